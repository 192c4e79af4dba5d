"""Find the Valhalla that is installed with this Python, whether or not it is on PATH."""

import os
import subprocess
import sys
from importlib.metadata import PackageNotFoundError, version
from importlib.util import find_spec
from pathlib import Path

from trajflow_core.errors import MatchError
from trajflow_core.messages import Message, Option

DISTRIBUTIONS = ("pyvalhalla", "pyvalhalla-weekly")
MISSING = Message(
    "Valhalla is not installed. Leave out ",
    Option("matcher"),
    " to use the built-in matcher, give a server's address with ",
    Option("valhalla"),
    ', or install trajflow with its extra: pip install ".[valhalla]". That has '
    "wheels for x86-64 Linux and Windows, Apple silicon, and ARM Linux from Python "
    "3.12.",
)


def valhalla_folder() -> Path:
    spec = find_spec("valhalla")
    if spec is None or spec.origin is None:
        raise MatchError(MISSING)
    return Path(spec.origin).parent


def valhalla_version() -> str:
    for name in DISTRIBUTIONS:
        try:
            return version(name)
        except PackageNotFoundError:
            continue
    raise MatchError(MISSING)


def start_program(name: str, *arguments: object, log: Path) -> subprocess.Popen[bytes]:
    """Start one of Valhalla's programs, with its output going to `log`."""
    folder, environment = valhalla_folder(), dict(os.environ)
    program = folder / "bin" / name
    if sys.platform == "win32":
        program = program.with_suffix(".exe")
        libraries = map(str, folder.parent.glob("pyvalhalla*.libs"))
        environment["PATH"] = os.pathsep.join([*libraries, environment.get("PATH", "")])
    if not program.is_file():
        raise MatchError(f"Valhalla is installed without its program {name}. Install it again.")
    with log.open("wb") as output:
        command = [str(program), *map(str, arguments)]
        return subprocess.Popen(
            command, stdout=output, stderr=output, env=environment, cwd=log.parent
        )
