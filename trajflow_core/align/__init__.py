"""Iterated local alignment: a module for each stage, and `schedule` for their order."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from trajflow_core.align.settings import AlignSettings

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


def __getattr__(name: str) -> Any:
    # Late, so that the command line can check its settings without loading the compiler.
    if name not in __all__:
        raise AttributeError(name)
    module = "epsilon" if name in ("EpsilonAdvice", "suggest_epsilon") else "alignment"
    return getattr(import_module(f"{__name__}.{module}"), name)
