import ast
import subprocess
import sys
from pathlib import Path

import geopandas as gpd
import pytest

from tests.builders import make_trips

ROOT = Path(__file__).parents[2]
# A part of the core may import only those before it.
ORDER = [
    *(
        "lazy",
        "cores",
        "errors",
        "progress",
        "model",
        "report",
        "cache",
        "read",
        "project",
        "match",
        "synthetic",
    ),
    *("align", "measure", "ask", "write", "pipeline", "scale", "__init__"),
]
SLOW = {"bokeh", "dask", "datashader", "geoviews", "holoviews", "matplotlib", "networkx", "panel"}


def imports_in(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_imports_run_one_way():
    wrong = []
    for path in (ROOT / "trajflow_core").rglob("*.py"):
        part = path.relative_to(ROOT).parts[1].removesuffix(".py")
        allowed = ORDER[: ORDER.index(part) + 1]
        for package, *rest in imports_in(path):
            backwards = package == "trajflow_core" and (not rest or rest[0] not in allowed)
            if backwards or package in ("trajflow_app", "panel", "panel_material_ui", "param"):
                wrong.append(f"{path.relative_to(ROOT)} imports {package}.{'.'.join(rest)}")
    assert wrong == []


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
