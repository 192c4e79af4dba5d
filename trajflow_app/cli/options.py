"""The options that several commands share.

An option that was left out is None, so its default lives in one place: the settings in the core.
"""

from __future__ import annotations

import argparse
import math
from dataclasses import fields
from pathlib import Path
from typing import Any, Literal, TypeAlias

from trajflow_core import ask
from trajflow_core.align.settings import SPLIT_TYPES, TRACE_MODES, AlignSettings
from trajflow_core.match.settings import MATCHERS, PROFILES, MatchSettings

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"


def given(args: argparse.Namespace, settings: type) -> dict[str, Any]:
    """Return the fields of a settings dataclass that the command line set."""
    values = {field.name: getattr(args, field.name, None) for field in fields(settings)}
    return {name: value for name, value in values.items() if value is not None}


def add_input_options(parser: argparse.ArgumentParser, *, required: bool = True) -> None:
    """Add the inputs, and the options for reading and matching them."""
    parser.add_argument(
        "inputs",
        nargs="+" if required else "*",
        type=Path,
        metavar="INPUT",
        help="files or folders of trips, or one .trajflow project",
    )
    _add_reading(parser.add_argument_group("reading", "Columns are found unless you name them."))
    _add_matching(
        parser.add_argument_group("map matching", "Without it, the input is aligned as it is.")
    )
    add = parser.add_argument_group("large inputs", "For Parquet files, on Dask.").add_argument
    add("--workers", type=count, metavar="N", help="start this many processes on this machine")
    add("--scheduler", metavar="ADDRESS", help="use the cluster that this scheduler runs")


def add_align_options(parser: argparse.ArgumentParser) -> None:
    usual, add = AlignSettings(), parser.add_argument_group("alignment").add_argument
    add(
        "--epsilon",
        type=_epsilon,
        metavar="METRES|auto",
        help=f"lines this close become one; 0 blends nothing (default: {usual.epsilon})",
    )
    add(
        "--snap-tolerance",
        type=float,
        metavar="METRES",
        help="nodes this close become one (default: epsilon)",
    )
    add("--k", type=int, metavar="N", help=f"most lines in one reference (default: {usual.k})")
    add(
        "--max-iterations",
        type=int,
        metavar="N",
        help=f"most rounds of any loop, j_max (default: {usual.max_iterations})",
    )
    add(
        "--split",
        choices=SPLIT_TYPES,
        help="cut lines at shared vertices, at crossings too (unary), or first one and then the "
        f"other (default: {usual.split})",
    )
    add(
        "--trace",
        choices=TRACE_MODES,
        help=f"first trace roads from the trips, as raw fixes need (default: {usual.trace})",
    )
    add(
        "--keep-carriageways",
        action=argparse.BooleanOptionalAction,
        help="keep opposite one-way flows on lines of their own",
    )


def add_filter_options(parser: argparse.ArgumentParser) -> None:
    """Add the filters, and the limit that makes a result safe to publish."""
    about = "Times are those at which a trip passes a line."
    add = parser.add_argument_group("filters", about).add_argument
    add("--between", metavar="HH:MM-HH:MM", help="up to but not at the end; may cross midnight")
    add("--days", metavar="DAYS", help="such as mon-fri or sat,sun")
    add("--dates", metavar="DATES", help="such as 2024-05-13 or 2024-05-13..2024-05-17")
    add(
        "--timezone",
        metavar="ZONE",
        help="such as Europe/Berlin, or local for the trips' own (default: UTC; serve: local)",
    )
    add("--per-day", action="store_true", help="divide flows by the number of days with trips")
    add(
        "--where",
        action="append",
        default=[],
        metavar="COLUMN=VALUES",
        help="such as mode=bus,tram or 'mode!=walk'; may be repeated",
    )
    add(
        "--min-trips",
        type=count,
        default=1,
        metavar="N",
        help="hide whatever fewer distinct trips (vehicles, where known) share, and withhold "
        "fixes and routes (default: 1)",
    )


def chosen_filter(args: argparse.Namespace) -> ask.Filter:
    period = ask.Period(**given(args, ask.Period))
    where = tuple(map(ask.Where.parse, args.where))
    return ask.Filter(period=period, where=where, per_day=args.per_day)


def add_outputs(group: argparse._ArgumentGroup, formats: str, report: str) -> None:
    add = group.add_argument
    meaning = f"{formats}; may be repeated"
    add("-o", "--output", action="append", required=True, type=Path, metavar="OUT", help=meaning)
    add("--report", type=Path, metavar="FILE.json", help=report)
    add("-q", "--quiet", action="store_true", help="print nothing but errors")


def add_picture_options(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add("--title", metavar="TEXT", help="the heading")
    add("--credits", metavar="TEXT", help="who made the data")
    add("--theme", choices=("light", "dark"), help="(default: light)")


def add_cell_size(group: argparse._ArgumentGroup) -> None:
    group.add_argument(
        "--cell-size", type=metres, metavar="METRES", help="side of a raster cell (default: 2)"
    )


def metres(text: str) -> float:
    try:
        if 0 < (value := float(text)) < math.inf:
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is no length. Give metres above 0, such as 2.5")


def count(text: str) -> int:
    if not (text.isdecimal() and int(text) > 0):
        raise argparse.ArgumentTypeError(f"give a whole number from 1 up, not {text!r}")
    return int(text)


def _epsilon(text: str) -> float | Literal["auto"]:
    try:
        return "auto" if text.lower() == "auto" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"give metres, such as 4, or auto, not {text!r}") from None


def _add_reading(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add("--crs", help="CRS of the coordinates, such as EPSG:32616")
    for name, meaning in {
        "weight": "how many vehicles each trip stands for (default: 1 each)",
        "trip": "the trip's id; '' says that there is none, as for the columns below",
        "vehicle": "the vehicle's id",
        "time": "the time of a fix, or two columns as DATE+TIME",
        "x": "longitude or easting",
        "y": "latitude or northing",
        "geometry": "WKT, WKB, lists of coordinates or encoded polylines",
    }.items():
        add(f"--{name}", metavar="COLUMN", help=meaning)
    add("--layer", metavar="NAME", help="layer of a GeoPackage, or sheet of a workbook")
    add("--encoding", metavar="NAME", help="of a text file, such as cp1252")
    add("--date-order", choices=("dmy", "mdy", "ymd"), help="of day, month and year in 01/02/24")
    add("--interval", type=float, metavar="SECONDS", help="between fixes that have no times")
    add(
        "--service-day",
        metavar="DATE|weekday",
        help="weight GTFS shapes by their departures on this date, or on a typical weekday",
    )
    add("--swap-axes", action="store_const", const=True, help="x and y are the wrong way round")
    add("--polyline-digits", type=int, choices=(5, 6), help="precision of encoded polylines")
    add("--skip-damaged", action="store_const", const=True, help="go on without damaged files")
    add(
        "--max-gap",
        type=float,
        metavar="SECONDS",
        help="a longer silence or stop ends a trip (default: from the sampling interval)",
    )
    add("--max-speed", type=float, metavar="KMH", help="faster jumps are errors (default: 250)")
    add(
        "--no-clean",
        dest="clean",
        action="store_const",
        const=False,
        help="keep every fix that has a position, and cut no trip",
    )


def _add_matching(group: argparse._ArgumentGroup) -> None:
    usual, add = MatchSettings(), group.add_argument
    add(
        "--roads",
        type=Path,
        metavar="FILE",
        help="match to an OpenStreetMap file or any line layer",
    )
    add("--roads-layer", metavar="NAME", help="the layer of that file")
    add("--road-id", metavar="COLUMN", help="the column of that layer's ids, to keep in the output")
    add(
        "--matcher",
        choices=MATCHERS,
        help=f"valhalla needs the extra of that name (default: {usual.matcher})",
    )
    add("--valhalla", metavar="URL", help="match by a Valhalla server that you run")
    add("--profile", choices=PROFILES, help=f"who travels (default: {usual.profile})")
    for name, unit, meaning in (
        ("search_radius", "METRES", "how far from a fix to seek its road"),
        ("max_silence", "SECONDS", "cross a longer silence only by the one plausible way"),
        ("timeout", "SECONDS", "how long to wait for each answer of the server"),
    ):
        described = f"{meaning} (default: {getattr(usual, name):g})"
        add(f"--{name.replace('_', '-')}", type=float, metavar=unit, help=described)
    for flag, unit, meaning in (
        ("--max-distance", "METRES", "strays this far from it"),
        ("--max-length-ratio", "RATIO", "is this many times as long"),
    ):
        described = f"the paper's test: drop a whole trip whose route {meaning} (default: off)"
        add(flag, type=float, metavar=unit, help=described)
    add(
        "--keep-off-network",
        action="store_const",
        const=True,
        help="keep and mark the stretches that match no road",
    )
    add(
        "--no-cache",
        dest="cache",
        action="store_false",
        help="neither read nor write Valhalla's cache",
    )
