"""Matches: the stretches of trips that a matcher put on the roads."""

from __future__ import annotations

import io
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, fields, replace
from typing import Protocol, TypeAlias

import numpy as np

from trajflow_core.geometry.arrays import Floats, Ints, offsets_of
from trajflow_core.progress import Progress
from trajflow_core.report import Report

# The ways in which a route can go against the map, as bits.
WRONG_WAY, NO_ACCESS, BANNED_TURN = 1, 2, 4


@dataclass(frozen=True, eq=False)
class Matches:
    xy: Floats
    """The points of all stretches, in travel order."""
    fix: Floats
    """When each point is passed, as a fractional index of the fixes; whole at either end."""
    sizes: Ints
    """The number of points in each stretch."""
    against_map: Ints
    """How the segment that starts at each point goes against the map, if at all; uint8."""
    passed_over: Ints
    """The wild fixes that a stretch goes on past."""

    @property
    def offsets(self) -> Ints:
        return offsets_of(self.sizes)

    def spans(self) -> tuple[Ints, Ints]:
        """Return the first and the last fix of each stretch."""
        offsets = self.offsets
        return self.fix[offsets[:-1]].astype(np.int64), self.fix[offsets[1:] - 1].astype(np.int64)

    def after(self, fixes: int) -> Matches:
        """Return the matches of a batch that comes after this many fixes."""
        return replace(self, fix=self.fix + fixes, passed_over=self.passed_over + fixes)

    def to_bytes(self) -> bytes:
        buffer = io.BytesIO()
        for field in fields(self):
            np.save(buffer, getattr(self, field.name), allow_pickle=False)
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes) -> Matches:
        buffer = io.BytesIO(data)
        return cls(*(np.load(buffer, allow_pickle=False) for _ in fields(cls)))

    @classmethod
    def join(cls, parts: Sequence[Matches]) -> Matches:
        return cls(*(np.concatenate([getattr(m, f.name) for m in parts]) for f in fields(cls)))


MatchBatch: TypeAlias = Callable[[Floats, Floats, Ints], Matches]
"""Takes the positions and times of fixes, NaN where unknown, and the offsets of their pieces."""


class Matcher(Protocol):
    """The route of a piece depends on that piece alone, so that work can be shared out freely."""

    batch_fixes: int

    def for_workers(self, progress: Progress) -> Matcher:
        """Return a matcher that needs no file of this machine."""

    def running(self, report: Report, progress: Progress) -> AbstractContextManager[MatchBatch]:
        """Yield a function that any number of threads may call at once."""
