"""The sidebar's controls for each question."""

from collections.abc import Callable
from typing import Any

from trajflow_app.web.questions.controls import groups, places, times
from trajflow_app.web.questions.controls.form import Form

CONTROLS: dict[str, Callable[[Form], list[Any]]] = {
    "when": times.when,
    "who": groups.who,
    "directions": places.directions,
    "link": places.select_link,
    "turns": places.turns,
    "difference": groups.difference,
    "counts": places.counts,
    "publish": groups.publish,
}
