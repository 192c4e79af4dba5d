"""`trajflow serve`: the app."""

from __future__ import annotations

import argparse
import math
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

from trajflow_app.cli import inputs, options
from trajflow_app.cli.terminal import showing_progress, summarise
from trajflow_app.web.capacity import Capacity
from trajflow_core.errors import InputError
from trajflow_core.match.settings import MatchSettings
from trajflow_core.progress import Progress
from trajflow_core.read.options import ReadOptions

if TYPE_CHECKING:
    from trajflow_core.project import Project

HIGHEST_PORT = 65535
AUTHENTICATION = {
    "basic_auth": ("PASSWORD|FILE", "one password, or a JSON file of users and passwords"),
    "cookie_secret": (
        "SECRET|FILE",
        "signs the login cookie; with none, a restart ends all logins",
    ),
    "oauth_provider": ("NAME", "such as github, google, azure or generic"),
    "oauth_key": ("KEY", "the client id"),
    "oauth_secret": ("SECRET|FILE", "the client secret"),
    "oauth_redirect_uri": ("URL", "where the provider sends users back to"),
}


def add_command(commands: options.Commands) -> None:
    parser = commands.add_parser(
        "serve",
        usage="%(prog)s [INPUT ...] [options]",
        help="open the app in a browser; with no input, on a demo",
        description="Compare and tune flow maps in a browser. With no input, open the demo.",
    )
    add = parser.add_argument_group("server").add_argument
    add("--port", type=_port, default=5006, metavar="N", help="0 picks a free one (default: 5006)")
    add("--no-browser", dest="show", action="store_false", help="only print the address")
    add(
        "--address",
        default="127.0.0.1",
        help="where to listen; any other serves other machines too (default: 127.0.0.1)",
    )
    add(
        "--allow-origin",
        action="append",
        default=[],
        metavar="HOST[:PORT]",
        help="a name by which browsers reach the app; may be repeated",
    )
    add("--prefix", default="", metavar="/PATH", help="the path under which a proxy serves the app")
    add("--tiles", metavar="URL", help="a base map of your own, with {z}, {x} and {y} in its URL")
    add("--tiles-credit", metavar="TEXT", help="the credit that those tiles need")
    login = parser.add_argument_group("authentication", "By password or by OAuth; default: none.")
    for name, (metavar, meaning) in AUTHENTICATION.items():
        login.add_argument(f"--{name.replace('_', '-')}", metavar=metavar, help=meaning)
    for name, who in ("user", "this user"), ("domain", "e-mail addresses at this domain"):
        meaning = f"admit {who} after a login by OAuth; may be repeated"
        login.add_argument(
            f"--allow-{name}", action="append", default=[], metavar=name.upper(), help=meaning
        )
    add = parser.add_argument_group("limits for all visitors together").add_argument
    for flag, kind, metavar, default, meaning in (
        ("--max-sessions", options.count, "N", Capacity.sessions, "open tabs"),
        ("--max-jobs", options.count, "N", Capacity.jobs, "jobs that run at once"),
        ("--max-uploads", _gigabytes, "GB", Capacity.upload_gb, "uploads on disk; 0 allows none"),
        ("--keep-data", _minutes, "MINUTES", Capacity.keep_minutes, "an upload outlasts its tab"),
    ):
        meaning = f"{meaning} (default: {default:g})"
        add(flag, type=kind, default=default, metavar=metavar, help=meaning)
    options.add_filter_options(parser)
    options.add_input_options(parser, required=False)
    options.add_align_options(parser)
    options.add_cell_size(parser.add_argument_group("raster"))
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    from trajflow_app.web.map.tiles import own_tiles

    tiles = own_tiles(args.tiles, args.tiles_credit)
    inputs.check_options(args)
    if not args.inputs:
        _refuse_input_options(args)
    saved = None
    if inputs.project_input(args) is not None:  # Its settings are needed before the page opens.
        with showing_progress() as progress:
            saved = inputs.load_project(args, progress)

    def load(page: Progress) -> Project:
        project = saved or _load_for_page(args, page)
        summarise(project.report)
        return project

    from trajflow_app.web.server import serve

    serve(
        load if args.inputs else None,
        settings=inputs.align_settings(args, saved),
        cell_size=inputs.cell_size(args, saved),
        title=", ".join(path.resolve().name for path in args.inputs[:3]) or None,
        selection=inputs.selection(args),
        port=args.port,
        show=args.show,
        address=args.address,
        allow_origins=tuple(args.allow_origin),
        auth={n: getattr(args, n) for n in AUTHENTICATION if getattr(args, n) is not None} or None,
        allow_users=tuple(args.allow_user),
        allow_domains=tuple(args.allow_domain),
        prefix=args.prefix,
        capacity=Capacity(args.max_sessions, args.max_jobs, args.max_uploads, args.keep_data),
        tiles=tiles,
    )


def _load_for_page(args: argparse.Namespace, page: Progress) -> Project:
    """Show progress both in the page and in the terminal."""

    with showing_progress() as terminal:

        def tell_both(stage: str, fraction: float) -> None:
            page.update(stage, fraction)
            terminal.update(stage, fraction)

        return inputs.load_project(args, Progress(tell_both, page.cancel))


def _refuse_input_options(args: argparse.Namespace) -> None:

    chosen = options.given(args, ReadOptions) | options.given(args, MatchSettings)
    if chosen or args.roads or args.valhalla or args.workers or args.scheduler:
        raise InputError(
            "Options for reading and matching need trips, and the demo has its own. "
            "Name a file of trips, or leave those options out."
        )


def _port(text: str) -> int:
    if not (text.isdecimal() and int(text) <= HIGHEST_PORT):
        raise argparse.ArgumentTypeError(f"give a number from 0 to {HIGHEST_PORT}, not {text!r}")
    return int(text)


def _amount(unit: str, text: str) -> float:
    with suppress(ValueError):
        if 0 <= float(text) < math.inf:
            return float(text)
    raise argparse.ArgumentTypeError(f"give a number of {unit}, such as 2.5, not {text!r}")


_gigabytes, _minutes = partial(_amount, "gigabytes"), partial(_amount, "minutes")
