"""`trajflow build`: its options. `outputs` does the work."""

import argparse
from pathlib import Path

from trajflow_app.cli import options, questions

METHODS = ("unblended", "raster", "aligned")


def add_command(commands: options.Commands) -> None:
    parser = commands.add_parser(
        "build",
        usage="%(prog)s INPUT [INPUT ...] -o OUT [options]",
        help="write a flow map to a file",
        description="Read trips, match them if there are roads, align them, and write a flow map.",
    )
    group = parser.add_argument_group("output")
    add = group.add_argument
    add(
        "-o",
        "--output",
        action="append",
        required=True,
        type=Path,
        metavar="OUT",
        help=".gpkg, .geojson, .parquet, .fgb, .zip (shapefile), .csv, .tif, .png, .html, or a "
        ".trajflow project; may be repeated",
    )
    add(
        "--method",
        choices=METHODS,
        help="which map (default: aligned; raster for .tif; all three for .html)",
    )
    add(
        "--sections",
        choices=("exact", "junction", "road"),
        default="exact",
        help="cut a line wherever its flow changes; or only at junctions, with the mean flow; or "
        "there and between the roads of --roads, with their ids (default: exact)",
    )
    options.add_cell_size(group)
    add("--report", type=Path, metavar="FILE.json", help="what was read, used and dropped")
    add(
        "--stretches",
        type=Path,
        metavar="FILE",
        help="the parts of trips that matching left out, or that went against the map, as lines",
    )
    add("-q", "--quiet", action="store_true", help="print nothing but errors")
    questions.add_options(parser)
    options.add_input_options(parser)
    options.add_align_options(parser)
    _add_errors(parser.add_argument_group("transect errors"))
    _add_look(parser.add_argument_group("pictures", "For .png and .html."))
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    from trajflow_app.cli.outputs import build

    build(args)


def _add_errors(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add("--errors", type=Path, metavar="FILE", help="write them as a table, such as .csv")
    add(
        "--transect-spacing",
        type=options.metres,
        metavar="METRES",
        help="along the roads (default: 50)",
    )
    add(
        "--transect-width",
        type=options.metres,
        metavar="METRES",
        help="across the road (default: 10, or 30 for raw trips)",
    )


def _add_look(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add("--title", metavar="TEXT", help="the heading")
    add("--credits", metavar="TEXT", help="who made the data")
    add("--theme", choices=("light", "dark"), help="(default: light)")
    add("--linear", dest="log", action="store_false", help="a linear colour scale, not logarithmic")
    add(
        "--bounds",
        nargs=4,
        type=float,
        metavar=("WEST", "SOUTH", "EAST", "NORTH"),
        help="the area to show, in degrees",
    )
