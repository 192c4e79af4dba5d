"""From parsed options to a project and its settings: what every command starts with."""

import argparse
import os
from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from trajflow_app.cli.options import given
from trajflow_app.cli.questions import chosen_filter
from trajflow_core import pipeline
from trajflow_core.align.settings import AlignSettings
from trajflow_core.errors import InputError
from trajflow_core.match.settings import MatchSettings
from trajflow_core.measure.settings import CELL_SIZE
from trajflow_core.progress import Progress
from trajflow_core.project import Project
from trajflow_core.read.options import ReadOptions
from trajflow_core.read.roads.load import RoadFile
from trajflow_core.report import Report
from trajflow_core.write.atomic import check_extension, check_target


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
    if on_cluster(args) and (saved := pipeline.project_file(args.inputs)):
        raise InputError(
            f"{saved}: a project needs no cluster. Leave out --workers and --scheduler."
        )
    for path in input_paths(args):
        if not os.access(path, os.F_OK):
            raise InputError(f"{path}: there is no such file or folder. Check the path.")


def check_targets(
    wanted: Iterable[tuple[Path | None, Collection[str]]], inputs: Collection[Path]
) -> list[Path]:
    """Return the outputs that were asked for, each checked against its formats and the inputs."""
    targets: dict[str, Path] = {}
    for path, formats in wanted:
        if path is None:
            continue
        check_extension(path, formats)
        check_target(path, inputs=inputs)
        if os.path.realpath(path) in targets:
            raise InputError(f"{path}: two outputs have this name. Give each a name of its own.")
        targets[os.path.realpath(path)] = path
    return list(targets.values())


def load_project(args: argparse.Namespace, progress: Progress) -> Project:
    """Read and match the inputs, or open the project that they name."""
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
        return pipeline.prepare(args.inputs, reading=reading, **shared)

    from trajflow_core.scale import build_on_dask

    cluster = {"workers": args.workers, "scheduler": args.scheduler}
    settings = align_settings(args)
    return build_on_dask(args.inputs, reading=reading, aligning=settings, **cluster, **shared)


def on_cluster(args: argparse.Namespace) -> bool:
    return args.workers is not None or args.scheduler is not None


def align_settings(args: argparse.Namespace, project: Project | None = None) -> AlignSettings:
    """Return the settings given, over those that the project was saved with."""
    base = AlignSettings() if project is None else pipeline.saved_settings(project)
    return replace(base, **given(args, AlignSettings))


def cell_size(args: argparse.Namespace, project: Project | None = None) -> float:
    saved = None if project is None else project.settings.get("cell_size")
    return args.cell_size or (saved if isinstance(saved, int | float) else CELL_SIZE)
