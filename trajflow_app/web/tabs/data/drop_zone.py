"""DropZone: drag and drop that streams bytes to disk.

Panel's own widgets hold a whole file in memory, decode it, and trust the browser with the limit.
"""

from base64 import b64decode
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar

import panel as pn
import param
from panel.custom import JSComponent

from trajflow_app.web.tabs.data.inbox import Inbox
from trajflow_core.errors import InputError

_HERE = Path(__file__).parent


class DropZone(JSComponent):
    heading = param.String()
    hint = param.String(doc="Plain text, shown while there are no files.")
    held = param.String(doc="Plain text that names the files, or empty.")

    _esm = (_HERE / "drop_zone.js").read_text(encoding="utf-8")
    _stylesheets: ClassVar = [(_HERE / "drop_zone.css").read_text(encoding="utf-8")]

    def __init__(self, receive: Callable[[Inbox | None], None], **params: Any) -> None:
        """Call `receive` with each finished drop, and with None when the files are removed."""
        super().__init__(**params)
        self._receive = receive
        self._arriving: Inbox | None = None

    def abandon(self) -> None:
        if self._arriving is not None:
            self._arriving.close()
        self._arriving = None

    def _handle_msg(self, data: dict[str, Any]) -> None:
        """Answer every message: the browser sends its next chunk only then."""
        refusal = ""
        try:
            with pn.io.hold():  # The page sees only the outcome, and no state on the way to it.
                self._act_on(data)
        except InputError as error:
            self.abandon()
            refusal = str(error)
        self._send_msg({"id": data["id"], "refusal": refusal})

    def _act_on(self, data: dict[str, Any]) -> None:
        if data["kind"] == "chunk" and self._arriving is not None:
            self._arriving.append(int(data["file"]), b64decode(data["base64"]))
        elif data["kind"] == "offer":
            self.abandon()
            self._arriving = Inbox([(str(name), int(size)) for name, size in data["files"]])
        elif data["kind"] == "remove":
            self.abandon()
            self._receive(None)
        if self._arriving is not None and self._arriving.complete:
            inbox, self._arriving = self._arriving, None
            self._receive(inbox)
