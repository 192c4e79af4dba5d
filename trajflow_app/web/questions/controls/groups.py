"""The controls of Who, What changed and Safe to publish."""

from typing import Any

import panel_material_ui as pmui

from trajflow_app.web.questions.choices import SEPARATOR
from trajflow_app.web.questions.controls.form import FIELD, Form, lacking, pair
from trajflow_app.web.views.widgets import control, note

NO_GROUPS = "No column tells these trips apart."


def who(form: Form) -> list[Any]:
    show = form.segments(form.asked.param.show)
    if not form.facts.groups:
        return [show, lacking(NO_GROUPS)]
    return [
        show,
        form.only_if("show", "flows", *_group_filter(form)),
        form.only_if("show", "split", _group_column(form)),
    ]


def difference(form: Form) -> list[Any]:
    asked, groups = form.asked, form.facts.groups
    if not form.facts.dates or ("file" in groups and not asked.group_a):
        asked.compare = "groups"
    by_groups: list[Any] = [lacking(NO_GROUPS)]
    if groups:
        by_groups = [_group_column(form), pair(_group(form, "group_a"), _group(form, "group_b"))]
    periods = (pmui.TextInput.from_param(asked.param[n], **FIELD) for n in ("period_a", "period_b"))
    examples = note("Times, days or dates, such as mon-fri 7-9.")
    return [
        form.segments(asked.param.compare),
        form.only_if("compare", "periods", pair(*periods), examples),
        form.only_if("compare", "groups", *by_groups),
        control(asked.param.share),
    ]


def publish(form: Form) -> list[Any]:
    noun, floor = "vehicles" if form.facts.has_vehicles else "trips", form.filters.floor
    about = f"Whatever fewer distinct {noun} share is hidden, in every view and download."
    about += f" This server allows no fewer than {floor}." if floor > 1 else ""
    return [control(form.filters.param.min_trips, label=f"Fewest {noun} to show"), note(about)]


def _group_filter(form: Form) -> list[Any]:
    groups, filters = form.facts.groups, form.filters
    if filters.column not in groups:
        filters.param.update(column=next(iter(groups)), values="")
    columns = pmui.Select(label="Column", options=list(groups), value=filters.column, **FIELD)
    columns.param.watch(lambda event: filters.param.update(column=event.new, values=""), "value")
    place = {name: FIELD[name] for name in ("sizing_mode", "margin")}
    values = pmui.MultiChoice(label="Only these", visual_size="small", **place)

    def offered(text: str) -> list[str]:
        return [value for value in text.split(SEPARATOR) if value in groups[filters.column]]

    form.follow(filters, ["column"], lambda: setattr(values, "options", groups[filters.column]))
    return [columns, form.tie(values, filters.param["values"], offered, SEPARATOR.join)]


def _group_column(form: Form) -> pmui.Select:
    asked, groups = form.asked, form.facts.groups

    def choose(name: str) -> str:
        first, second = (groups[name] * 2)[:2]
        asked.param.update(group_column=name, group_a=first, group_b=second)
        return name

    if asked.group_column not in groups:
        choose("file" if "file" in groups else next(iter(groups)))
    widget = pmui.Select(label="Groups in column", options=list(groups), **FIELD)
    return form.tie(widget, asked.param.group_column, from_widget=choose)


def _group(form: Form, name: str) -> pmui.Select:
    asked = form.asked
    widget = pmui.Select(label=asked.param[name].label, **FIELD)

    def offer() -> None:
        options = form.facts.groups[asked.group_column]
        chosen = getattr(asked, name)
        widget.param.update(options=options, value=chosen if chosen in options else options[0])

    widget.param.watch(lambda event: setattr(asked, name, event.new), "value")
    form.follow(asked, ["group_column", name], offer)
    return widget
