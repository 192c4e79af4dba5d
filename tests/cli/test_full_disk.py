"""A run that fills the disk exits with 2, and changes none of its files."""

import gzip
from pathlib import Path

import pytest

from tests.ask.town import OPTIONS, degrees, write_town
from tests.full_disk import room_for

JUNCTION, ROAD = ("--at", *degrees(0, 0)), ("--at", *degrees(120, 2))


@pytest.mark.parametrize(
    ("command", "place"),
    [
        ("build -o out.csv -o out.geojson", ()),
        ("build -o out.csv --report out.json", ()),
        ("build -o out.csv --errors out.fgb", ()),
        ("directions -o out.csv -o out.png", ()),
        ("difference --groups mode car bike -o out.png", ()),
        ("split --by mode -o out.geojson", ()),
        ("turns -o out.csv --report out.json", JUNCTION),
        ("profile -o out.csv -o out.png", ROAD),
        ("select-link -o out.fgb", ROAD),
    ],
)
def test_no_output_changes_if_the_largest_does_not_fit(trajflow, tmp_path, command, place):
    write_town(tmp_path)
    name, options = command.split(" ", 1)
    arguments = f"{name} trips.csv {options}", *OPTIONS, *place
    first = trajflow(*arguments)
    assert first.status == 0, first.err
    outputs, files = list(tmp_path.glob("out.*")), set(tmp_path.iterdir())
    largest = max(outputs, key=lambda path: path.stat().st_size)
    # The times in a report vary in length.
    room = largest.stat().st_size - (200 if largest.suffix == ".json" else 1)
    for path in outputs:
        path.write_text("old")
    with room_for(room):
        run = trajflow(*arguments)
    assert run.status == 2
    assert "could not be written" in run.err
    assert {path.read_text() for path in outputs} == {"old"}
    assert set(tmp_path.iterdir()) == files


def test_an_archive_with_no_room_to_unpack_is_no_traceback(trajflow, tmp_path):
    write_town(tmp_path)
    Path("trips.csv.gz").write_bytes(gzip.compress(Path("trips.csv").read_bytes()))
    with room_for(100):
        run = trajflow("build trips.csv.gz -o out.csv", *OPTIONS)
    assert run.status == 2
    assert "File too large" in run.err
