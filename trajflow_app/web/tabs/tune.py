"""The first tab: ε, with the expert settings folded away."""

from functools import partial
from html import escape

import panel as pn
import panel_material_ui as pmui
import param
from panel.io.callbacks import PeriodicCallback

from trajflow_app.web.map.captions import line_noun
from trajflow_app.web.state.session import Session, epsilon_step
from trajflow_app.web.state.settings import Tuning
from trajflow_app.web.state.url import parse_value
from trajflow_app.web.widgets import (
    INSET,
    SWITCH_MARGIN,
    allowed_values,
    button,
    column,
    control,
    follow,
    note,
    sections,
    set_slider,
)
from trajflow_app.web.workspace import Workspace
from trajflow_core.trace.epsilon import EpsilonAdvice

STEP_MS = 1200  # Long enough to read a step's name.
_WARNING = '<span role="note" style="color:var(--mui-palette-warning-main)">⚠ {}</span>'


def tune_tab(workspace: Workspace) -> pn.Column:
    session, tuning = workspace.session, workspace.session.tuning.param
    expert = ("keep_carriageways", "snap_tolerance", "k", "max_iterations", "split", "trace")
    folded = sections(
        ("Watch it converge", lambda: StepControls(session)),
        ("Alignment settings", lambda: column(*(control(tuning[name]) for name in expert))),
        ("Raster and errors", lambda: _measuring(session)),
        ("Demo trips", lambda: _demo(session)),
    )
    return column(EpsilonSlider(session), _demo_matching(session), folded)


class EpsilonSlider(pn.viewable.Viewer):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._slider = pmui.FloatSlider(
            label="Blend distance",
            show_value=False,
            disabled=True,
            sx={"& .MuiFormLabel-root": {"color": "text.primary"}, "mb": 0},
            sizing_mode="stretch_width",
            margin=(14, 6, 0, INSET),
        )
        self._field = pmui.TextInput(
            label="ε (m)", size="small", width=66, margin=(20, INSET, 0, 8), disabled=True
        )
        self._shown = ""
        self._follows = control(session.tuning.param.follow_zoom)
        self._advice = note()
        self._reset = button(
            "Recommended", partial(session.choose_epsilon, None), margin=(2, 4, 6, INSET)
        )
        self._slider.param.watch(self._release, "value_throttled")
        self._field.param.watch(self._type, "value")
        session.tuning.param.watch(lambda *_: self._show(), ["epsilon", "follow_zoom", "trace"])
        follow(session, "dataset", self._show)
        session.param.watch(self._follow_results, "results")

    def __panel__(self) -> pn.Column:
        display = self._session.display
        charts = button(
            "Charts",
            lambda: setattr(display, "charts", not display.charts),
            icon="query_stats",
            sizing_mode=None,
            width=96,
            margin=(2, INSET, 6, 4),
        )
        look = {True: "contained", False: "outlined"}
        follow(display, "charts", lambda: setattr(charts, "variant", look[display.charts]))
        return column(
            pn.Row(self._slider, self._field, sizing_mode="stretch_width"),
            self._advice,
            pn.Row(self._reset, charts, sizing_mode="stretch_width"),
            self._follows,
        )

    def _release(self, _: object) -> None:
        if self._slider.value_throttled != self._epsilon():
            self._session.choose_epsilon(self._slider.value_throttled)

    def _type(self, event: param.parameterized.Event) -> None:
        if self._field.disabled or event.new == self._shown:
            return
        parameter = self._session.tuning.param.epsilon
        try:
            text = event.new.lower().strip().removesuffix("m").strip() or "auto"
            epsilon = parse_value(parameter, text)
            Tuning(epsilon=epsilon)  # Checks the bounds before anything has changed.
        except ValueError:
            self._shown = event.new
            self._field.error_state = True
            self._advice.object = _WARNING.format(allowed_values(parameter))
        else:
            self._session.tuning.param.update(epsilon=epsilon, follow_zoom=False)
            self._show()

    def _follow_results(self, event: param.parameterized.Event) -> None:
        if self._session.tuning.follow_zoom:
            self._show()
        elif event.new and event.new.raw != bool(event.old and event.old.raw):
            self._show_words()  # Only a result tells that the trips are raw.

    def _epsilon(self) -> float:
        session = self._session
        chosen = session.tuning.epsilon
        if session.tuning.follow_zoom:
            chosen = session.results.request.corridor or None
        return float(session.dataset.advice.epsilon if chosen is None else chosen)

    def _show_value(self, epsilon: float, **options: object) -> None:
        set_slider(self._slider, epsilon, **options)
        self._shown = f"{epsilon:g}"
        self._field.param.update(value=self._shown, error_state=False)

    def _show(self) -> None:
        dataset = self._session.dataset
        advice = dataset and dataset.advice
        self._slider.disabled = self._field.disabled = self._reset.disabled = advice is None
        self._follows.visible = dataset is None or advice is not None
        if advice is None:
            finished = "This map came without its routes, so it cannot be aligned again."
            self._advice.object = finished if dataset else ""
            if dataset and (used := dataset.project.report.epsilon):
                self._show_value(used, end=2 * used)
            return
        epsilon = self._epsilon()
        self._show_value(
            epsilon,
            end=max(advice.largest, epsilon),
            step=epsilon_step(advice),
            marks=[{"value": advice.epsilon}],
        )
        self._reset.label = f"Recommended: {advice.epsilon:g} m"
        self._show_words()

    def _show_words(self) -> None:
        session = self._session
        dataset, results, tuning = session.dataset, session.results, session.tuning
        if dataset is None or dataset.advice is None:
            return
        traced = results is not None and results.raw and tuning.trace != "never"
        words = _describe(
            self._epsilon(), dataset.advice, follows_zoom=tuning.follow_zoom, traced=traced
        )
        self._advice.object = escape(words)


def _describe(epsilon: float, advice: EpsilonAdvice, *, follows_zoom: bool, traced: bool) -> str:
    if not epsilon:
        return "At 0 m only identical segments are added up, as in the unblended map."
    effect = f"Routes closer than {epsilon:g} m become one line."
    if follows_zoom and epsilon > advice.epsilon:
        return f"{effect} Errors count the whole corridor. Zoom in for single carriageways."
    if follows_zoom:
        return f"{effect} Zoom out, and a road's two sides join as a corridor."
    if epsilon < advice.epsilon and traced:
        return (
            f"{effect} That is less than recommended, but raw trips are first put on roads traced "
            "as finely as their noise allows, so they may move much farther."
        )
    if epsilon < advice.epsilon:
        return f"{effect} That is less than recommended, so a road may stay several lines."
    if epsilon > advice.epsilon:
        return f"{effect} That is more than recommended, so roads side by side may merge."
    return f"Routes closer than ε become one line. {advice.reason}"


class StepControls(pn.viewable.Viewer):
    """Walks the aligned map through the stages that made it."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._slider = pmui.IntSlider(
            label="Step", start=1, end=2, value=1, size="small", marks=True,
            sizing_mode="stretch_width", margin=(0, INSET),
        )  # fmt: skip
        self._shown = 0
        self._timer = PeriodicCallback(callback=self._advance, period=STEP_MS)
        self._words, self._play_button = note(min_height=34), button("", self._play)
        follow(self._timer, "running", self._show_playing)
        self._slider.param.watch(self._release, "value_throttled")
        follow(session, "results", self._show)

    def __panel__(self) -> pn.Column:
        moves = {
            "First": lambda: 0,
            "Back": lambda: self._step() - 1,
            "Next": lambda: self._step() + 1,
        }
        buttons = [
            button(label, lambda to=to: self._go_to(to()), margin=2)  # type: ignore[misc]
            for label, to in {**moves, "Result": self._last}.items()
        ]
        row = pn.Row(*buttons, sizing_mode="stretch_width", margin=(0, INSET - 2, 6, INSET - 2))
        return column(self._play_button, self._slider, row, self._words)

    def _show_playing(self) -> None:
        idle = "Play from the trips as they came", "play_arrow"
        label, icon = ("Pause", "pause") if self._timer.running else idle
        self._play_button.param.update(label=label, icon=icon)

    def _play(self) -> None:
        if self._timer.running:
            self._timer.stop()
        else:
            self._go_to(0)
            self._timer.start()

    def _advance(self) -> None:
        """Go on once the step is on screen. Any other change ends the steps, and so the play."""
        if self._session.step is None:
            self._timer.stop()
        elif self._session.step == self._shown:
            self._session.step = self._shown + 1 if self._shown + 1 < self._last() else None

    def _release(self, event: param.parameterized.Event) -> None:
        if event.new - 1 != self._shown:
            self._go_to(event.new - 1)

    def _last(self) -> int:
        results = self._session.results
        return len(results.alignment.steps) - 1 if results and results.alignment else 0

    def _step(self) -> int:
        return self._last() if self._session.step is None else int(self._session.step)

    def _go_to(self, step: int) -> None:
        self._timer.stop()
        if not self._session.selection:
            self._session.step = max(step, 0) if step < self._last() else None

    def _show(self) -> None:
        results = self._session.results
        alignment = results and results.alignment
        self._slider.disabled = not alignment or bool(self._session.selection)
        if self._slider.disabled:
            self._words.object = (
                "Steps can be shown only for an alignment of all trips, unfiltered."
            )
            return
        self._shown = step = self._last() if results.request.step is None else results.request.step
        set_slider(self._slider, step + 1, end=self._last() + 1)
        size, noun = results.maps["aligned"].size, line_noun("aligned", results)
        words = f"{escape(alignment.steps[step].stage)}: {size:,} {noun}."
        if not alignment.converged:
            limit = results.request.aligning.max_iterations
            words += "<br>" + _WARNING.format(f"The iteration limit (j_max = {limit}) stopped it.")
        elif step == self._last():
            words += " Nothing changes after this."
        self._words.object = words


def _measuring(session: Session) -> pn.Column:
    tuning = session.tuning.param
    sizes = control(tuning.cell_size), control(tuning.spacing)
    return column(*sizes, control(tuning.width))


def _demo_matching(session: Session) -> pmui.Switch:
    demo = session.demo
    switch = pmui.Switch(label="Match the trips to the roads", size="small", margin=SWITCH_MARGIN)
    follow(demo, "no_roads", lambda: setattr(switch, "value", not demo.no_roads))
    switch.param.watch(lambda event: setattr(demo, "no_roads", not event.new), "value")
    follow(session, "is_demo", lambda: setattr(switch, "visible", session.is_demo))
    return switch


def _demo(session: Session) -> pn.Column:
    demo = session.demo.param
    back = button("Open the demo", session.open_demo)
    settings = column(control(demo["count"]), control(demo.noise), control(demo.seed))

    def show() -> None:
        back.visible, settings.visible = not session.is_demo, session.is_demo

    follow(session, "is_demo", show)
    return column(back, settings)
