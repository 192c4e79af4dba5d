"""Iterated local alignment: a module for each stage of the paper, and `schedule` for the order.

The public names are offered here, where users look for them. They are defined in `aligner` and
`trace`, which build on these stages; no module of the core imports them from here.
"""

from trajflow_core.lazy import on_first_use

_EXPORTS = {
    "align.settings": ["AlignSettings"],
    "aligner": ["align", "overline"],
    "trace.epsilon": ["suggest_epsilon"],
}
__all__ = sorted(name for names in _EXPORTS.values() for name in names)
__getattr__ = on_first_use(__name__, _EXPORTS)


def __dir__() -> list[str]:
    return __all__
