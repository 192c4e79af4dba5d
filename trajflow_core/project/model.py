"""Project, and the settings that it was saved with."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

import numpy as np

from trajflow_core.align.settings import AlignSettings
from trajflow_core.errors import InputError
from trajflow_core.match.settings import MatchSettings
from trajflow_core.measure.settings import CELL_SIZE
from trajflow_core.model.flow_map import FlowMap
from trajflow_core.model.network import Network
from trajflow_core.model.roads import Roads
from trajflow_core.model.trips import Trips
from trajflow_core.report import Report


@dataclass(frozen=True, eq=False)
class Project:
    """All the slow work that comes before alignment, and optionally its result.

    Attributes:
        trips: The fixes as they were read.
        routes: What is aligned: the matched routes, or `trips` itself where nothing was matched.
        truth: The true flow map, which only synthetic trips have.
        settings: Anything that JSON can hold.
        flow_map: A finished map. With it, `trips` and `routes` may be just a sample, or empty.
    """

    trips: Trips
    routes: Trips
    roads: Roads | None = None
    truth: Network | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    report: Report = field(default_factory=Report)
    flow_map: FlowMap | None = None

    @property
    def matched_roads(self) -> Roads | None:
        """The roads, unless they are only a backdrop to trips that were not matched."""
        matched = self.routes is not self.trips or "match" in self.settings
        return self.roads if matched else None

    @classmethod
    def of_result(
        cls,
        flow_map: FlowMap,
        *,
        sample: Trips | None = None,
        roads: Roads | None = None,
        settings: dict[str, Any] | None = None,
        report: Report | None = None,
    ) -> Project:
        """Return a project for a map whose trips are too many to keep, with a sample or none."""
        if sample is None:
            no_pieces = np.zeros(1, np.int64), np.zeros(0, np.int64)
            sample = Trips(np.zeros((0, 2)), *no_pieces, flow_map.table.iloc[:0], flow_map.crs)
        return cls(sample, sample, roads, None, settings or {}, report or Report(), flow_map)


def settings_to_save(
    aligning: AlignSettings | None = None,
    matching: MatchSettings | None = None,
    cell_size: float | None = None,
) -> dict[str, Any]:
    """Return those that are given as `Project.settings`, for the functions below to read back."""
    saved = {
        "align": aligning and asdict(aligning),
        "match": matching and asdict(matching),
        "cell_size": cell_size,
    }
    return {key: value for key, value in saved.items() if value is not None}


def saved_settings(project: Project) -> AlignSettings:
    """Return the alignment settings that a project was saved with, or the defaults."""
    return AlignSettings(**_saved(project, "align", AlignSettings))


def saved_matching(project: Project) -> MatchSettings:
    """Return the settings that a project was matched with, or the defaults."""
    return MatchSettings(**_saved(project, "match", MatchSettings))


def _saved(project: Project, key: str, kind: type) -> dict[str, Any]:
    saved = project.settings.get(key)
    saved = saved if isinstance(saved, dict) else {}
    return {field.name: saved[field.name] for field in fields(kind) if field.name in saved}


def has_all_routes(project: Project) -> bool:
    """False for a result on a cluster, which keeps the whole map but only a sample of routes."""
    return project.flow_map is None or len(project.routes) >= len(project.flow_map.table)


def saved_cell_size(project: Project) -> float:
    """Return the raster's cell size that a project was saved with, or the default."""
    saved = project.settings.get("cell_size")
    return saved if isinstance(saved, int | float) else CELL_SIZE


def stored_map(project: Project, settings: AlignSettings) -> FlowMap | None:
    """Return the project's own map if it was made with these settings; None if one must be made."""
    if project.flow_map is not None and settings == saved_settings(project):
        return project.flow_map
    if not has_all_routes(project):
        raise InputError(
            "This project holds a finished map and only a sample of its routes, so it cannot be "
            "aligned anew. Build it again from the trips' own files."
        )
    return None


def with_settings(project: Project, aligning: AlignSettings, cell_size: float) -> Project:
    """Return the project as it is to be saved. A map that was made with other settings is gone."""
    settings = project.settings | settings_to_save(aligning, cell_size=cell_size)
    report = replace(project.report, trips_used=project.report.trips_used or len(project.routes))
    return replace(
        project, settings=settings, report=report, flow_map=stored_map(project, aligning)
    )
