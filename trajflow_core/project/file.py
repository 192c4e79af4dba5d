"""The project file: its reader, its writer and its migrations.

The file is a zip of one JSON manifest, NumPy arrays and Parquet tables; see docs/input.md.
"""

from __future__ import annotations

import json
import zipfile
from collections import Counter
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from trajflow_core.align.timing import with_timing
from trajflow_core.atomic import replacing
from trajflow_core.errors import InputError
from trajflow_core.messages import Message
from trajflow_core.model.flow_map import FlowMap
from trajflow_core.model.network import Network
from trajflow_core.model.travel import Travel
from trajflow_core.model.trips import Trips, take_spans, timed_fixes, travel_of
from trajflow_core.project.model import Project
from trajflow_core.project.store import Store
from trajflow_core.read.limits import MAX_UNPACKED_BYTES, size_in_words
from trajflow_core.report import Report, of_matching

EXTENSION = ".trajflow"
FORMAT = "trajflow project"
VERSION = 2
MANIFEST = "project.json"
_REPORT_VALUES = ("trips_read", "fixes_read", "trips_used", "epsilon", "seconds")
_REPORT_TRIPS = ("rejected", "stretches")


def is_project_file(path: str | PathLike[str]) -> bool:
    return Path(path).suffix.lower() == EXTENSION


def save_project(project: Project, path: str | PathLike[str]) -> None:
    """Write a project as a .trajflow file: the whole of it or, on any failure, nothing.

    Args:
        project: It holds every fix, so the file is as private as the trips.
        path: Of the file. One that is there is replaced.

    Raises:
        InputError: The file cannot be written.
    """
    with (
        replacing(path) as draft,
        zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        manifest = _store_project(project, Store(archive))
        archive.writestr(MANIFEST, json.dumps(manifest, indent=1, default=np.generic.item))


def load_project(path: str | PathLike[str]) -> Project:
    """Open a project that this release or an earlier one saved.

    Args:
        path: Of a .trajflow file.

    Returns:
        The project, with its settings and its report.

    Raises:
        InputError: The file is missing, damaged, or from a later release.
    """
    path = Path(path)
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the path.")
    try:
        with zipfile.ZipFile(path) as archive:
            return _load_project(_manifest(archive), Store(archive))
    except InputError as error:
        raise InputError(f"{path.name}: ", error.message) from None
    except Exception as error:  # zip, JSON, NumPy, Arrow and PROJ each fail in their own ways
        raise InputError(
            f"{path.name}: this is not a trajflow project, or it is damaged ({error}). "
            "Copy it again, or save it anew."
        ) from error


def _manifest(archive: zipfile.ZipFile) -> dict[str, Any]:
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise InputError(
            f"it unpacks to more than the limit of {size_in_words(MAX_UNPACKED_BYTES)}. "
            "Save it with fewer trips."
        )
    manifest: dict[str, Any] = json.loads(archive.read(MANIFEST))
    if manifest["format"] != FORMAT:
        raise ValueError("another format")
    if manifest["version"] > VERSION:
        raise InputError(
            f"it has project format {manifest['version']}, and this trajflow reads up to "
            f"{VERSION}. Upgrade trajflow."
        )
    return manifest


def _store_project(project: Project, store: Store) -> dict[str, Any]:
    report, matched = project.report, project.routes is not project.trips
    account = report.to_dict() | {"travel": store.put("travel", report.travel), "noun": report.noun}
    account["notes"] = [Message(note).parts for note in report.notes]
    for name in _REPORT_TRIPS:
        account[name] = [
            {"reason": reason, "trips": store.put(f"{name}/{i}", trips)}
            for i, (reason, trips) in enumerate(getattr(report, name))
        ]
    return {
        "format": FORMAT,
        "version": VERSION,
        "settings": project.settings,
        "report": account,
        "trips": store.put("trips", project.trips),
        "routes": store.put("routes", project.routes if matched else None),
        "roads": store.put_roads("roads", project.roads),
        "truth": store.put("truth", project.truth),
        "flow_map": store.put("flow_map", project.flow_map),
    }


def _load_project(manifest: dict[str, Any], store: Store) -> Project:
    account = manifest["report"]
    report = Report(
        **{name: account[name] for name in _REPORT_VALUES},
        notes=[Message.of_stored(note) for note in account["notes"]],
        dropped=Counter(account["dropped"]),
        noun=str(account.get("noun", "trip")),
        against_map=Counter(account.get("against_map", {})),
        travel=store.get(account["travel"], Travel) if account.get("travel") else None,
    )
    for name in _REPORT_TRIPS:
        kept = [(each["reason"], store.get(each["trips"], Trips)) for each in account.get(name, [])]
        setattr(report, name, kept)
    trips = store.get(manifest["trips"], Trips)
    routes, roads, truth, result = (manifest[k] for k in ("routes", "roads", "truth", "flow_map"))
    project = Project(
        trips=trips,
        routes=store.get(routes, Trips) if routes else trips,
        roads=store.get_roads(roads) if roads else None,
        truth=store.get(truth, Network) if truth else None,
        settings=dict(manifest["settings"]),
        report=report,
        flow_map=store.get(result, FlowMap) if result else None,
    )
    return _with_fixes(_with_travel(project)) if manifest["version"] == 1 else project


def _with_travel(project: Project) -> Project:
    """Version 1 kept no account of travel. It lost whole trips, which it kept, so one can be made.

    A finished map with only a sample of its trips has too little to go by.
    """
    trips, routes, flow_map = project.trips, project.routes, project.flow_map
    if flow_map is not None and len(routes) < len(flow_map.table):
        return project
    travel = travel_of(trips)
    for reason, rejected in project.report.rejected:
        if of_matching(reason):  # The others never became `trips`.
            travel = travel.losing(f"in {reason}", rejected.hops().sum())
    project.report.travel, accounted = travel, replace(routes, travel=travel)
    return replace(
        project,
        trips=accounted if routes is trips else trips,
        routes=accounted,
        flow_map=flow_map and replace(flow_map, travel=travel),
    )


def _with_fixes(project: Project) -> Project:
    """Version 1 did not tie routes and walks to their fixes, as speeds need. It kept the fixes."""
    trips, routes, flow_map = project.trips, project.routes, project.flow_map
    if trips.time is None or routes.time is None:
        return project
    if routes is not trips and (spans := _spans_of(routes, trips)) is not None:
        routes = replace(routes, fixes=timed_fixes(take_spans(trips, *spans)))
    if flow_map is not None and np.array_equal(flow_map.walks.trip, routes.trip):
        walks = with_timing(flow_map.walks, timed_fixes(routes), flow_map)
        flow_map = replace(flow_map, walks=walks)
    return replace(project, routes=routes, flow_map=flow_map)


def _spans_of(routes: Trips, trips: Trips) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the first and the last fix of each piece of the routes, if ids and times tell."""
    assert trips.time is not None and routes.time is not None
    ids = pd.Index(trips.table["trip_id"])
    if not ids.is_unique:
        return None
    row = ids.get_indexer(routes.table["trip_id"])[routes.trip]
    # Complex numbers sort by their real part first: here by trip, then by time.
    fixes = np.repeat(trips.trip, np.diff(trips.offsets)) + 1j * np.nan_to_num(trips.time)
    start, end = (
        np.nan_to_num(routes.time[i]) for i in (routes.offsets[:-1], routes.offsets[1:] - 1)
    )
    first = np.searchsorted(fixes, row + 1j * start)
    last = np.searchsorted(fixes, row + 1j * end, "right") - 1
    return (first, last) if (first <= last).all() else None


def project_file(source: Any) -> str | PathLike[str] | None:
    """Return the path of the saved project that `source` is, or None if it is trips."""
    paths = list(source) if isinstance(source, list | tuple) else [source]
    projects = [
        path for path in paths if isinstance(path, str | PathLike) and is_project_file(path)
    ]
    if projects and len(paths) > 1:
        raise InputError(
            f"{projects[0]}: a project cannot be joined to other inputs. Give it alone."
        )
    return projects[0] if projects else None
