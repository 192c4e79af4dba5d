"""Iterated local alignment: a module for each stage, and `schedule` for their order."""

from typing import TYPE_CHECKING

from trajflow_core.align.settings import AlignSettings
from trajflow_core.lazy import on_first_use

if TYPE_CHECKING:
    from trajflow_core.align.alignment import Alignment, Step, align, overline
    from trajflow_core.align.epsilon import EpsilonAdvice, suggest_epsilon

__all__ = [
    "AlignSettings",
    "Alignment",
    "EpsilonAdvice",
    "Step",
    "align",
    "overline",
    "suggest_epsilon",
]
__getattr__ = on_first_use(
    __name__,
    {
        "alignment": ["Alignment", "Step", "align", "overline"],
        "epsilon": ["EpsilonAdvice", "suggest_epsilon"],
    },
)
