"""The one place where private methods of Panel are replaced.

tests/web/test_patches.py fails once a patch no longer applies or is no longer needed.
"""

from pathlib import Path
from typing import Any

import panel as pn
from panel.custom import JSComponent

_ECHOES = tuple(map(int, pn.__version__.split(".")[:2])) < (1, 11)
PAGE_TEMPLATE = Path(__file__).with_name("patches.html") if _ECHOES else None
"""Material UI's page, with a patch for the widgets of Panel before 1.11."""


class ComponentWithPlots(JSComponent):
    """A component whose children are Bokeh plots, and hold no data models."""

    @classmethod
    def _patch_datamodel_ref(cls, props: Any, ref: str, *_: Any, **__: Any) -> None:
        """Before 1.11, Panel searches every plot for data models on each update, which is slow."""
        if f"__ref:{ref}" not in props.tags:
            props.tags.append(f"__ref:{ref}")
