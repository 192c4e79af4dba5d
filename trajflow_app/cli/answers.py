"""The work of the question commands: ask, then write all files or none.

Each question checks its own options before it touches the subject, as aligning may take long.
"""

import json
from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from trajflow_app.cli import session
from trajflow_app.cli.subject import Subject
from trajflow_app.cli.terminal import counted, say, showing_progress, summarise
from trajflow_core import ask
from trajflow_core.ask.compass import parse_heading
from trajflow_core.ask.filters import clock_in_words
from trajflow_core.ask.junction import CLUSTER
from trajflow_core.ask.travellers import totals
from trajflow_core.errors import InputError
from trajflow_core.model.network import Network
from trajflow_core.report import Report
from trajflow_core.write import write_map
from trajflow_core.write.answers import files, wording
from trajflow_core.write.atomic import replacing
from trajflow_core.write.maps import MAP_FORMATS
from trajflow_core.write.style import format_flow


@dataclass(frozen=True, eq=False)
class Answer:
    words: str
    write: Callable[[Path], None]
    figures: dict[str, Any] = field(default_factory=dict)
    flows: Network | None = None
    """What --flows writes."""


def answer(args: Namespace) -> None:
    session.check_options(args)
    flows, counts = getattr(args, "flows", None), getattr(args, "counts", None)
    wanted = [(path, args.formats) for path in args.output]
    wanted += [(args.report, (".json",)), (flows, MAP_FORMATS)]
    targets = session.check_targets(wanted, [*session.input_paths(args), *filter(None, [counts])])
    with showing_progress(quiet=args.quiet) as progress, ExitStack() as stack:
        subject = Subject(args, progress)
        result = _QUESTIONS[args.question](subject, args)
        drafts = {target: stack.enter_context(replacing(target)) for target in targets}
        with subject.report.timing("write"):
            for path in args.output:
                progress.update(f"Writing {path.name}", 0.0)
                result.write(drafts[path])
            if flows is not None and result.flows is not None:
                write_map(result.flows, drafts[flows], look=subject.look("Traffic flow"))
        if args.report is not None:
            account = {**subject.report.to_dict(), "answer": result.figures}
            drafts[args.report].write_text(json.dumps(account, indent=2) + "\n", "utf-8")
    if not args.quiet:
        summarise(subject.report)
        first, *others = result.words.split("\n")
        say("\n".join([f"Answer   {first}", *(" " * 9 + line for line in others)]))
        say(f"Wrote    {', '.join(map(str, targets))}")


def _profile(subject: Subject, args: Namespace) -> Answer:
    link, report = subject.link, subject.report
    profile = ask.hourly_profile(
        subject.filtered, link, timezone=args.timezone, min_trips=args.min_trips, report=report
    )
    report.note(clock_in_words(args.timezone, subject.whole.clock_time))
    write = partial(files.write_profile, profile, link, subject.look("Flow by hour"))
    return Answer(wording.busiest_hour(profile), write, {"hours": _records(profile)})


def _split(subject: Subject, args: Namespace) -> Answer:
    parts = ask.split_map(
        subject.filtered, args.by, min_trips=args.min_trips, report=subject.report
    )
    shown = {name: subject.publish(part) for name, part in parts.items()}
    table = pd.DataFrame([{"group": name, **totals(part)} for name, part in parts.items()])
    write = partial(files.write_split, shown, subject.look(f"Traffic flow by {args.by}"))
    return Answer(_in_columns(table), write, {"groups": _records(table)})


def _vehicles(subject: Subject, args: Namespace) -> Answer:
    subject.publish(subject.filtered)
    if "vehicle" not in subject.whole.table:
        subject.report.note("Only trips are counted, as no column names a vehicle. See --vehicle.")
    figures = totals(subject.filtered, min_trips=args.min_trips)
    write = partial(files.write_vehicles, subject.filtered, args.min_trips, subject.look(""))
    return Answer(wording.travellers(figures), write, figures)


def _directions(subject: Subject, args: Namespace) -> Answer:
    subject.publish(subject.filtered)
    directed = ask.directions(subject.filtered, min_trips=args.min_trips)
    write = partial(files.write_directions, directed, args.drive_on, subject.look("Which way"))
    count, most = len(directed.lines()), float(directed.flow.max())
    words = f"{counted(count, 'one-way line')}, flows up to {format_flow(most)}"
    return Answer(words, write, {"lines": count, "max_flow": most})


def _select_link(subject: Subject, args: Namespace) -> Answer:
    heading = parse_heading(args.heading)
    link = subject.link
    selected = ask.select_link(subject.filtered, link, heading=heading)
    figures, way = totals(selected, min_trips=args.min_trips), link.way(heading)
    look = subject.look(f"The trips that use one road, {way}")
    write = partial(files.write_flows, subject.publish(selected), look)
    return Answer(f"{wording.travellers(figures)} on that road, {way}", write, figures)


def _turns(subject: Subject, args: Namespace) -> Answer:
    cluster, fewest = CLUSTER if args.cluster is None else args.cluster, args.min_trips
    junction = ask.junction_at(subject.whole, subject.place, cluster=cluster, min_trips=fewest)
    turns = ask.turning_counts(subject.filtered, junction, min_trips=fewest)
    if fewest > 1:
        subject.report.note(wording.rare_turns(fewest))
    write = partial(files.write_turns, turns, args.drive_on, subject.look("Turning counts"))
    return Answer(_in_columns(turns.movements), write, {"movements": _records(turns.movements)})


def _difference(subject: Subject, args: Namespace) -> Answer:
    if args.periods:
        periods = (ask.Period.parse(text, timezone=args.timezone) for text in args.periods)
        a, b = (ask.Filter(period=period) for period in periods)
        subject.report.note(clock_in_words(args.timezone, subject.whole.clock_time))
    else:
        column, *values = args.groups or _two_files(subject)
        a, b = (ask.Filter(where=(ask.Where(column, tuple(value.split(","))),)) for value in values)
    result = ask.difference(subject.filtered, a, b, share=args.share, min_trips=args.min_trips)
    subject.report.drop("lines hidden for having too few trips on one side", result.hidden)
    caption = wording.sides(a, b)
    write = partial(files.write_difference, result, caption, subject.look("What changed"))
    extremes = {"lowest": float(result.change.min()), "highest": float(result.change.max())}
    figures = {"a": str(a), "b": str(b), **extremes}
    return Answer(f"{caption}\n{wording.changes(result)}", write, figures)


def _two_files(subject: Subject) -> list[str]:
    table = subject.whole.table
    names = list(table["file"].unique()) if "file" in table else []
    if len(names) != 2:
        raise InputError(
            "A difference needs two sides. Give --periods, --groups, or two files of trips."
        )
    return ["file", *names]


def _counts(subject: Subject, args: Namespace) -> Answer:
    reading = Report()
    how = {"column": args.count_column, "layer": args.count_layer, "encoding": args.count_encoding}
    sites = ask.read_counts(args.counts, **how, crs=args.crs, report=reading)
    report = subject.report
    report.notes += reading.notes
    report.dropped.update(reading.dropped)
    options = {"hours": args.hours, "expand": args.expand, "min_trips": args.min_trips}
    fit = ask.compare_counts(subject.filtered, sites, **options, report=report)
    words = wording.fit(fit)
    write = partial(files.write_counts, fit, subject.look(words))
    flows = fit.expanded(subject.publish(subject.filtered)) if args.flows else None
    return Answer(words, write, _records(pd.DataFrame([fit.figures()]))[0], flows)


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Return rows for JSON, in which a blank is null."""
    return table.astype(object).where(table.notna(), None).to_dict("records")


def _in_columns(table: pd.DataFrame) -> str:
    return table.to_string(index=False, float_format=format_flow) if len(table) else "None to show."


_QUESTIONS: dict[str, Callable[[Subject, Namespace], Answer]] = {
    "profile": _profile,
    "split": _split,
    "vehicles": _vehicles,
    "directions": _directions,
    "select-link": _select_link,
    "turns": _turns,
    "difference": _difference,
    "counts": _counts,
}
