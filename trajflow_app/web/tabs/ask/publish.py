"""Safe to publish: hide whatever too few travellers share."""

from typing import Any

import numpy as np

from trajflow_app.web.tabs.ask.answer import Answer, ShownTraffic, flow_downloads
from trajflow_app.web.tabs.ask.choices import QuestionChoices
from trajflow_app.web.tabs.ask.question import Form, Question
from trajflow_app.web.widgets import control, note


def controls(form: Form) -> list[Any]:
    noun, floor = "vehicles" if form.summary.has_vehicles else "trips", form.filters.floor
    about = f"Whatever fewer distinct {noun} share is hidden, in every view and download."
    about += f" This server allows no fewer than {floor}." if floor > 1 else ""
    return [control(form.filters.param.min_trips, label=f"Fewest {noun} to show"), note(about)]


def answer(traffic: ShownTraffic, _: QuestionChoices) -> Answer:
    whole, shown = traffic.filtered, traffic.shown(traffic.filtered)
    if traffic.min_trips == 1 or not whole.flow.any():
        return Answer("Nothing is hidden.", downloads=flow_downloads(traffic))
    length, flow = (
        1 - measure(shown.flow) @ whole.edge_length / (measure(whole.flow) @ whole.edge_length)
        for measure in (np.sign, np.abs)
    )
    summary = (
        f"Hidden: {length:.1%} of the aligned map's length, which carries {flow:.1%} of its "
        "traffic. Fixes, routes and the project file are withheld."
    )
    return Answer(summary, downloads=flow_downloads(traffic))


QUESTION = Question("publish", "Safe to publish", controls, answer, keeps_controls=True)
