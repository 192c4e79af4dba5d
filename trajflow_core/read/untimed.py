"""Stray positions and jumps in lines with no measured times, and so no speeds to judge them by.

A step is judged against the other steps of its own line, so that sparse fixes are left alone.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from trajflow_core.geometry.arrays import Bools, Floats, Ints
from trajflow_core.messages import Option
from trajflow_core.read.clean import LONGEST_SPIKE, OUTLIER_METRES
from trajflow_core.read.fixes import Fixes
from trajflow_core.report import Report

STRAY = "fixes far off their track"
OUTLIER_STEPS = 20
"""A lone outlier is this many usual steps out: no street is drawn like that."""
DRAWN_OUTLIER_METRES = 10_000.0
"""A drawn route may have a straight spur, but not one as long as this."""
JUMP_METRES = 2000.0
"""A shorter step may be one free stretch between queues, at a fix every two minutes."""
JUMP_STEPS = 8
"""A jump is this many times the upper quartile of the steps: more than motorway is to town."""
ONWARD_SHARE = 1 / 4
"""A long step is travel if the step before or after goes the same way, at least this far."""
DRAWN_JUMP_METRES, DRAWN_JUMP_LENGTHS = 100_000.0, 5
"""A drawn segment may be a ferry or a desert road, unless it is longer than this, and than this
many times the rest of its line."""
LONGEST_STEP = 2_000_000.0
"""Metres. No segment is as long, whatever the rest of its line: no one projection holds it."""


class Steps(NamedTuple):
    """From each position to the next."""

    vector: Floats
    length: Floats
    """NaN between two lines, and along a line with measured times."""
    line: Ints

    def of_line(self, values: Floats, quantile: float) -> Floats:
        """Return, at each step, a quantile of its line's values."""
        by_line = pd.Series(values).groupby(self.line)
        return by_line.quantile(quantile, interpolation="lower").reindex(self.line).to_numpy()


def clean_untimed(fixes: Fixes, untimed: Bools, report: Report) -> Bools:
    """Drop the strays of these records, and return the fixes that follow a jump."""
    steps = _steps(fixes, untimed)
    if not (steps.length > OUTLIER_METRES).any():
        return np.zeros(len(fixes), bool)
    farthest = DRAWN_OUTLIER_METRES if fixes.designed else OUTLIER_METRES
    fixes.drop(_lone_outliers(steps, farthest), STRAY, report)
    # A GPX or KML line with no times is as often a planned route as a recording.
    drawn = fixes.designed or fixes.own_ids
    find_jumps = _drawn_jumps if drawn else _recorded_jumps
    steps = _steps(fixes, untimed)
    fixes.drop(_fragments(steps, find_jumps(steps)), STRAY, report)
    steps = _steps(fixes, untimed)
    jump = find_jumps(steps)
    if drawn and report.noun != "shape" and (_recorded_jumps(steps) & ~jump).any():
        report.note(
            "Some lines have a straight segment far longer than their others, which is kept "
            "as drawn. If they are fixes at a fixed rate, ",
            Option("interval"),
            " cuts their jumps.",
        )
    return np.append(False, jump)[: len(fixes)]


def _steps(fixes: Fixes, untimed: Bools) -> Steps:
    ends = np.diff(fixes.record) != 0
    if fixes.part is not None:
        ends |= np.diff(fixes.part) != 0
    length = np.where(ends | ~untimed[fixes.record[1:]], np.nan, fixes.steps())
    return Steps(np.diff(fixes.xy, axis=0), length, np.cumsum(ends))


def _lone_outliers(steps: Steps, farthest: float) -> Bools:
    """Return the positions very far from two neighbours that are close."""
    out = np.minimum(steps.length[:-1], steps.length[1:])
    apart = np.hypot(*(steps.vector[:-1] + steps.vector[1:]).T)
    usual = steps.of_line(steps.length, 0.5)[1:]
    lone = (out > farthest) & (out > OUTLIER_STEPS * np.maximum(usual, apart))
    return np.pad(lone & (apart > 0), 1)  # a route may retrace a long segment exactly


def _recorded_jumps(steps: Steps) -> Bools:
    length = steps.length
    jump = (length > JUMP_METRES) & (length > JUMP_STEPS * steps.of_line(length, 0.75))
    same_way = (steps.vector[:-1] * steps.vector[1:]).sum(axis=1) > 0
    shorter, longer = np.minimum(length[:-1], length[1:]), np.maximum(length[:-1], length[1:])
    onward = same_way & (shorter >= ONWARD_SHARE * longer)
    jump[:-1] &= ~onward
    jump[1:] &= ~onward
    return jump | (length > LONGEST_STEP)


def _drawn_jumps(steps: Steps) -> Bools:
    length = steps.length
    rest = np.bincount(steps.line, np.where(length <= DRAWN_JUMP_METRES, length, 0))[steps.line]
    out_of_scale = (length > DRAWN_JUMP_METRES) & (length > DRAWN_JUMP_LENGTHS * rest)
    return (out_of_scale & _recorded_jumps(steps)) | (length > LONGEST_STEP)


def _fragments(steps: Steps, jump: Bools) -> Bools:
    """Return the positions that jumps cut off alone, or in a short run beside a longer one."""
    starts = np.flatnonzero(np.append(True, jump | np.isnan(steps.length)))
    size = np.diff(starts, append=len(jump) + 1)
    at_jump = np.pad(jump, 1)
    cut_off = at_jump[starts] | at_jump[starts + size]
    longest = pd.Series(size).groupby(np.append(0, steps.line)[starts]).transform("max").to_numpy()
    short = (size == 1) | ((size <= LONGEST_SPIKE) & (longest > LONGEST_SPIKE))
    return np.repeat(cut_off & short, size)
