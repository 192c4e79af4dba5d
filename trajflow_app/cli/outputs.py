"""The work of `trajflow build`: check the targets, make the maps, and write all files or none."""

import argparse
import json
import time
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from pyproj import Transformer

from trajflow_app.cli import session
from trajflow_app.cli.build import METHODS
from trajflow_app.cli.maps import Maps
from trajflow_app.cli.options import given
from trajflow_app.cli.questions import chosen_filter
from trajflow_app.cli.terminal import counted, say, showing_progress, summarise
from trajflow_core import pipeline, write
from trajflow_core import project as projects
from trajflow_core.errors import InputError
from trajflow_core.measure.raster import Raster, burn_lines
from trajflow_core.measure.transects import TransectErrors
from trajflow_core.progress import Progress
from trajflow_core.write.atomic import replacing
from trajflow_core.write.maps import MAP_FORMATS, PICTURE_FORMATS, RASTER_FORMATS, write_stretches
from trajflow_core.write.style import format_flow
from trajflow_core.write.tables import TABLE_FORMATS, WGS84


def build(args: argparse.Namespace) -> None:
    session.check_options(args)
    _check_bounds(args.bounds)
    targets = _check_targets(args)
    if session.on_cluster(args) and args.method in ("unblended", "raster"):
        args.epsilon = 0.0  # The walks that come back are then the routes themselves.
    with showing_progress(quiet=args.quiet) as progress, ExitStack() as files:
        maps = Maps(session.load_project(args, progress), args, progress)
        drafts = {target: files.enter_context(replacing(target)) for target in targets}
        _write_all(maps, drafts, args, progress)
        maps.settle_report()
        figures = {method: _figures(maps, method, args) for method in maps.made}
        if args.report is not None:
            account = {**maps.report.to_dict(), "maps": figures}
            drafts[args.report].write_text(json.dumps(account, indent=2) + "\n", "utf-8")
    if not args.quiet:
        summarise(maps.report)
        for method, numbers in figures.items():
            say(f"Map      {maps.name(method)}: {_in_words(numbers)}")
        if args.sections != "exact" and any(
            {"lines", "errors"} <= set(n) for n in figures.values()
        ):
            say("Note     These lines hold mean flows, so fewer agree with a count at one spot.")
        say(f"Wrote    {', '.join(map(str, targets))}")


def _check_targets(args: argparse.Namespace) -> list[Path]:
    wanted: list[tuple[Path | None, tuple[str, ...]]] = [
        (path, (*MAP_FORMATS, projects.EXTENSION)) for path in args.output
    ]
    wanted += [(args.errors, TABLE_FORMATS), (args.report, (".json",))]
    wanted += [(args.stretches, TABLE_FORMATS)]
    if args.stretches is not None and (chosen_filter(args) or args.min_trips > 1):
        raise InputError(
            "--stretches shows single trips, so it cannot be filtered or made safe to publish. "
            "Write it in a run without filters and --min-trips."
        )
    if args.sections == "road" and args.roads is None and not pipeline.project_file(args.inputs):
        raise InputError("--sections road needs the roads to cut by. Give them with --roads.")
    if chosen_filter(args) or args.min_trips > 1:
        for path in filter(projects.is_project_file, args.output):
            raise InputError(
                f"{path}: a project holds every fix, so it cannot be filtered or made safe to "
                "publish. Write it in a run without filters and --min-trips."
            )
    return session.check_targets(wanted, session.input_paths(args))


def _check_bounds(bounds: list[float] | None) -> None:
    if bounds is not None:
        west, south, east, north = bounds
        if not (-180 <= west < east <= 180 and -90 <= south < north <= 90):
            raise InputError("--bounds holds no area. Give west, south, east and north in degrees.")


def _write_all(
    maps: Maps, drafts: dict[Path, Path], args: argparse.Namespace, progress: Progress
) -> None:
    seconds, start = maps.report.seconds, time.perf_counter()
    before = sum(seconds.values())
    # A project goes first: it is aligned anew when opened, so its account must end at matching.
    for path in sorted(args.output, key=projects.is_project_file, reverse=True):
        if projects.is_project_file(path):
            progress.update(f"Writing {path.name}", 0.0)
            _write_project(maps, drafts[path])
        else:
            _write_maps(maps, drafts[path], args, progress)
    if args.errors is not None:
        methods = list(maps.made) or [args.method or "aligned"]
        if not (errors := _known_errors(maps, methods)):
            raise InputError(f"{args.errors}: errors need every route. Leave out --errors.")
        write.write_errors(errors, drafts[args.errors])
    if args.stretches is not None:
        write_stretches(maps.report, maps.project.routes.crs, drafts[args.stretches])
    seconds["write"] = time.perf_counter() - start - (sum(seconds.values()) - before)


def _write_project(maps: Maps, draft: Path) -> None:
    project = maps.project
    settings = {**project.settings, "align": asdict(maps.settings), "cell_size": maps.cell_size}
    unchanged = maps.settings == pipeline.saved_settings(project)
    flow_map = project.flow_map if unchanged else None if maps.complete else maps.aligned
    project.report.trips_used = project.report.trips_used or len(project.routes)
    projects.save_project(replace(project, settings=settings, flow_map=flow_map), draft)


def _write_maps(maps: Maps, draft: Path, args: argparse.Namespace, progress: Progress) -> None:
    extension = draft.suffix.lower()
    methods = _methods(extension, args.method, maps.complete)
    made = {method: maps.get(method) for method in methods}
    errors = _known_errors(maps, methods) if extension in (".gpkg", *PICTURE_FORMATS) else {}
    progress.update(f"Writing {draft.name}", 0.0)
    look = _look(maps, args)
    if extension in PICTURE_FORMATS:
        named = {maps.name(method): flow_map for method, flow_map in made.items()}
        errors = {maps.name(method): each for method, each in errors.items()}
        write.write_comparison(named, draft, sections=args.sections, errors=errors, look=look)
        return
    ((method, flow_map),) = made.items()
    if extension in RASTER_FORMATS and not isinstance(flow_map, Raster):
        flow_map = burn_lines(flow_map, args.sections, maps.cell_size)
    write.write_map(flow_map, draft, sections=args.sections, errors=errors.get(method), look=look)


def _methods(extension: str, chosen: str | None, complete: bool) -> tuple[str, ...]:
    if chosen is not None:
        return (chosen,)
    if complete and extension == ".html":
        return METHODS
    return ("raster",) if complete and extension in RASTER_FORMATS else ("aligned",)


def _known_errors(maps: Maps, methods: Iterable[str]) -> dict[str, TransectErrors]:
    return {method: errors for method in methods if (errors := maps.errors(method)) is not None}


def _look(maps: Maps, args: argparse.Namespace) -> write.Look:
    chosen = {**given(args, write.Look), "roads": maps.project.roads}
    if maps.keep:
        chosen.setdefault("title", f"Traffic flow: {maps.keep}")
    if args.bounds is not None:
        to_map = Transformer.from_crs(WGS84, maps.project.routes.crs, always_xy=True)
        chosen["bounds"] = west, south, east, north = to_map.transform_bounds(*args.bounds)
        x, y = maps.project.routes.xy.T
        if len(x) and not (
            west < x.max() and x.min() < east and south < y.max() and y.min() < north
        ):
            raise InputError("--bounds lies off the trips. Its order is west, south, east, north.")
    return write.Look(**chosen)


def _figures(maps: Maps, method: str, args: argparse.Namespace) -> dict[str, Any]:
    """Return a map's entry in the report."""
    flow_map, errors = maps.made[method], maps.judged.get(method)
    figures: dict[str, Any]
    if isinstance(flow_map, Raster):
        figures = {"cells": len(flow_map), "cell_size": flow_map.cell_size}
    else:
        lines = flow_map.lines(args.sections)
        figures = {"lines": len(lines), "length": round(float(lines.length.sum()), 1)}
    figures["max_flow"] = float(flow_map.flow.max(initial=0.0))
    if errors is not None and len(errors):
        figures["errors"] = {
            "reference": errors.kind,
            "transects": len(errors),
            "width": errors.width,
            "mean": errors.mean_error,
            "exact_share": errors.exact_share,
        }
    return figures


def _in_words(figures: dict[str, Any]) -> str:
    if "cells" in figures:
        words = f"{counted(figures['cells'], 'cell')} of {figures['cell_size']:g} m"
    else:
        words = f"{counted(figures['lines'], 'line')}, {figures['length'] / 1000:,.1f} km"
    words += f", flows up to {format_flow(figures['max_flow'])}"
    if errors := figures.get("errors"):
        reference = "the true map" if errors["reference"] == "truth" else "proxy counts"
        words += f"; {errors['exact_share']:.0%} of transects agree with {reference}"
    return words
