"""The `trajflow` command.

Modules here load the core's slow parts only once a command runs, so that `--help` is instant.
"""

import argparse
import atexit
import gc
import io
import signal
import sys
from collections.abc import Sequence

from trajflow_app.cli import build, clear_cache, questions, serve
from trajflow_app.cli.terminal import complain
from trajflow_core.errors import NO_ROOM, Cancelled, InputError, MatchError

BAD_INPUT, INTERRUPTED = 2, 130
# New objects between garbage collections. With Python's own 700, searching the libraries over and
# over as they load takes a third of a short run.
COLLECT_AFTER = 200_000


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return the exit status."""
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # Not every terminal has an ε.
    args = make_parser().parse_args(arguments)
    # Being terminated cleans up as Ctrl-C does: no drafts and no child processes stay behind.
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
    thresholds = gc.get_threshold()
    gc.set_threshold(COLLECT_AFTER)
    atexit.register(gc.freeze)  # Spares one more search at exit.
    try:
        args.run(args)
    except (InputError, MatchError) as error:
        complain(error.message)
        return BAD_INPUT
    except OSError as error:  # From a temporary file: the outputs name their own faults.
        if error.errno not in NO_ROOM:
            raise
        complain(f"{error.strerror}. Make room, or set TMPDIR to a folder that has some.")
        return BAD_INPUT
    except (KeyboardInterrupt, Cancelled):
        complain("stopped.")
        return INTERRUPTED
    finally:
        signal.signal(signal.SIGTERM, earlier)
        gc.set_threshold(*thresholds)
    return 0


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="trajflow",
        description="Turn GPS trips into a traffic flow map.",
        epilog="Try `trajflow serve` for a demo, and `trajflow COMMAND --help` for the options.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action=_ShowVersion, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    serve.add_command(commands)
    build.add_command(commands)
    questions.add_commands(commands)
    clear_cache.add_command(commands)
    for command in commands.choices.values():
        command.allow_abbrev = False  # Or each new option would break someone's script.
    return parser


class _ShowVersion(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print(f"trajflow {version('trajflow')}")
        parser.exit()
