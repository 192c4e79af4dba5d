import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

PROJECT = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]


@pytest.mark.parametrize(
    ("python", "system", "machine", "wanted"),
    [
        ("3.11", "linux", "x86_64", ["pyvalhalla-weekly"]),
        ("3.11", "win32", "AMD64", ["pyvalhalla-weekly"]),
        ("3.11", "linux", "aarch64", []),
        ("3.13", "linux", "aarch64", ["pyvalhalla"]),
        ("3.13", "darwin", "arm64", ["pyvalhalla"]),
        ("3.13", "darwin", "x86_64", []),
        ("3.13", "win32", "ARM64", []),
    ],
)
def test_valhalla_is_required_only_where_it_has_a_wheel(python, system, machine, wanted):
    platform = {"python_version": python, "sys_platform": system, "platform_machine": machine}
    builds = [Requirement(text) for text in PROJECT["optional-dependencies"]["valhalla"]]
    assert [build.name for build in builds if build.marker.evaluate(platform)] == wanted


def test_the_default_install_has_no_valhalla():
    assert not [text for text in PROJECT["dependencies"] if "valhalla" in text]
