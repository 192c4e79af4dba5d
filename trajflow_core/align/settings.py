"""The settings of an alignment."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal

from trajflow_core.errors import InputError

SPLIT_TYPES = ("staged", "subdivision", "unary")
TRACE_MODES = ("auto", "always", "never")
# The search for references grows as the number of paths of k lines does.
LARGEST_K = 8


@dataclass(frozen=True, kw_only=True)
class AlignSettings:
    """The settings of an alignment. A value out of range raises `InputError`.

    Attributes:
        epsilon: The blend tolerance ε in metres: lines this close become one. 0 gives the unblended
            map.
        snap_tolerance: ε_S in metres: nodes this close become one. None follows ε.
        k: The most lines that join up into one reference.
        max_iterations: j_max: the most rounds of any one loop.
        split: Where lines are cut: at shared vertices, at every crossing too, or first one, then
            the other, as in the paper.
        trace: Whether to trace roads from the trips first, as raw GPS fixes need.
        keep_carriageways: Keep one-way flows in opposite directions on lines of their own.
    """

    epsilon: float | Literal["auto"] = "auto"
    snap_tolerance: float | None = None
    k: int = 4
    max_iterations: int = 20
    split: Literal["staged", "subdivision", "unary"] = "staged"
    trace: Literal["auto", "always", "never"] = "auto"
    keep_carriageways: bool = False

    def __post_init__(self) -> None:
        if self.epsilon != "auto" and not _is_distance(self.epsilon):
            raise InputError(f"ε is {self.epsilon!r}. Give 0 or more metres, or 'auto'.")
        if self.snap_tolerance is not None and not _is_distance(self.snap_tolerance):
            raise InputError(
                f"The snap tolerance is {self.snap_tolerance!r}. Give 0 or more metres."
            )
        if not isinstance(self.k, Integral) or not 1 <= self.k <= LARGEST_K:
            raise InputError(f"k is {self.k!r}. Give a whole number from 1 to {LARGEST_K}.")
        if not isinstance(self.max_iterations, Integral) or self.max_iterations < 1:
            raise InputError(
                f"The iteration limit is {self.max_iterations!r}. Give a whole number from 1 up."
            )
        for name, choices in (("split", SPLIT_TYPES), ("trace", TRACE_MODES)):
            if (value := getattr(self, name)) not in choices:
                raise InputError(f"{name} is {value!r}. Choose from {', '.join(choices)}.")


def _is_distance(value: object) -> bool:
    return isinstance(value, Real) and 0 <= float(value) < math.inf
