"""Each private method that `patches` replaces must still be there, and still need it."""

import inspect

import panel as pn
import pytest
from bokeh.document import Document
from bokeh.model import Model
from packaging.version import Version
from panel.custom import JSComponent

from trajflow_app.web.patches import ComponentWithPlots


def test_panel_still_calls_the_patched_method_in_the_same_way():
    assert list(inspect.signature(JSComponent._patch_datamodel_ref).parameters)[:2] == [
        "props",
        "ref",
    ]


@pytest.mark.parametrize("base", [JSComponent, ComponentWithPlots])
def test_only_the_patch_spares_the_search_through_all_models(base, monkeypatch):
    component = type("Probe", (base,), {"_esm": "export function render() {}"})
    model = component().get_root(Document())
    searches, select = [], Model.select
    monkeypatch.setattr(Model, "select", lambda *given: searches.append(1) or select(*given))
    component._patch_datamodel_ref(model.data, "root")
    assert "__ref:root" in model.data.tags
    assert bool(searches) == (base is JSComponent and Version(pn.__version__) < Version("1.11"))
