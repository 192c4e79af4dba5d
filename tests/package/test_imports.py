import ast
import re
import subprocess
import sys
from pathlib import Path

import geopandas as gpd
import networkx as nx
import pytest

from tests.builders import make_trips

ROOT = Path(__file__).parents[2]
# A part may import only those before it.
ORDER = {
    "trajflow_core": """lazy cores messages errors formatting memo progress atomic geometry style
        notebook model report cache read match synthetic align trace aligner measure project ask
        pipeline compare plot write scale __init__""",
    "trajflow_app/web": """__init__ late patches capacity hosts routing login draw state widgets map
        workspace header charts tabs page server""",
    "trajflow_app": "__init__ web cli warm_up",
}
SLOW = {"bokeh", "dask", "datashader", "geoviews", "holoviews", "matplotlib", "networkx", "panel"}


def imports_in(path):
    """Yield the file of each module of ours that is imported, late or only for types too."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (file_of(alias.name) or alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            for alias in node.names:
                yield file_of(f"{node.module}.{alias.name}") or file_of(node.module) or node.module


def file_of(module):
    base = ROOT / module.replace(".", "/")
    return next(filter(Path.is_file, (base.with_suffix(".py"), base / "__init__.py")), None)


@pytest.fixture(scope="module")
def imports():
    return nx.DiGraph((p, each) for p in ROOT.glob("trajflow_*/**/*.py") for each in imports_in(p))


def test_no_modules_import_each_other_in_a_circle(imports):
    assert next(nx.simple_cycles(imports), None) is None


@pytest.mark.parametrize("package", ORDER)
def test_imports_run_one_way(imports, package):
    def rank(path):
        return (
            ORDER[package]
            .split()
            .index(path.relative_to(ROOT / package).parts[0].removesuffix(".py"))
        )

    inside = [p for p in imports if isinstance(p, Path) and p.is_relative_to(ROOT / package)]
    assert [(a, b) for a, b in imports.subgraph(inside).edges if rank(b) > rank(a)] == []


def test_the_core_knows_nothing_of_the_app(imports):
    core = [p for p in imports if isinstance(p, Path) and p.is_relative_to(ROOT / "trajflow_core")]
    used = {str(each).removeprefix(f"{ROOT}/") for path in core for each in imports[path]}
    assert not [name for name in used if name.startswith(("trajflow_app", "panel", "param"))]
    assert "trajflow_core/align/__init__.py" not in used  # It offers names from higher up.
    assert not [path for path in core if re.search(r"[ (\"]--[a-z]", path.read_text("utf-8"))]


def loaded_by(code):
    report = "; import sys; print(*{name.partition('.')[0] for name in sys.modules})"
    command = [sys.executable, "-c", code + report]
    return set(subprocess.run(command, check=True, capture_output=True, text=True).stdout.split())


@pytest.mark.parametrize(
    "code", ["import trajflow_core", "import trajflow_app.cli as c; c.make_parser().format_help()"]
)
def test_the_package_and_the_help_load_no_library(code):
    assert not loaded_by(code) & {"numpy", "rich", *SLOW}


def test_a_plain_build_loads_no_slow_library(tmp_path):
    source, target = str(tmp_path / "trips.gpkg"), str(tmp_path / "flows.gpkg")
    make_trips([(0, 0), (100, 0)], [(0, 1), (100, 1)]).to_geodataframe().to_file(source)
    loaded = loaded_by(f"import trajflow_app.cli as c; c.main({['build', source, '-qo', target]})")
    assert not loaded & SLOW
    assert len(gpd.read_file(target, layer="flows")) > 0
