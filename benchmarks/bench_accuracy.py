"""Accuracy with roads, as the scorecard judges it, beside the unblended map."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from benchmarks.harness import DATA, Row, score, simulate
from trajflow_core.align import AlignSettings, align
from trajflow_core.match import match_trips
from trajflow_core.model.trips import Trips
from trajflow_core.read import ReadOptions, read_roads, read_trips
from trajflow_core.write.maps import write_map

ATHENS, CHICAGO = DATA / "athens" / "roads.gpkg", DATA / "chicago" / "roads.gpkg"
GATES = ("--gates", DATA / "chicago" / "gates.geojson")


@dataclass(frozen=True)
class Case:
    trips: Trips
    against: tuple[object, ...]

    def score(self, epsilon: float | Literal["auto"]) -> dict[str, float]:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "flows.gpkg"
            write_map(align(self.trips, AlignSettings(epsilon=epsilon)).flow_map, path)
            return score(path, *self.against)

    def matched(self, roads: Path) -> "Case":
        return Case(match_trips(self.trips, roads=read_roads(roads), cache=False), self.against)


def run() -> Iterator[Row]:
    chicago = Case(read_trips(DATA / "chicago" / "trips.csv", ReadOptions(crs="EPSG:32616")), GATES)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        yield from _with_roads(folder)
        matched = chicago.matched(CHICAGO)
        yield _gates("Chicago's trips with roads, ε = 4", matched, 4, "0.02, 1.05")


def _made(folder: Path, roads: Path, noise: str) -> Case:
    trips = simulate("make_case.py", folder, roads, folder, "--noise", noise)
    return Case(trips, (folder / "truth.gpkg",))


def _with_roads(folder: Path) -> Iterator[Row]:
    error = _made(folder, ATHENS, "none").score(0)["flow_error"]
    yield Row("Athens `none`, ε = 0", f"`flow_error` {error:g}", "", "0")
    case = _made(folder, ATHENS, "gps").matched(ATHENS)
    unblended = f"{case.score(0)['flow_error']:.3f} unblended"
    for epsilon, target in ((1, "0.01"), (4, "0.02")):
        measured = f"`flow_error` {case.score(epsilon)['flow_error']:.4f}"
        yield Row(f"Athens `gps` with roads, ε = {epsilon}", measured, unblended, target)


def _gates(work: str, case: Case, epsilon: float | Literal["auto"], target: str) -> Row:
    ours, unblended = case.score(epsilon), case.score(0)
    return Row(
        work,
        f"`gate_error` {ours['gate_error']:.3f}, `lines_per_gate` {ours['lines_per_gate']:.2f}",
        f"{unblended['gate_error']:.3f}, {unblended['lines_per_gate']:.2f} unblended",
        target,
    )
