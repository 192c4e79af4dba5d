"""The first tab: ε, with the expert settings folded away."""

from html import escape

import panel as pn
import panel_material_ui as pmui
import param

from trajflow_app.web.state.session import Session, epsilon_step
from trajflow_app.web.widgets import (
    INSET,
    button,
    column,
    control,
    follow,
    note,
    sections,
    set_slider,
)
from trajflow_app.web.workspace import Workspace

_WARNING = '<span role="note" style="color:var(--mui-palette-warning-main)">⚠ {}</span>'


def tune_tab(workspace: Workspace) -> pn.Column:
    session, tuning = workspace.session, workspace.session.tuning.param
    expert = ("keep_carriageways", "snap_tolerance", "k", "max_iterations", "split", "trace")
    no_roads = control(session.demo.param.no_roads)
    follow(session, "is_demo", lambda: setattr(no_roads, "visible", session.is_demo))
    folded = sections(
        ("Watch it converge", lambda: Steps(session)),
        ("Alignment settings", lambda: column(*(control(tuning[name]) for name in expert))),
        ("Raster and errors", lambda: _measuring(session)),
        ("Demo trips", lambda: _demo(session)),
    )
    return column(EpsilonSlider(session), no_roads, folded)


class EpsilonSlider(pn.viewable.Viewer):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._slider = pmui.FloatSlider(
            label="Blend distance ε (m)",
            format="0[.]0",
            disabled=True,
            sx={"& .MuiFormLabel-root": {"color": "text.primary"}, "mb": 0},
            sizing_mode="stretch_width",
            margin=(14, INSET, 0, INSET),
        )
        self._advice = note()
        self._reset = button("Recommended", self._take_advice, margin=(2, 4, 6, INSET))
        self._slider.param.watch(self._release, "value_throttled")
        session.tuning.param.watch(lambda _: self._show(), "epsilon")
        follow(session, "dataset", self._show)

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
            self._slider, self._advice, pn.Row(self._reset, charts, sizing_mode="stretch_width")
        )

    def _release(self, _: object) -> None:
        if self._slider.value_throttled != self._epsilon():
            self._session.tuning.epsilon = self._slider.value_throttled

    def _take_advice(self) -> None:
        self._session.tuning.epsilon = None

    def _epsilon(self) -> float:
        chosen = self._session.tuning.epsilon
        return float(self._session.dataset.advice.epsilon if chosen is None else chosen)

    def _show(self) -> None:
        dataset = self._session.dataset
        advice = dataset and dataset.advice
        self._slider.disabled = self._reset.disabled = advice is None
        if advice is None:
            finished = "This map came without its routes, so it cannot be aligned again."
            self._advice.object = finished if dataset else ""
            if dataset and (used := dataset.project.report.epsilon):
                set_slider(self._slider, used, end=2 * used)
            return
        epsilon = self._epsilon()
        set_slider(
            self._slider,
            epsilon,
            end=max(advice.largest, epsilon),
            step=epsilon_step(advice),
            marks=[{"value": advice.epsilon}],
        )
        self._reset.label = f"Recommended: {advice.epsilon:g} m"
        warning = f"<br>{_WARNING.format(escape(advice.warning))}" if advice.warning else ""
        self._advice.object = (
            f"Routes closer than ε become one line. {escape(advice.reason)}{warning}"
        )


class Steps(pn.viewable.Viewer):
    """Walks the aligned map through the stages that made it."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._slider = pmui.IntSlider(
            label="Step", start=1, end=2, value=1, size="small", marks=True,
            sizing_mode="stretch_width", margin=(0, INSET),
        )  # fmt: skip
        self._shown = 0
        self._words = note(min_height=34)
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
        return column(self._slider, row, self._words)

    def _release(self, event: param.parameterized.Event) -> None:
        if event.new - 1 != self._shown:
            self._go_to(event.new - 1)

    def _last(self) -> int:
        results = self._session.results
        return len(results.alignment.steps) - 1 if results and results.alignment else 0

    def _step(self) -> int:
        return self._last() if self._session.step is None else int(self._session.step)

    def _go_to(self, step: int) -> None:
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
        words = f"{escape(alignment.steps[step].stage)}: {results.maps['aligned'].size:,} lines."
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


def _demo(session: Session) -> pn.Column:
    demo = session.demo.param
    back = button("Open the demo", session.open_demo)
    settings = column(control(demo["count"]), control(demo.noise), control(demo.seed))

    def show() -> None:
        back.visible, settings.visible = not session.is_demo, session.is_demo

    follow(session, "is_demo", show)
    return column(back, settings)
