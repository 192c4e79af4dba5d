"""The one place where a private method of Panel is replaced.

tests/web/test_patches.py fails once the patch no longer applies or is no longer needed.
"""

from typing import Any

from panel.custom import JSComponent


class ComponentWithPlots(JSComponent):
    """A component whose children are Bokeh plots, and hold no data models."""

    @classmethod
    def _patch_datamodel_ref(cls, props: Any, ref: str, *_: Any, **__: Any) -> None:
        """Before 1.11, Panel searches every plot for data models on each update, which is slow."""
        if f"__ref:{ref}" not in props.tags:
            props.tags.append(f"__ref:{ref}")
