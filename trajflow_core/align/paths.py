"""Paths: for each edge of one graph, the steps that replace it in a later one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from trajflow_core.geometry.arrays import Ints, kernel


@dataclass(frozen=True, eq=False)
class Paths:
    """Rows of steps, `e` along edge e and `~e` against it. A row may be empty."""

    steps: Ints
    offsets: Ints

    @classmethod
    def single(cls, steps: Ints) -> Paths:
        return cls(steps.astype(np.int64), np.arange(len(steps) + 1))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def then(self, later: Paths) -> Paths:
        """Replace each step by its path in `later`."""
        return Paths(*_compose(self.steps, self.offsets, later.steps, later.offsets))


@kernel
def _compose(steps: Ints, offsets: Ints, later: Ints, later_offsets: Ints) -> tuple[Ints, Ints]:
    ends = np.zeros(len(steps) + 1, np.int64)
    for i in range(len(steps)):
        edge = max(steps[i], ~steps[i])
        ends[i + 1] = ends[i] + later_offsets[edge + 1] - later_offsets[edge]
    composed = np.empty(ends[-1], np.int64)
    for i in range(len(steps)):
        for j in range(ends[i + 1] - ends[i]):
            if steps[i] >= 0:
                composed[ends[i] + j] = later[later_offsets[steps[i]] + j]
            else:
                composed[ends[i] + j] = ~later[later_offsets[~steps[i] + 1] - 1 - j]
    return composed, ends[offsets]
