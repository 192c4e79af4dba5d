"""Each private method that `patches` replaces must still be there, and still need it."""

import inspect

import panel as pn
import pytest
from bokeh.model import Model
from bokeh.models import Div
from packaging.version import Version
from panel.custom import JSComponent
from panel.io.resources import DIST_DIR

from trajflow_app.web.patches import PAGE_TEMPLATE, ComponentWithPlots


def test_panel_still_calls_the_patched_method_in_the_same_way():
    assert list(inspect.signature(JSComponent._patch_datamodel_ref).parameters)[:2] == [
        "props",
        "ref",
    ]


@pytest.mark.parametrize("base", [JSComponent, ComponentWithPlots])
def test_only_the_patch_spares_the_search_through_all_models(base, monkeypatch):
    data = Div()
    searches, select = [], Model.select
    monkeypatch.setattr(Model, "select", lambda *given: searches.append(1) or select(*given))
    base._patch_datamodel_ref(data, "root")
    assert bool(searches) == (base is JSComponent and Version(pn.__version__) < Version("1.11"))


def test_the_page_is_patched_just_where_panels_widgets_write_old_values_back():
    script = (DIST_DIR / "panel.min.js").read_text("utf-8")
    assert ("setv({ [resolvedProp]: value })" in script) == (PAGE_TEMPLATE is not None)
