"""The fixes behind routes and walks, which say how fast a trip went between vertices."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from trajflow_core.geometry.arrays import Floats, Ints, offsets_of, take_rows


@dataclass(frozen=True, eq=False)
class TimedFixes:
    """The fixes that were recorded along each piece of a set of routes."""

    xy: Floats
    seconds: Floats
    """Since the start of the piece, float32; 0 for a trip with no time."""
    offsets: Ints

    def take(self, pieces: Ints) -> TimedFixes:
        fixes, offsets = take_rows(self.offsets, pieces)
        return TimedFixes(np.take(self.xy, fixes, axis=0), self.seconds[fixes], offsets)

    @classmethod
    def join(cls, parts: Sequence[TimedFixes]) -> TimedFixes:
        return cls(
            np.concatenate([part.xy for part in parts]),
            np.concatenate([part.seconds for part in parts]),
            offsets_of(np.concatenate([np.diff(part.offsets) for part in parts])),
        )


@dataclass(frozen=True, eq=False)
class Timing:
    """How far along its walk a trip was at each fix. A filter cuts walks, but keeps these rows."""

    metres: Floats
    """From the start of the uncut walk, float32. They never fall within a row."""
    seconds: Floats
    """Since the start of the uncut walk, float32."""
    offsets: Ints
    row: Ints
    """Each walk's row of fixes."""
    skipped: Floats
    """The metres of each walk's row that lie before the walk."""

    @classmethod
    def of_whole_walks(cls, metres: Floats, seconds: Floats, offsets: Ints) -> Timing:
        walks = len(offsets) - 1
        return cls(metres, seconds, offsets, np.arange(walks), np.zeros(walks, np.float32))

    def of_parts(self, walk: Ints, start: Floats) -> Timing:
        """Return the timing of parts that start this many metres along these walks."""
        return replace(self, row=self.row[walk], skipped=self.skipped[walk] + start)

    @classmethod
    def join(cls, parts: Sequence[Timing | None], walks: Sequence[int]) -> Timing | None:
        """Join the timings of sets of so many uncut walks. A set with no times has None."""
        timed = [part for part in parts if part is not None]
        if not timed:
            return None
        sizes = [
            np.zeros(count, np.int64) if part is None else np.diff(part.offsets)
            for part, count in zip(parts, walks, strict=True)
        ]
        return cls.of_whole_walks(
            np.concatenate([part.metres for part in timed]),
            np.concatenate([part.seconds for part in timed]),
            offsets_of(np.concatenate(sizes)),
        )
