"""`trajflow build`."""

from __future__ import annotations

import argparse
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import trajflow_core as tf
from trajflow_app.cli import inputs, options
from trajflow_app.cli.outputs import check_targets, drafts_of, write_report
from trajflow_app.cli.terminal import print_text, showing_progress, summarise
from trajflow_core.errors import InputError
from trajflow_core.formatting import counted, format_flow, format_share
from trajflow_core.measure.settings import METHODS
from trajflow_core.progress import Progress


def add_command(commands: options.Commands) -> None:
    parser = commands.add_parser(
        "build",
        usage="%(prog)s INPUT [INPUT ...] -o OUT [options]",
        help="write a flow map to a file",
        description="Read trips, match them if there are roads, align them, and write a flow map.",
    )
    group = parser.add_argument_group("output")
    add = group.add_argument
    formats = (
        ".gpkg, .geojson, .parquet, .fgb, .zip (shapefile), .csv, .tif, .png, .html, or a "
        ".trajflow project"
    )
    options.add_outputs(group, formats, report="what was read, used and dropped")
    add(
        "--method",
        choices=METHODS,
        help="which map (default: aligned; raster for .tif; all three for .html)",
    )
    add(
        "--sections",
        choices=("exact", "junction", "road"),
        default="exact",
        help="cut a line wherever its flow changes; or only at junctions, with the mean flow; or "
        "there and between the roads of --roads, with their ids (default: exact)",
    )
    options.add_cell_size(group)
    add(
        "--stretches",
        type=Path,
        metavar="FILE",
        help="the parts of trips that matching left out, or that went against the map, as lines",
    )
    options.add_filter_options(parser)
    options.add_input_options(parser)
    options.add_align_options(parser)
    _add_errors(parser.add_argument_group("transect errors"))
    _add_look(parser.add_argument_group("pictures", "For .png and .html."))
    parser.set_defaults(run=run)


def _add_errors(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add("--errors", type=Path, metavar="FILE", help="write them as a table, such as .csv")
    add(
        "--transect-spacing",
        type=options.metres,
        metavar="METRES",
        help="along the roads (default: 50)",
    )
    add(
        "--transect-width",
        type=options.metres,
        metavar="METRES",
        help="count all trips across this (default: just those of the road under it)",
    )


def _add_look(group: argparse._ArgumentGroup) -> None:
    options.add_picture_options(group)
    add = group.add_argument
    add("--linear", dest="log", action="store_false", help="a linear colour scale, not logarithmic")
    add(
        "--bounds",
        nargs=4,
        type=float,
        metavar=("WEST", "SOUTH", "EAST", "NORTH"),
        help="the area to show, in degrees",
    )


def run(args: argparse.Namespace) -> None:
    inputs.check_options(args)
    _check_bounds(args.bounds)
    targets = _check_targets(args)
    if inputs.on_cluster(args) and args.method in ("unblended", "raster"):
        args.epsilon = 0.0  # Unaligned, the map still holds the routes as they were.
    with showing_progress(quiet=args.quiet) as progress, drafts_of(targets) as drafts:
        project = inputs.load_project(args, progress)
        maps = inputs.compare(args, project, progress)
        _write_all(project, maps, drafts, args, progress)
        figures = {method: _figures(*made, args) for method, made in maps.made.items()}
        if args.report is not None:
            write_report(project.report, drafts[args.report], maps=figures)
    if args.quiet:
        return
    summarise(project.report)
    for method, numbers in figures.items():
        print_text(f"Map      {maps.title(method)}: {_in_words(numbers)}")
    if args.sections != "exact" and any({"lines", "errors"} <= set(n) for n in figures.values()):
        print_text("Note     These lines hold mean flows, so more differ from a count at one spot.")
    print_text(f"Wrote    {', '.join(map(str, targets))}")


def _check_targets(args: argparse.Namespace) -> list[Path]:
    from trajflow_core.project.file import EXTENSION, is_project_file
    from trajflow_core.write.maps import MAP_FORMATS
    from trajflow_core.write.tables import TABLE_FORMATS

    if args.sections == "road" and args.roads is None and not inputs.project_input(args):
        raise InputError("--sections road needs the roads to cut by. Give them with --roads.")
    for path in filter(None, [args.stretches, *filter(is_project_file, args.output)]):
        inputs.selection(args).refuse_for(str(path))
    wanted: list[tuple[Path | None, tuple[str, ...]]] = [
        *((path, (*MAP_FORMATS, EXTENSION)) for path in args.output),
        (args.errors, TABLE_FORMATS),
        (args.report, (".json",)),
        (args.stretches, TABLE_FORMATS),
    ]
    return check_targets(wanted, inputs.input_paths(args))


def _write_all(
    project: tf.Project,
    maps: tf.Comparison,
    drafts: dict[Path, Path],
    args: argparse.Namespace,
    progress: Progress,
) -> None:
    from trajflow_core.project.file import is_project_file
    from trajflow_core.project.model import with_settings
    from trajflow_core.write.maps import write_stretches

    report, start = project.report, time.perf_counter()
    before = sum(report.seconds.values())
    # Save a project before aligning adds to the report: opening it aligns, and reports, again.
    for path in filter(is_project_file, args.output):
        progress.update(f"Writing {path.name}", 0.0)
        settings = inputs.align_settings(args, project), inputs.cell_size(args, project)
        tf.save_project(with_settings(project, *settings), drafts[path])
        report.trips_used = report.trips_used or len(project.routes)
    for path in args.output:
        if not is_project_file(path):
            _write_maps(project, maps, drafts[path], args, progress)
    if args.errors is not None:
        if not (errors := _known_errors(maps, list(maps.made) or [args.method or "aligned"])):
            raise InputError(f"{args.errors}: errors need every route. Leave out --errors.")
        tf.write_errors(errors, drafts[args.errors])
    if args.stretches is not None:
        write_stretches(report, project.routes.crs, drafts[args.stretches])
    other_work = sum(report.seconds.values()) - before
    report.seconds["write"] = time.perf_counter() - start - other_work


def _write_maps(
    project: tf.Project,
    maps: tf.Comparison,
    draft: Path,
    args: argparse.Namespace,
    progress: Progress,
) -> None:
    from trajflow_core.measure.raster import burn_lines
    from trajflow_core.write.maps import PICTURE_FORMATS, RASTER_FORMATS

    extension = draft.suffix.lower()
    if args.method is not None:
        methods: tuple[str, ...] = (args.method,)
    elif extension in RASTER_FORMATS and "raster" in maps.methods:
        methods = ("raster",)
    else:
        methods = maps.methods if extension == ".html" else ("aligned",)
    made = {method: maps.flow_map(method) for method in methods}
    errors = _known_errors(maps, methods) if extension in (".gpkg", *PICTURE_FORMATS) else {}
    progress.update(f"Writing {draft.name}", 0.0)
    look = _look(project, args)
    if extension in PICTURE_FORMATS:
        named = {maps.title(method): flow_map for method, flow_map in made.items()}
        errors = {maps.title(method): each for method, each in errors.items()}
        tf.write_comparison(named, draft, sections=args.sections, errors=errors, look=look)
        return
    ((method, flow_map),) = made.items()
    if extension in RASTER_FORMATS and not isinstance(flow_map, tf.Raster):
        flow_map = burn_lines(flow_map, args.sections, inputs.cell_size(args, project))
    tf.write_map(flow_map, draft, sections=args.sections, errors=errors.get(method), look=look)


def _known_errors(maps: tf.Comparison, methods: Iterable[str]) -> dict[str, tf.TransectErrors]:
    return {method: errors for method in methods if (errors := maps.errors(method)) is not None}


def _look(project: tf.Project, args: argparse.Namespace) -> tf.Look:
    from pyproj import Transformer

    chosen = {**options.given(args, tf.Look), "roads": project.roads}
    if keep := options.chosen_filter(args):
        chosen.setdefault("title", f"Traffic flow: {keep}")
    if args.bounds is not None:
        to_map = Transformer.from_crs("EPSG:4326", project.routes.crs, always_xy=True)
        chosen["bounds"] = west, south, east, north = to_map.transform_bounds(*args.bounds)
        x, y = project.routes.xy.T
        if len(x) and not (
            west < x.max() and x.min() < east and south < y.max() and y.min() < north
        ):
            raise InputError("--bounds lies off the trips. Its order is west, south, east, north.")
    return tf.Look(**chosen)


def _figures(
    flow_map: Any, errors: tf.TransectErrors | None, args: argparse.Namespace
) -> dict[str, Any]:
    """Return a map's entry in the report."""
    figures: dict[str, Any]
    if isinstance(flow_map, tf.Raster):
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
            "miscounted": errors.miscounted if errors.has_traffic else None,
            "mean": errors.mean_error,
            "exact_share": errors.exact_share,
        }
    return figures


def _check_bounds(bounds: list[float] | None) -> None:
    if bounds is not None:
        west, south, east, north = bounds
        if not (-180 <= west < east <= 180 and -90 <= south < north <= 90):
            raise InputError("--bounds holds no area. Give west, south, east and north in degrees.")


def _in_words(figures: dict[str, Any]) -> str:
    if "cells" in figures:
        words = f"{counted(figures['cells'], 'cell')} of {figures['cell_size']:g} m"
    else:
        words = f"{counted(figures['lines'], 'line')}, {figures['length'] / 1000:,.1f} km"
    words += f", flows up to {format_flow(figures['max_flow'])}"
    if (errors := figures.get("errors")) and errors["miscounted"] is not None:
        counts = f"trips counted across a width of about {errors['width']:.0f} m"
        reference = "the true map" if errors["reference"] == "truth" else counts
        words += (
            f"; {format_share(errors['miscounted'])} of traffic miscounted, against {reference}"
        )
    return words
