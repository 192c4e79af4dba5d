"""A command for each of a planner's questions: its options, then its work.

Each question checks its own options before it touches the trips, as aligning may take long.
"""

from __future__ import annotations

import argparse
import math
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from trajflow_app.cli import options
from trajflow_app.cli.asking import CommandAnswer, TripData, answer
from trajflow_core import ask
from trajflow_core.errors import InputError
from trajflow_core.formatting import counted, format_flow
from trajflow_core.messages import Message
from trajflow_core.report import Report

if TYPE_CHECKING:
    import pandas as pd

MAP_FILES = ".gpkg, .geojson, .parquet, .fgb, .zip, .csv"
CHART_FILES = ".png, .svg, .pdf"
ROADS_PRINTED = 10  # The file has them all.


def add_commands(commands: options.Commands) -> None:
    tables, maps = f".csv, .parquet, {CHART_FILES}", f"{MAP_FILES}, .png"
    sites = f"{MAP_FILES}, {CHART_FILES}"
    for name, summary, formats, add_own, work in (
        ("profile", "one road's flow in each hour of the day", tables, _add_place, _profile),
        ("split", "a flow map for each value of a column", f"{maps}, .html", _add_split, _split),
        ("vehicles", "distinct trips and vehicles on each line", MAP_FILES, None, _vehicles),
        ("directions", "the flow each way, as bands with arrows", maps, _add_side, _directions),
        (
            "select-link",
            "the trips that use one road",
            f"{maps}, .html, .tif",
            _add_link,
            _select_link,
        ),
        ("turns", "the turning counts at one junction", tables, _add_junction, _turns),
        (
            "difference",
            "the change between two periods, groups or files",
            maps,
            _add_sides,
            _difference,
        ),
        ("speeds", "the speed and delay on each direction of each road", maps, _add_quiet, _speeds),
        ("travel-times", "the time between two places, by hour", tables, _add_ends, _travel_times),
        ("busiest", "the busiest roads by name, with their speeds", MAP_FILES, None, _busiest),
        ("counts", "flows beside observed counts", sites, _add_counts, _counts),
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
        options.add_outputs(group, formats, report="the answer's figures, and all losses")
        options.add_picture_options(parser.add_argument_group("pictures"))
        options.add_filter_options(parser)
        options.add_input_options(parser)
        options.add_align_options(parser)
        parser.set_defaults(run=partial(answer, work, formats.split(", ")))


def _add_place(group: argparse._ArgumentGroup, flag: str = "--at") -> None:
    group.add_argument(
        flag,
        nargs=2,
        type=_coordinate,
        required=True,
        metavar=("X", "Y"),
        help="longitude and latitude, or a position in the CRS of --crs, else in the map's",
    )


def _profile(data: TripData, args: argparse.Namespace) -> CommandAnswer:
    from trajflow_core.ask import wording
    from trajflow_core.ask.zone import clock_in_words
    from trajflow_core.write import answers

    link, report = data.link("at"), data.report
    profile = ask.hourly_profile(
        data.maps.filtered, link, timezone=args.timezone, min_trips=args.min_trips, report=report
    )
    report.note(clock_in_words(args.timezone, data.maps.whole))
    look = data.look(f"{wording.road(link, 'Flow')} by hour")
    write = partial(answers.write_profile, profile, link, args.per_day, look)
    return CommandAnswer(wording.busiest_hour(profile), write, {"hours": _records(profile)})


def _add_split(group: argparse._ArgumentGroup) -> None:
    group.add_argument("--by", required=True, metavar="COLUMN", help="such as mode, or file")


def _split(data: TripData, args: argparse.Namespace) -> CommandAnswer:
    import pandas as pd

    from trajflow_core.ask.travellers import totals
    from trajflow_core.write import answers

    parts = ask.split_map(data.maps.filtered, args.by, min_trips=args.min_trips, report=data.report)
    shown = {name: data.maps.without_rare(part) for name, part in parts.items()}
    table = pd.DataFrame([{"group": name, **totals(part)} for name, part in parts.items()])
    write = partial(answers.write_split, shown, data.look(f"Traffic flow by {args.by}"))
    return CommandAnswer(_in_columns(table), write, {"groups": _records(table)})


def _vehicles(data: TripData, args: argparse.Namespace) -> CommandAnswer:
    from trajflow_core.ask import wording
    from trajflow_core.ask.travellers import totals
    from trajflow_core.write import answers

    data.maps.without_rare(data.maps.filtered)
    if "vehicle" not in data.maps.whole.table:
        data.report.note("Only trips are counted, as no column names a vehicle. See --vehicle.")
    figures = totals(data.maps.filtered, min_trips=args.min_trips)
    write = partial(answers.write_vehicles, data.maps.filtered, args.min_trips, data.look(""))
    return CommandAnswer(wording.totals_in_words(figures), write, figures)


def _add_side(group: argparse._ArgumentGroup) -> None:
    group.add_argument(
        "--drive-on",
        choices=("right", "left"),
        default="right",
        help="the side on which a picture draws each direction (default: right)",
    )


def _directions(data: TripData, args: argparse.Namespace) -> CommandAnswer:
    from trajflow_core.write import answers

    data.maps.without_rare(data.maps.filtered)
    directed = ask.directions(data.maps.filtered, min_trips=args.min_trips)
    write = partial(answers.write_directions, directed, args.drive_on, data.look("Which way"))
    count, most = len(directed.lines()), float(directed.flow.max())
    words = f"{counted(count, 'one-way line')}, flows up to {format_flow(most)}"
    return CommandAnswer(words, write, {"lines": count, "max_flow": most})


def _add_link(group: argparse._ArgumentGroup) -> None:
    _add_place(group)
    group.add_argument(
        "--heading", default="both", help="such as north, SW or 135 degrees (default: both)"
    )


def _select_link(data: TripData, args: argparse.Namespace) -> CommandAnswer:
    from trajflow_core.ask import wording
    from trajflow_core.ask.travellers import totals
    from trajflow_core.geometry.compass import parse_heading
    from trajflow_core.write import answers

    heading = parse_heading(args.heading)
    link = data.link("at")
    selected = ask.select_link(data.maps.filtered, link, heading=heading)
    figures, way = totals(selected, min_trips=args.min_trips), link.way(heading)
    look = data.look(f"The trips that use {wording.road(link, 'one road')}, {way}")
    write = partial(answers.write_flows, data.maps.without_rare(selected), look)
    road = wording.road(link, "that road")
    return CommandAnswer(f"{wording.totals_in_words(figures)} on {road}, {way}", write, figures)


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


def _turns(data: TripData, args: argparse.Namespace) -> CommandAnswer:
    from trajflow_core.ask import wording
    from trajflow_core.ask.junction import CLUSTER
    from trajflow_core.write import answers

    cluster, fewest = CLUSTER if args.cluster is None else args.cluster, args.min_trips
    junction = ask.junction_at(data.maps.whole, data.place("at"), cluster=cluster, min_trips=fewest)
    turns = ask.turning_counts(data.maps.filtered, junction, min_trips=fewest)
    if fewest > 1:
        data.report.note(wording.rare_turns(fewest))
    write = partial(answers.write_turns, turns, args.drive_on, data.look(wording.turns(junction)))
    return CommandAnswer(
        _in_columns(turns.movements), write, {"movements": _records(turns.movements)}
    )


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


def _difference(data: TripData, args: argparse.Namespace) -> CommandAnswer:
    from trajflow_core.ask import wording
    from trajflow_core.ask.coverage import Coverage
    from trajflow_core.ask.travellers import totals
    from trajflow_core.ask.zone import clock_in_words
    from trajflow_core.write import answers

    if args.periods:
        periods = (ask.Period.parse(text, timezone=args.timezone) for text in args.periods)
        a, b = (ask.Filter(period=period) for period in periods)
        data.report.note(clock_in_words(args.timezone, data.maps.whole))
    else:
        column, *values = args.groups or _two_files(data)
        a, b = (ask.Filter(where=(ask.Where(column, tuple(value.split(","))),)) for value in values)
    keep, whole, fewest = options.chosen_filter(args), data.maps.whole, args.min_trips
    data.report.trips_used = totals(data.maps.filtered)["trips"]
    result = ask.difference(whole, a, b, keep=keep, share=args.share, min_trips=fewest)
    if result.empty and args.periods:
        data.report.note(str(Coverage.of(whole, args.timezone, fewest)))
    data.report.drop("lines hidden for having too few trips on one side", result.hidden)
    caption = wording.sides(a, b, result)
    write = partial(answers.write_difference, result, caption, data.look("What changed"))
    extremes = {"lowest": float(result.change.min()), "highest": float(result.change.max())}
    figures = {"a": str(a), "b": str(b), **extremes}
    return CommandAnswer(f"{caption}\n{wording.changes(result)}", write, figures)


def _add_quiet(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add(
        "--quiet-period",
        metavar="PERIOD",
        help="to measure delays against, such as 'sun 06:00-10:00' (default: 22:00-06:00 in "
        "--timezone, or else in the local zone)",
    )
    add("--show", choices=("speed", "delay"), default="speed", help="in a picture (default: speed)")
    _add_side(group)


def _speeds(data: TripData, args: argparse.Namespace) -> CommandAnswer:
    from trajflow_core.ask import wording
    from trajflow_core.write import answers

    text, keep = args.quiet_period, options.chosen_filter(args)
    quiet = ask.Period.parse(text, timezone=args.timezone) if text else None
    data.maps.without_rare(data.maps.filtered)
    result = ask.speeds(
        data.maps.whole, keep, quiet=quiet, min_trips=args.min_trips, report=data.report
    )
    write = partial(answers.write_speeds, result, args.show, args.drive_on, data.look("How fast"))
    figures = {
        "sections": len(result),
        "speed_kmh": result.travel_kmh if len(result) else None,
        "sparse_share": result.sparse_share,
        "quiet": None if result.quiet is None else wording.period(result.quiet),
    }
    return CommandAnswer(f"{wording.speed(result)}\n{wording.delay(result)}", write, figures)


def _add_ends(group: argparse._ArgumentGroup) -> None:
    _add_place(group, "--from")
    _add_place(group, "--to")


def _travel_times(data: TripData, args: argparse.Namespace) -> CommandAnswer:
    from trajflow_core.ask import wording
    from trajflow_core.ask.zone import clock_in_words
    from trajflow_core.write import answers

    ends, zone = (data.link("from"), data.link("to")), args.timezone
    times = ask.travel_times(data.maps.filtered, *ends, timezone=zone, min_trips=args.min_trips)
    data.report.note(clock_in_words(zone, data.maps.whole))
    write = partial(answers.write_travel_times, times, data.look(wording.journey(times)))
    figures = {**times.overall, "hours": _records(times.hours)}
    return CommandAnswer(wording.journey_time(times), write, figures)


def _busiest(data: TripData, args: argparse.Namespace) -> CommandAnswer:
    from trajflow_core.ask import wording
    from trajflow_core.write import answers

    data.maps.without_rare(data.maps.filtered)
    roads = ask.busiest_roads(data.maps.filtered, min_trips=args.min_trips)
    first = roads.drop(columns="geometry").head(ROADS_PRINTED)
    words = wording.busiest_road(roads) + (f"\n{_in_columns(first)}" if len(first) else "")
    write = partial(answers.write_roads, roads, data.look(""))
    return CommandAnswer(words, write, {"roads": _records(first)})


def _two_files(data: TripData) -> list[str]:
    table = data.maps.whole.table
    names = list(table["file"].unique()) if "file" in table else []
    if len(names) != 2:
        raise InputError(
            "A difference needs two sides. Give --periods, --groups, or two files of trips."
        )
    return ["file", *names]


def _add_counts(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add("--counts", type=Path, required=True, metavar="FILE", help="points, or lines across roads")
    add("--count-column", metavar="COLUMN", help="the observed counts (default: found by name)")
    add("--count-layer", metavar="NAME", help="the layer or sheet of that file")
    add("--count-encoding", metavar="NAME", help="that of a text file, such as cp1252")
    add("--hours", type=float, metavar="N", help="that a count covers, unless the file shows them")
    add("--expand", action="store_true", help="fit a factor from the sample to all traffic")
    add("--flows", type=Path, metavar="FILE", help="also write the flow map, times that factor")


def _counts(data: TripData, args: argparse.Namespace) -> CommandAnswer:
    import pandas as pd

    from trajflow_core.ask import wording
    from trajflow_core.write import answers

    reading = Report()
    how = {"column": args.count_column, "layer": args.count_layer, "encoding": args.count_encoding}
    flags = {name: f"count_{name}" for name in how}
    try:
        sites = ask.read_counts(args.counts, **how, crs=args.crs, report=reading)
    except InputError as error:
        raise InputError(error.message.renamed(flags)) from None
    report = data.report
    report.notes += [Message(note).renamed(flags) for note in reading.notes]
    report.dropped.update(reading.dropped)
    options = {"hours": args.hours, "expand": args.expand, "min_trips": args.min_trips}
    fit = ask.compare_counts(data.maps.filtered, sites, **options, report=report)
    words = wording.fit(fit)
    write = partial(answers.write_counts, fit, data.look(words))
    flows = fit.expanded(data.maps.without_rare(data.maps.filtered)) if args.flows else None
    return CommandAnswer(words, write, _records(pd.DataFrame([fit.figures()]))[0], flows)


def _coordinate(text: str) -> float:
    try:
        if math.isfinite(float(text)):
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"give two numbers, such as 24.945 60.170, not {text!r}")


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Return rows for JSON, in which a blank is null."""
    return table.astype(object).where(table.notna(), None).to_dict("records")


def _in_columns(table: pd.DataFrame) -> str:
    return table.to_string(index=False, float_format=format_flow) if len(table) else "None to show."
