import re
from dataclasses import fields
from pathlib import Path

import numba
import pytest

from trajflow_app.cli import make_parser, terminal
from trajflow_app.web import server
from trajflow_core import AlignSettings, MatchSettings, Progress, ReadOptions
from trajflow_core.measure import settings

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.parametrize("command", ["build a -o b", "serve"])
@pytest.mark.parametrize("options", [ReadOptions, MatchSettings, AlignSettings])
def test_every_setting_has_an_option_that_leaves_its_default_alone(command, options):
    args = make_parser().parse_args(command.split())
    assert {getattr(args, field.name) for field in fields(options)} == {None}


def test_the_help_states_the_true_defaults(trajflow):
    text = " ".join(trajflow("build --help").out.split())
    assert f"raster cell (default: {settings.CELL_SIZE:g})" in text
    assert f"roads (default: {settings.SPACING:g})" in text
    assert f"errors (default: {ReadOptions().max_speed:g})" in text


@pytest.mark.parametrize("command", ["build", "serve"])
def test_the_manual_has_every_option(trajflow, command):
    option = re.compile(r"--[a-z][a-z-]*")
    pages = ("cli.md", "serving.md") if command == "serve" else ("cli.md",)
    manual = option.findall("".join((DOCS / page).read_text("utf-8") for page in pages))
    assert set(
        re.findall(r"^  (?:-\w.*?, )?(--[a-z-]+)", trajflow(f"{command} -h").out, re.M)
    ) <= set(manual)


@pytest.fixture
def served(monkeypatch):
    """What `serve` hands to the app."""
    calls = {}
    monkeypatch.setattr(server, "serve", lambda load, **options: calls.update(options, load=load))
    return calls


def test_serve_opens_the_demo_on_loopback_by_default(trajflow, served):
    assert trajflow("serve").status == 0
    assert (served["load"], served["address"], served["auth"]) == (None, "127.0.0.1", None)


def test_serve_passes_on_its_options(trajflow, served):
    access = "--allow-origin a.test --allow-origin b.test:81 --basic-auth pw --cookie-secret s"
    trajflow(f"serve trips.gpkg --weight cars --k 2 --min-trips 3 --port 0 --no-browser {access}")
    assert served["load"](Progress()).routes.weight.sum() == 7
    assert served["settings"] == AlignSettings(k=2)
    assert (served["port"], served["show"], served["title"]) == (0, False, "trips.gpkg")
    assert served["selection"].min_trips == 3
    assert served["allow_origins"] == ("a.test", "b.test:81")
    assert served["auth"] == {"basic_auth": "pw", "cookie_secret": "s"}


def test_serve_starts_from_a_projects_settings(trajflow, served):
    trajflow("build trips.gpkg --epsilon 7 --cell-size 3 -o demo.trajflow")
    trajflow("serve demo.trajflow --k 2")
    assert (served["settings"], served["cell_size"]) == (AlignSettings(epsilon=7, k=2), 3)


@pytest.mark.parametrize("arguments", ["absent.csv", "--roads trips.gpkg", "--port 70000", "--k 0"])
def test_serve_refuses_bad_options_before_it_starts(trajflow, served, arguments):
    assert (trajflow(f"serve {arguments}").status, served) == (2, {})


def test_a_log_hears_of_stages_and_of_compilation(monkeypatch, capsys):
    monkeypatch.setattr(terminal, "NEW_STAGE_AFTER", 0)
    with terminal.showing_progress() as progress:
        progress.update("Matching", 0.25)
        progress.update("Matching", 0.5)
        numba.njit(lambda: 1)()
    assert capsys.readouterr().err.splitlines() == ["Matching 25%", terminal.COMPILING]


def test_text_from_a_file_cannot_drive_the_terminal(capsys):
    terminal.print_text("trip \x1b[2J")
    assert capsys.readouterr().out == "trip  [2J\n"
