"""Accuracy as the scorecard judges it, beside the unblended map or the best ε of a sweep."""

import json
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from benchmarks.harness import DATA, Row, scorecard
from trajflow_core.align import AlignSettings, align, suggest_epsilon
from trajflow_core.match import match_trips
from trajflow_core.model.trips import Trips
from trajflow_core.read import ReadOptions, read_roads, read_trips
from trajflow_core.synthetic import helsinki_roads
from trajflow_core.write.maps import write_map

ATHENS, CHICAGO = DATA / "athens" / "roads.gpkg", DATA / "chicago" / "roads.gpkg"
GATES = ("--gates", DATA / "chicago" / "gates.geojson")
RAW_TARGETS = {"offset": 0.01, "gps": 0.04, "drift": 0.06}
SWEEP = (0.7, 0.85, 1.15, 1.3, 1.6)  # times the automatic ε


@dataclass(frozen=True)
class Case:
    trips: Trips
    against: tuple[object, ...]

    def score(self, epsilon: float | Literal["auto"]) -> dict[str, float]:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "flows.gpkg"
            write_map(align(self.trips, AlignSettings(epsilon=epsilon)).flow_map, path)
            return json.loads(scorecard("score.py", path, *self.against))

    def matched(self, roads: Path) -> "Case":
        return Case(match_trips(self.trips, roads=read_roads(roads), cache=False), self.against)


def run() -> Iterator[Row]:
    chicago = Case(read_trips(DATA / "chicago" / "trips.csv", ReadOptions(crs="EPSG:32616")), GATES)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        yield from _with_roads(folder)
        matched = chicago.matched(CHICAGO)
        yield _gates("Chicago's trips with roads, ε = 4", matched, 4, "0.02, 1.05")
        yield _gates("Chicago's trips, no roads, automatic ε", chicago, "auto", "0.03, 1.15")
        helsinki = folder / "helsinki.gpkg"
        helsinki_roads().lines.to_crs(3067)[["geometry"]].to_file(helsinki)
        for city, roads in (("Athens", ATHENS), ("Chicago", CHICAGO), ("Helsinki", helsinki)):
            for noise, target in RAW_TARGETS.items():
                goal = f"{target}; " if roads == ATHENS else ""
                yield _no_roads(f"{city} `{noise}`", _made(folder, roads, noise), goal)


def _made(folder: Path, roads: Path, noise: str) -> Case:
    scorecard("make_case.py", roads, folder, "--noise", noise)
    options = ReadOptions(crs=read_roads(roads).lines.crs.to_string())
    return Case(read_trips(folder / "trips.parquet", options), (folder / "truth.gpkg",))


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


def _no_roads(name: str, case: Case, goal: str) -> Row:
    epsilon = suggest_epsilon(case.trips).epsilon
    score = case.score("auto")
    best, at = min((case.score(epsilon * step)["flow_error"], epsilon * step) for step in SWEEP)
    return Row(
        f"{name}, no roads, automatic ε = {epsilon:g}",
        f"`flow_error` {score['flow_error']:.4f}, `length_ratio` {score['length_ratio']:.3f}, "
        f"`traffic_ratio` {score['traffic_ratio']:.3f}",
        f"{best:.4f} at ε = {at:.1f}, the best other ε",
        f"{goal}within 0.01 of the best",
    )
