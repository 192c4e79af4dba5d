"""What the question commands share: the trips that they ask about, and writing the answer."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import trajflow_core as tf
from trajflow_app.cli import inputs, options
from trajflow_app.cli.outputs import check_targets, drafts_of, write_report
from trajflow_app.cli.terminal import print_text, showing_progress, summarise
from trajflow_core import ask

if TYPE_CHECKING:
    from trajflow_core.model.network import Network


@dataclass(frozen=True, eq=False)
class CommandAnswer:
    """What a question prints, writes and adds to the report."""

    words: str
    write: Callable[[Path], None]
    figures: dict[str, Any] = field(default_factory=dict)
    flows: Network | None = None
    """What --flows writes."""


class TripData:
    """The inputs of a question. They are read and aligned when first needed."""

    def __init__(self, args: argparse.Namespace, progress: tf.Progress) -> None:
        self._args, self.progress = args, progress

    @cached_property
    def project(self) -> tf.Project:
        return inputs.load_project(self._args, self.progress)

    @cached_property
    def maps(self) -> tf.Comparison:
        return inputs.compare(self._args, self.project, self.progress)

    @property
    def report(self) -> tf.Report:
        return self.project.report

    def place(self, flag: str) -> tuple[float, float]:
        """Return the place of a flag such as --at, in the map's CRS."""
        import numpy as np

        from trajflow_core.read import crs

        xy, target = np.array([getattr(self._args, flag)]), self.project.routes.crs
        own = crs.parse_crs(self._args.crs) if self._args.crs else target
        x, y = crs.reproject(xy, crs.WGS84 if crs.on_globe(xy).all() else own, target)[0].tolist()
        if not np.isfinite(x + y):
            raise tf.InputError(f"--{flag} is nowhere near the map. Give longitude, then latitude.")
        return x, y

    def link(self, flag: str) -> ask.Link:
        return inputs.selection(self._args).link_at(self.maps.whole, self.place(flag))

    def why_empty(self) -> str:
        """Return why the filter leaves no traffic, or nothing if it leaves some."""
        from trajflow_core.ask.coverage import why_empty

        keep, fewest = options.chosen_filter(self._args), self._args.min_trips
        return why_empty(self.maps.whole, keep, fewest) if keep or fewest > 1 else ""

    def look(self, title: str) -> tf.Look:
        from trajflow_core.ask import wording

        keep, given = options.chosen_filter(self._args), options.given(self._args, tf.Look)
        title = wording.titled(title, keep, self.maps.whole)
        return tf.Look(**{"title": title, **given, "roads": self.project.roads})


def answer(
    question: Callable[[TripData, argparse.Namespace], CommandAnswer],
    formats: Collection[str],
    args: argparse.Namespace,
) -> None:
    from trajflow_core.write.maps import MAP_FORMATS

    inputs.check_options(args)
    flows, counts = getattr(args, "flows", None), getattr(args, "counts", None)
    wanted = [(path, formats) for path in args.output]
    wanted += [(args.report, (".json",)), (flows, MAP_FORMATS)]
    targets = check_targets(wanted, [*inputs.input_paths(args), *filter(None, [counts])])
    with showing_progress(quiet=args.quiet) as progress, drafts_of(targets) as drafts:
        data = TripData(args, progress)
        result = question(data, args)
        if why := data.why_empty():
            data.report.note(why)
        with data.report.timing("write"):
            for path in args.output:
                progress.update(f"Writing {path.name}", 0.0)
                try:
                    result.write(drafts[path])
                except tf.InputError as error:
                    if why:
                        raise tf.InputError(error.message, " ", why) from error
                    raise
            if flows is not None and result.flows is not None:
                tf.write_map(result.flows, drafts[flows], look=data.look("Traffic flow"))
        if args.report is not None:
            write_report(data.report, drafts[args.report], answer=result.figures)
    if not args.quiet:
        summarise(data.report)
        first, *others = result.words.strip().split("\n")
        print_text("\n".join([f"Answer   {first}", *(" " * 9 + line for line in others)]))
        print_text(f"Wrote    {', '.join(map(str, targets))}")
