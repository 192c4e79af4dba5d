"""How long work tells its caller where it is, and learns that it should stop."""

from collections.abc import Callable
from dataclasses import dataclass
from threading import Event

from trajflow_core.errors import Cancelled


@dataclass(frozen=True)
class Progress:
    """Calls `listener(stage, fraction)` as work goes on, and stops it once `cancel` is set.

    Attributes:
        listener: Gets the name of a stage, and the share of it that is done.
        cancel: Set it from any thread, and the work raises `Cancelled`.
    """

    listener: Callable[[str, float], None] | None = None
    cancel: Event | None = None

    def update(self, stage: str, fraction: float) -> None:
        """Say that `fraction` (0 to 1) of `stage` is done. Raises Cancelled if asked to stop."""
        if self.cancel is not None and self.cancel.is_set():
            raise Cancelled(stage)
        if self.listener is not None:
            self.listener(stage, fraction)


SILENT = Progress()
