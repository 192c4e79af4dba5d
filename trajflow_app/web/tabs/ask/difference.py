"""What changed between two periods or groups."""

from functools import partial
from typing import Any

import panel_material_ui as pmui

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
    lacking,
    pair,
)
from trajflow_app.web.widgets import control, note
from trajflow_core import ask
from trajflow_core.ask import wording
from trajflow_core.ask.groups import group_sizes
from trajflow_core.errors import InputError
from trajflow_core.formatting import format_change, format_flow
from trajflow_core.plot import bands
from trajflow_core.write import answers


def controls(form: Form) -> list[Any]:
    choices, groups = form.choices, form.summary.groups
    if not form.summary.dates or ("file" in groups and not choices.group_a):
        choices.compare = "groups"
    by_groups: list[Any] = [lacking(NO_GROUPS)]
    if groups:
        by_groups = [group_column(form), pair(_group(form, "group_a"), _group(form, "group_b"))]
    periods = (
        pmui.TextInput.from_param(choices.param[n], **FIELD) for n in ("period_a", "period_b")
    )
    examples = note("Times, days or dates, such as mon-fri 7-9.")
    return [
        form.segments(choices.param.compare),
        form.only_if("compare", "periods", pair(*periods), examples),
        form.only_if("compare", "groups", *by_groups),
        control(choices.param.share),
    ]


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
    a, b = _sides(traffic, choices)
    result = ask.difference(
        traffic.filtered, a, b, share=choices.share, min_trips=traffic.min_trips
    )
    change, caption = result.change, wording.sides(a, b)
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
        SingleMap("What changed", caption, legend, flows=False),
        tip=lines.tip(result.unit.capitalize(), both),
        drawing=(drawing.draw_change, lines, scale, traffic.font_size),
        downloads=(
            Download("Map", "difference", write),
            Download("Picture", "difference.png", write),
        ),
    )


def _sides(traffic: ShownTraffic, choices: QuestionChoices) -> list[ask.Filter]:
    if choices.compare == "periods":
        zone, texts = traffic.selection.keep.period.timezone, (choices.period_a, choices.period_b)
        return [ask.Filter(period=ask.Period.parse(text, timezone=zone)) for text in texts]
    column, groups = choices.group_column, (choices.group_a, choices.group_b)
    offered = (
        group_sizes(traffic.whole.table, column, min_trips=traffic.min_trips) if column else {}
    )
    if not all(group in offered for group in groups):
        raise InputError("Choose a column, and two of its groups.")
    return [ask.Filter(where=(ask.Where(column, (group,)),)) for group in groups]


QUESTION = Question("difference", "What changed", controls, answer)
