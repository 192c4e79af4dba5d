"""What the commands print: results on standard output, progress and errors on standard error."""

from __future__ import annotations

import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, TextIO

from trajflow_core.formatting import counted
from trajflow_core.messages import Option, worded
from trajflow_core.progress import Progress

if TYPE_CHECKING:
    from numba.core.event import Event

    from trajflow_core.report import Report
Show = Callable[[str, float | None], None]

COMPILING = "Compiling for this machine (first run only)"
# Seconds. In a log, short work says nothing and long work says little.
NEW_STAGE_AFTER, SAME_STAGE_AFTER = 3.0, 15.0


def print_text(text: str, stream: TextIO | None = None) -> None:
    """Print text that may quote a file, whose control characters must not drive the terminal."""
    plain = "".join(c if c.isprintable() or c == "\n" else " " for c in text)
    with suppress(BrokenPipeError):
        print(plain, file=stream, flush=True)


def complain(text: str) -> None:
    print_text(f"trajflow: {worded(text, as_flag)}", sys.stderr)


def as_flag(option: Option) -> str:
    """Return what the command line calls one of the core's options."""
    flag = "--" + option.name.replace("_", "-")
    if option.value is None:
        return flag
    plain = re.fullmatch(r"[\w.:+-]+", str(option.value))
    return f"{flag} {option.value}" if plain else f'{flag} "{option.value}"'


def summarise(report: Report) -> None:
    """Say what was read, chosen, dropped and used."""
    fixes = counted(report.fixes_read, "fix" if report.noun == "trip" else "point")
    print_text(f"Read     {counted(report.trips_read, report.noun)}, {fixes}")
    for note in report.notes:
        print_text(f"Note     {worded(note, as_flag)}")
    for reason, count in report.dropped.items():
        print_text(f"Dropped  {reason}: {count:,}")
    for kind, count in report.against_map.items():
        print_text(f"Kept     stretches that went {kind}: {count:,}")
    if report.trips_used:
        print_text(f"Used     {counted(report.trips_used, report.noun)}")
    if (travel := report.travel) is not None:
        print_text(f"{'WARNING' if travel.is_low else 'Travel':9}{travel.headline()}")
        for cause in travel.causes():
            print_text(f"Left out {cause}")
        if gaps := travel.gaps():
            print_text(f"Besides  {gaps}")


@contextmanager
def showing_progress(*, quiet: bool = False) -> Iterator[Progress]:
    """Yield a Progress that draws a bar on a terminal, and writes a few lines to a log."""
    if quiet:
        yield Progress()
        return
    with _bar() if sys.stderr.isatty() else _log() as show, _announcing_compilation(show):
        yield Progress(show)


@contextmanager
def _bar() -> Iterator[Show]:
    from rich import progress
    from rich.console import Console

    columns = (
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TextColumn("{task.fields[share]}"),
        progress.TimeElapsedColumn(),
    )
    console = Console(stderr=True)
    with progress.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Starting", total=1.0, share="")

        def show(stage: str, fraction: float | None) -> None:
            # A finished task would stop the spinner and the clock, and another stage follows.
            done = min(fraction or 0.0, 0.999)
            bar.update(task, description=stage, completed=done, share=_share(fraction))

        yield show


@contextmanager
def _log() -> Iterator[Show]:
    last_time, last_stage = time.monotonic(), ""

    def show(stage: str, fraction: float | None) -> None:
        nonlocal last_time, last_stage
        wait = SAME_STAGE_AFTER if stage == last_stage else NEW_STAGE_AFTER
        if time.monotonic() - last_time >= wait:
            last_time, last_stage = time.monotonic(), stage
            print_text(f"{stage} {_share(fraction)}".rstrip(), sys.stderr)

    yield show


def _share(fraction: float | None) -> str:
    return "" if fraction is None else f"{fraction:.0%}"


@contextmanager
def _announcing_compilation(show: Show) -> Iterator[None]:
    """Numba raises this event only when a kernel is not in its cache."""
    from numba.core import event

    class Announcer(event.Listener):
        def on_start(self, _: Event) -> None:
            show(COMPILING, None)

        def on_end(self, _: Event) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield
