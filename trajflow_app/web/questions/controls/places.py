"""The controls of the questions about roads, junctions and count sites."""

import re
from typing import Any

import panel_material_ui as pmui

from trajflow_app.web.questions.asked import Upload
from trajflow_app.web.questions.controls.form import FIELD, SEGMENTS, Form
from trajflow_app.web.views.widgets import button, column, control, note, sections

LARGEST_UPLOAD = 50_000_000  # Bytes: a million count sites.


def directions(form: Form) -> list[Any]:
    return [form.segments(form.asked.param.drive_on)]


def select_link(form: Form) -> list[Any]:
    asked, both = form.asked, {"Both ways": "both"}
    ways = pmui.RadioButtonGroup(options=both, **SEGMENTS)

    def offer() -> None:
        names = {_button_label(way): way for way in form.desk.answer.headings}
        if names:
            chosen = asked.heading if asked.heading in names.values() else "both"
            ways.param.update(options=both | names, value=chosen)
        ways.visible = bool(names)

    form.follow(form.desk, ["answer"], offer)
    ways.param.watch(lambda event: setattr(asked, "heading", event.new), "value")
    return [ways]


def turns(form: Form) -> list[Any]:
    return [form.segments(form.asked.param.drive_on), control(form.asked.param.cluster)]


def counts(form: Form) -> list[Any]:
    asked = form.asked
    look = {**FIELD, "variant": "outlined", "sx": {"fontSize": 13, "py": 0.5}}
    chooser = pmui.FileInput(label="Load observed counts", max_file_size=LARGEST_UPLOAD, **look)

    def take(*_: object) -> None:
        if chooser.value is not None:
            asked.upload = Upload(chooser.filename, chooser.value)

    def simulate() -> None:
        asked.param.update(upload=None, simulated=True)

    def reading() -> Any:
        forms = note("Points on roads or lines across them, in a GIS file, a CSV or a workbook.")
        fields = ("count_column", "count_crs", "count_layer", "count_encoding")
        return column(forms, *(control(asked.param[name]) for name in fields))

    chooser.param.watch(take, ["value", "filename"])
    example = [button("Try simulated counts", simulate, variant="text")] if form.is_demo else []
    return [
        chooser,
        *example,
        control(asked.param.hours),
        control(asked.param.expand),
        sections(("Reading the file", reading)),
    ]


def _button_label(heading: str) -> str:
    """Shorten "northwestbound" to "NW-bound", since three buttons share the sidebar's width."""
    if between := re.fullmatch("(north|south)(east|west)bound", heading):
        return f"{between[1][0]}{between[2][0]}".upper() + "-bound"
    return heading.capitalize()
