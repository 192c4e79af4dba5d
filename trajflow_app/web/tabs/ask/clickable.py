"""Clickable: HTML in which a button with `data-choice` and `data-value` reports its presses."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar

import param
from panel.custom import JSComponent

_HERE = Path(__file__).parent


class Clickable(JSComponent):
    html = param.String(doc="From `markup`, which escapes all text.")

    _esm = (_HERE / "clickable.js").read_text(encoding="utf-8")
    _stylesheets: ClassVar = [(_HERE / "panel.css").read_text(encoding="utf-8")]

    def __init__(self, press: Callable[[str, str], None], **params: Any) -> None:
        super().__init__(**params)
        self._press = press

    def _handle_msg(self, data: dict[str, Any]) -> None:
        self._press(str(data["choice"]), str(data["value"]))
