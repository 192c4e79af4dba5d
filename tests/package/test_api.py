import dataclasses
import doctest
import inspect
import re
from importlib import import_module
from pathlib import Path

import pytest

import trajflow_core

PAGE = Path(__file__).parents[2] / "docs" / "api.md"
# Once released, a name can be added here but never taken away.
PUBLIC = """
    AlignSettings Cancelled Comparison FlowMap InputError Look MatchError MatchSettings Network
    Progress Project Raster ReadOptions Report Roads TransectErrors Trips align_project
    build_flow_map compare_maps load_project prepare
    rasterise save_project transect_errors write_comparison write_errors write_map
"""


def test_the_public_names_are_pinned():
    assert trajflow_core.__all__ == PUBLIC.split()


def test_the_page_lists_every_public_name_and_each_exists():
    rows = re.findall(r"^\| `(trajflow_core[\w.]*)` \| (.*) \|$", PAGE.read_text("utf-8"), re.M)
    listed = [(module, name) for module, names in rows for name in re.findall(r"`(\w+)`", names)]
    assert sorted(name for module, name in listed if module == "trajflow_core") == PUBLIC.split()
    for module, name in listed:
        assert getattr(import_module(module), name).__name__ == name


def test_the_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, attempted = doctest.testfile(str(PAGE), module_relative=False, encoding="utf-8")
    assert (failed, attempted > 30) == (0, True)
    assert "MultiLine" in (tmp_path / "plot.html").read_text("utf-8")


def public_things():
    for package in ("", ".read", ".match", ".align", ".ask", ".scale", ".synthetic"):
        module = import_module(f"trajflow_core{package}")
        yield from (getattr(module, name) for name in module.__all__)


@pytest.mark.parametrize("thing", dict.fromkeys(public_things()), ids=lambda thing: thing.__name__)
def test_help_explains_every_argument_and_its_examples_run(thing):
    text = inspect.getdoc(thing)
    assert text and not text.startswith(f"{thing.__name__}(")  # As a bare dataclass has.
    if inspect.isfunction(thing):
        assert [
            name for name in inspect.signature(thing).parameters if f" {name}: " not in text
        ] == []
    elif dataclasses.is_dataclass(thing) and thing.__name__.endswith(("Settings", "Options")):
        assert [
            each.name for each in dataclasses.fields(thing) if f" {each.name}: " not in text
        ] == []
    runner = doctest.DocTestRunner()
    for examples in doctest.DocTestFinder().find(thing):
        assert runner.run(examples).failed == 0
