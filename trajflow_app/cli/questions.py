"""A planner's questions: the filters that every command takes, and a command for each question.

`answers` does the work.
"""

from __future__ import annotations

import argparse
import math
from pathlib import Path
from typing import TYPE_CHECKING

from trajflow_app.cli import options

if TYPE_CHECKING:
    from trajflow_core.ask import Filter

MAP_FILES = ".gpkg, .geojson, .parquet, .fgb, .zip, .csv"
CHART_FILES = ".png, .svg, .pdf"


def add_options(parser: argparse.ArgumentParser) -> None:
    """Add the filters, and the limit that makes a result safe to publish."""
    about = "Times are those at which a trip passes a line."
    add = parser.add_argument_group("filters", about).add_argument
    add("--between", metavar="HH:MM-HH:MM", help="up to but not at the end; may cross midnight")
    add("--days", metavar="DAYS", help="such as mon-fri or sat,sun")
    add("--dates", metavar="DATES", help="such as 2024-05-13 or 2024-05-13..2024-05-17")
    add("--timezone", metavar="ZONE", help="such as Europe/Berlin (default: UTC)")
    add(
        "--where",
        action="append",
        default=[],
        metavar="COLUMN=VALUES",
        help="such as mode=bus,tram or 'mode!=walk'; may be repeated",
    )
    add(
        "--min-trips",
        type=options.count,
        default=1,
        metavar="N",
        help="hide whatever fewer distinct trips (vehicles, where known) share, and withhold "
        "fixes and routes (default: 1)",
    )


def chosen_filter(args: argparse.Namespace) -> Filter:
    from trajflow_core.ask import Filter, Period, Where

    period = Period(**options.given(args, Period))
    return Filter(period=period, where=tuple(map(Where.parse, args.where)))


def add_subcommands(commands: options.Commands) -> None:
    tables, maps = f".csv, .parquet, {CHART_FILES}", f"{MAP_FILES}, .png"
    for name, summary, formats, add_own in (
        ("profile", "one road's flow in each hour of the day", tables, _add_place),
        ("split", "a flow map for each value of a column", f"{maps}, .html", _add_split),
        ("vehicles", "distinct trips and vehicles on each line", MAP_FILES, None),
        ("directions", "the flow each way, as bands with arrows", maps, _add_side),
        ("select-link", "the trips that use one road", f"{maps}, .html, .tif", _add_link),
        ("turns", "the turning counts at one junction", tables, _add_junction),
        ("difference", "the change between two periods, groups or files", maps, _add_sides),
        ("counts", "flows beside observed counts", f"{MAP_FILES}, {CHART_FILES}", _add_counts),
    ):
        parser = commands.add_parser(
            name,
            usage="%(prog)s INPUT [INPUT ...] -o OUT [options]",
            help=summary,
            description=f"Align the trips as `build` does, and write {summary}.",
        )
        group = parser.add_argument_group("question")
        if add_own is not None:
            add_own(group)
        group.add_argument(
            "-o",
            "--output",
            action="append",
            required=True,
            type=Path,
            metavar="OUT",
            help=f"{formats}; may be repeated",
        )
        _add_output_options(group)
        add_options(parser)
        options.add_input_options(parser)
        options.add_align_options(parser)
        parser.set_defaults(run=run, question=name, formats=formats.split(", "))


def run(args: argparse.Namespace) -> None:
    from trajflow_app.cli.answers import answer

    answer(args)


def _add_output_options(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add("--report", type=Path, metavar="FILE.json", help="the answer's figures, and all losses")
    add("--title", metavar="TEXT", help="the heading of a picture")
    add("--credits", metavar="TEXT", help="who made the data, for a picture")
    add("--theme", choices=("light", "dark"), help="of a picture (default: light)")
    add("-q", "--quiet", action="store_true", help="print nothing but errors")


def _add_place(group: argparse._ArgumentGroup) -> None:
    group.add_argument(
        "--at",
        nargs=2,
        type=_coordinate,
        required=True,
        metavar=("X", "Y"),
        help="longitude and latitude, or a position in the CRS of --crs, else in the map's",
    )


def _add_split(group: argparse._ArgumentGroup) -> None:
    group.add_argument("--by", required=True, metavar="COLUMN", help="such as mode, or file")


def _add_side(group: argparse._ArgumentGroup) -> None:
    group.add_argument(
        "--drive-on",
        choices=("right", "left"),
        default="right",
        help="the side on which a picture draws each direction (default: right)",
    )


def _add_link(group: argparse._ArgumentGroup) -> None:
    _add_place(group)
    group.add_argument(
        "--heading", default="both", help="such as north, SW or 135 degrees (default: both)"
    )


def _add_junction(group: argparse._ArgumentGroup) -> None:
    _add_place(group)
    group.add_argument(
        "--cluster",
        type=float,
        metavar="METRES",
        help="nodes this close are one junction, as is a roundabout; 0 takes a single node "
        "(default: 25)",
    )
    _add_side(group)


def _add_sides(group: argparse._ArgumentGroup) -> None:
    add = group.add_mutually_exclusive_group().add_argument
    add("--periods", nargs=2, metavar=("A", "B"), help="such as 'mon-fri 07:00-09:00' sat,sun")
    add(
        "--groups",
        nargs=3,
        metavar=("COLUMN", "A", "B"),
        help="such as mode bus car (default: the two input files)",
    )
    group.add_argument(
        "--share", action="store_true", help="count for every 100 trips of each side"
    )


def _add_counts(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add("--counts", type=Path, required=True, metavar="FILE", help="points, or lines across roads")
    add("--count-column", metavar="COLUMN", help="the observed counts (default: found by name)")
    add("--count-layer", metavar="NAME", help="the layer or sheet of that file")
    add("--count-encoding", metavar="NAME", help="that of a text file, such as cp1252")
    add("--hours", type=float, metavar="N", help="that a count covers, unless the file shows them")
    add("--expand", action="store_true", help="fit a factor from the sample to all traffic")
    add("--flows", type=Path, metavar="FILE", help="also write the flow map, times that factor")


def _coordinate(text: str) -> float:
    try:
        if math.isfinite(float(text)):
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"give two numbers, such as 24.945 60.170, not {text!r}")
