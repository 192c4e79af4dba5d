"""The account of a run: what was read, used and dropped, and why."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from trajflow_core.messages import Message, Option, Wording, worded
from trajflow_core.model.travel import Travel

if TYPE_CHECKING:
    from trajflow_core.model.trips import Trips
REPORT_VERSION = 1
PHASES = ("read", "match", "align", "write")


def of_matching(reason: str) -> bool:
    """Whether something was dropped by map matching. All its reasons say so, and no others do."""
    return " match" in reason


@dataclass
class Report:
    """Filled in by each step of the pipeline as the trips pass through it.

    Attributes:
        trips_read: Before any were dropped or cut.
        fixes_read: Before any were dropped.
        trips_used: The trips on the map.
        epsilon: The ε of the map, in metres.
        dropped: How many of each thing were dropped, by a reason that starts with the thing.
        notes: Choices that were made for the user, and doubts.
        seconds: By phase.
        rejected: Whole trips that were dropped, by reason.
        travel: How much of the recorded travel is on the map.
        against_map: The number of stretches that went against the road map, by kind. They are on
            the map.
        stretches: The parts of trips that were left out or went against the map, by reason.
        noun: What `trips_read` and `trips_used` count: "shape" for a GTFS feed.
    """

    trips_read: int = 0
    fixes_read: int = 0
    trips_used: int = 0
    epsilon: float | None = None
    dropped: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=lambda: dict.fromkeys(PHASES, 0.0))
    rejected: list[tuple[str, Trips]] = field(default_factory=list)
    travel: Travel | None = None
    against_map: Counter[str] = field(default_factory=Counter)
    stretches: list[tuple[str, Trips]] = field(default_factory=list)
    noun: str = "trip"

    def drop(self, reason: str, count: int) -> None:
        """Count a loss. A reason starts with what it counts: "fixes at (0, 0)"."""
        if count:
            self.dropped[reason] += int(count)

    def reject(self, reason: str, trips: Trips) -> None:
        """Count whole trips as dropped, and keep them so that a map can show them."""
        if len(trips):
            self.drop(reason, len(trips))
            self.rejected.append((reason, trips))

    def mark(self, reason: str, stretches: Trips) -> None:
        """Keep parts of trips so that a map can show them."""
        if len(stretches.trip):
            self.stretches.append((reason, stretches.with_pieces_only()))

    def note(self, sentence: str | Option, *more: str | Option) -> None:
        """Tell the user of a choice that was made for them, or of a doubt."""
        if (message := Message(sentence, *more)) not in self.notes:
            self.notes.append(message)

    def before_matching(self) -> Report:
        """Return the account of reading alone, from which the trips can be matched anew."""
        dropped = Counter({why: n for why, n in self.dropped.items() if not of_matching(why)})
        rejected = [(why, trips) for why, trips in self.rejected if not of_matching(why)]
        report = Report(self.trips_read, self.fixes_read, dropped=dropped, noun=self.noun)
        return replace(report, notes=list(self.notes), rejected=rejected)

    @contextmanager
    def timing(self, phase: str) -> Iterator[None]:
        """Add the seconds that a block takes to a phase."""
        start = time.perf_counter()
        try:
            yield
        finally:
            self.seconds[phase] = self.seconds.get(phase, 0.0) + time.perf_counter() - start

    def to_dict(self, wording: Wording = str) -> dict[str, Any]:
        """Return the report as JSON can hold it. `wording` names the options in its notes."""
        return {
            "version": REPORT_VERSION,
            "trips_read": self.trips_read,
            "fixes_read": self.fixes_read,
            "trips_used": self.trips_used,
            "dropped": dict(self.dropped),
            "travel": self.travel and self.travel.to_dict(),
            "against_map": dict(self.against_map),
            "epsilon": self.epsilon,
            "notes": [worded(note, wording) for note in self.notes],
            "seconds": {phase: round(value, 3) for phase, value in self.seconds.items()},
        }
