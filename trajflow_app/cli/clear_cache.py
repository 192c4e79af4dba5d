"""`trajflow clear-cache`."""

import argparse

from trajflow_app.cli.options import Commands
from trajflow_app.cli.terminal import print_text


def add_command(commands: Commands) -> None:
    about = "delete Valhalla's cached tiles and matches"
    parser = commands.add_parser("clear-cache", help=about, description=f"{about.capitalize()}.")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    from trajflow_core.cache import cache_folder, clear_cache

    print_text(f"Freed {clear_cache() / 1e6:,.1f} MB in {cache_folder()}")
