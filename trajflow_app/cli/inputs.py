"""From parsed options to a project, its settings and its maps: how every command starts."""

from __future__ import annotations

import argparse
import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import trajflow_core as tf
from trajflow_app.cli.options import chosen_filter, given
from trajflow_core.align.settings import AlignSettings
from trajflow_core.errors import InputError
from trajflow_core.match.settings import MatchSettings
from trajflow_core.measure.settings import CELL_SIZE
from trajflow_core.progress import Progress
from trajflow_core.read.options import ReadOptions
from trajflow_core.report import Report

if TYPE_CHECKING:
    from trajflow_core.ask.selection import Selection

# The options that `build` alone has, by their names in `compare_maps`.
_MEASURING = {
    "cell_size": "cell_size",
    "spacing": "transect_spacing",
    "width": "transect_width",
    "sections": "sections",
}


def input_paths(args: argparse.Namespace) -> list[Path]:
    return [*args.inputs, *filter(None, [args.roads])]


def check_options(args: argparse.Namespace) -> None:
    """Find what is plainly wrong before any long work starts."""
    for settings in ReadOptions, MatchSettings, AlignSettings:
        settings(**given(args, settings))
    chosen_filter(args)
    for flag, part in (("--roads-layer", args.roads_layer), ("--road-id", args.road_id)):
        if part is not None and args.roads is None:
            raise InputError(f"{flag} names a part of --roads. Give that file too.")
    if on_cluster(args) and (saved := project_input(args)):
        raise InputError(
            f"{saved}: a project needs no cluster. Leave out --workers and --scheduler."
        )
    for path in input_paths(args):
        if not os.access(path, os.F_OK):
            raise InputError(f"{path}: there is no such file or folder. Check the path.")


def load_project(args: argparse.Namespace, progress: Progress) -> tf.Project:
    """Read and match the inputs, or open the project that they name."""
    from trajflow_core.read.roads.load import RoadFile

    report = Report()
    roads = args.roads and RoadFile(args.roads, args.roads_layer, args.road_id)
    reading = ReadOptions(**given(args, ReadOptions))
    shared: dict[str, Any] = {
        "roads": roads,
        "valhalla": args.valhalla,
        "matching": MatchSettings(**given(args, MatchSettings)),
        "cache": args.cache,
        "report": report,
        "progress": progress,
    }
    if not on_cluster(args):
        return tf.prepare(args.inputs, reading=reading, **shared)

    from trajflow_core.scale import build_on_dask

    cluster = {"workers": args.workers, "scheduler": args.scheduler}
    settings = align_settings(args)
    return build_on_dask(args.inputs, reading=reading, aligning=settings, **cluster, **shared)


def on_cluster(args: argparse.Namespace) -> bool:
    return args.workers is not None or args.scheduler is not None


def project_input(args: argparse.Namespace) -> str | os.PathLike[str] | None:
    """Return the path of the saved project that the inputs are, or None if they are trips."""
    from trajflow_core.project.file import project_file

    return project_file(args.inputs)


def align_settings(args: argparse.Namespace, project: tf.Project | None = None) -> AlignSettings:
    """Return the settings given, over those that the project was saved with."""
    from trajflow_core.project.model import saved_settings

    base = AlignSettings() if project is None else saved_settings(project)
    return replace(base, **given(args, AlignSettings))


def cell_size(args: argparse.Namespace, project: tf.Project | None) -> float:
    from trajflow_core.project.model import saved_cell_size

    return args.cell_size or (CELL_SIZE if project is None else saved_cell_size(project))


def selection(args: argparse.Namespace) -> Selection:
    from trajflow_core.ask.selection import Selection

    return Selection(chosen_filter(args), args.min_trips)


def compare(args: argparse.Namespace, project: tf.Project, progress: Progress) -> tf.Comparison:
    chosen = {name: getattr(args, option, None) for name, option in _MEASURING.items()}
    return tf.compare_maps(
        project,
        align_settings(args, project),
        keep=chosen_filter(args),
        min_trips=args.min_trips,
        **{name: value for name, value in chosen.items() if value is not None},
        report=project.report,
        progress=progress,
    )
