from types import SimpleNamespace

import pytest

from tests.builders import make_trips
from trajflow_app.cli import main


@pytest.fixture
def trajflow(tmp_path, monkeypatch, capsys):
    """Run a command in a folder with trips.gpkg: three trips on one street, one of them turning."""
    monkeypatch.chdir(tmp_path)
    lines = [(0, 1), (200, 1)], [(200, 3), (0, 3)], [(0, 1), (200, 1), (200, -99)]
    make_trips(*lines, cars=[4, 2, 1]).to_geodataframe().drop(columns="weight").to_file(
        "trips.gpkg"
    )

    def run(command, *more):
        try:
            status = main([*command.split(), *map(str, more)])
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run
