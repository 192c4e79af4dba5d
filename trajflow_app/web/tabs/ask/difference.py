"""What changed between two periods or groups."""

from functools import partial
from typing import Any

import panel_material_ui as pmui

from trajflow_app.web.draw.names import NO_LETTERING
from trajflow_app.web.map.plots import SingleMap
from trajflow_app.web.tabs.ask import drawing, markup
from trajflow_app.web.tabs.ask.answer import Answer, Download, ShownTraffic
from trajflow_app.web.tabs.ask.choices import QuestionChoices
from trajflow_app.web.tabs.ask.drawing import ValuedLines
from trajflow_app.web.tabs.ask.question import (
    FIELD,
    NO_GROUPS,
    Form,
    Question,
    group_column,
    pair,
    unavailable,
)
from trajflow_app.web.widgets import control, note
from trajflow_core import ask
from trajflow_core.ask import wording
from trajflow_core.ask.coverage import Coverage, two_periods
from trajflow_core.ask.groups import group_sizes
from trajflow_core.errors import InputError
from trajflow_core.formatting import format_change, format_flow
from trajflow_core.plot import bands
from trajflow_core.write import answers

TITLE = "What changed"
PERIODS = "period_a", "period_b"


def controls(form: Form) -> list[Any]:
    choices, groups = form.choices, form.summary.groups
    if not form.summary.timed or ("file" in groups and not choices.group_a):
        choices.compare = "groups"
    by_groups: list[Any] = [unavailable(NO_GROUPS)]
    if groups:
        by_groups = [group_column(form), pair(_group(form, "group_a"), _group(form, "group_b"))]
    periods = (_period(form, side) for side in range(len(PERIODS)))
    examples = note("Times, days or dates, such as mon-fri 7-9.")
    return [
        form.segments(choices.param.compare),
        form.only_if("compare", "periods", pair(*periods), examples),
        form.only_if("compare", "groups", *by_groups),
        control(choices.param.share),
    ]


def _period(form: Form, side: int) -> pmui.TextInput:
    """Return a field that shows the period in use, also while the user has chosen none."""
    parameter = form.choices.param[PERIODS[side]]
    widget = pmui.TextInput(label=parameter.label, **FIELD)

    def shown(text: str) -> str:
        in_use = form.state.answer.periods
        return text or (in_use[side] if in_use else "")

    def refresh() -> None:
        widget.value = shown(getattr(form.choices, PERIODS[side]))

    form.bind(widget, parameter, shown)
    form.follow(form.state, ["answer"], refresh)
    return widget


def _group(form: Form, name: str) -> pmui.Select:
    choices = form.choices
    widget = pmui.Select(label=choices.param[name].label, **FIELD)

    def offer() -> None:
        options = form.summary.groups[choices.group_column]
        chosen = getattr(choices, name)
        widget.param.update(options=options, value=chosen if chosen in options else options[0])

    widget.param.watch(lambda event: setattr(choices, name, event.new), "value")
    form.follow(choices, ["group_column", name], offer)
    return widget


def answer(traffic: ShownTraffic, choices: QuestionChoices) -> Answer:
    periods = _periods(traffic, choices) if choices.compare == "periods" else ()
    a, b = _sides(traffic, choices, periods)
    keep, fewest = traffic.selection.keep, traffic.min_trips
    result = ask.difference(traffic.whole, a, b, keep=keep, share=choices.share, min_trips=fewest)
    change, caption = result.change, wording.sides(a, b, result)
    if result.empty:
        why = wording.empty_side(result) + f" Both sides are within {keep}." * bool(keep)
        why += f" {Coverage.of(traffic.whole, traffic.timezone, fewest)}" if periods else ""
        lines = ValuedLines.of(result.lines(), traffic.projection, 0 * change)
        return Answer(
            "Choose two sides that both have trips.",
            SingleMap(TITLE, caption, "", flows=False),
            drawing=(drawing.draw_change, lines, bands.change_scale(change), NO_LETTERING),
            notice=why,
            periods=periods,
        )
    lines, scale = (
        ValuedLines.of(result.lines(), traffic.projection, change),
        bands.change_scale(change),
    )

    def both(edge: int) -> dict[str, str]:
        sides = {str(a): format_flow(result.a[edge]), str(b): format_flow(result.b[edge])}
        return {**sides, "Change": format_change(change[edge])}

    write = partial(answers.write_difference, result, caption)
    legend = markup.change_key(scale, result.unit, traffic.theme)
    hidden = f" {result.hidden:,} lines are too rare on one side to show." if result.hidden else ""
    return Answer(
        wording.changes(result) + hidden,
        SingleMap(TITLE, caption, legend, flows=False),
        tip=lines.tip(result.network, result.unit.capitalize(), both),
        drawing=(drawing.draw_change, lines, scale, traffic.lettering),
        notice="" if result.network.flow.any() else wording.changes(result) + hidden,
        periods=periods,
        downloads=(
            Download("Map", "difference", write),
            Download("Picture", "difference.png", write),
        ),
    )


def _periods(traffic: ShownTraffic, choices: QuestionChoices) -> tuple[str, ...]:
    usual = two_periods(traffic.filtered, traffic.timezone)
    return choices.period_a.strip() or usual[0], choices.period_b.strip() or usual[1]


def _sides(
    traffic: ShownTraffic, choices: QuestionChoices, periods: tuple[str, ...]
) -> list[ask.Filter]:
    if periods:
        zone = traffic.timezone
        return [ask.Filter(period=ask.Period.parse(text, timezone=zone)) for text in periods]
    column, groups = choices.group_column, (choices.group_a, choices.group_b)
    offered = (
        group_sizes(traffic.whole.table, column, min_trips=traffic.min_trips) if column else {}
    )
    if not all(group in offered for group in groups):
        raise InputError("Choose a column, and two of its groups.")
    return [ask.Filter(where=(ask.Where(column, (group,)),)) for group in groups]


QUESTION = Question("difference", TITLE, controls, answer)
