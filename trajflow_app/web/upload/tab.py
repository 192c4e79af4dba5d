"""The Data tab."""

import panel as pn

from trajflow_app.web.upload import words
from trajflow_app.web.upload.drop_zone import DropZone
from trajflow_app.web.upload.inbox import Inbox
from trajflow_app.web.upload.intake import Intake
from trajflow_app.web.upload.preview import field, html, preview_dialog
from trajflow_app.web.upload.rejected import RejectedTrips
from trajflow_app.web.views.widgets import INSET, button, column, control, follow, sections
from trajflow_app.web.views.workspace import Workspace
from trajflow_core.errors import InputError
from trajflow_core.pipeline import saved_settings
from trajflow_core.project import Project
from trajflow_core.read import AmbiguousDateError, MissingCrsError
from trajflow_core.read.crs import crs_label
from trajflow_core.read.limits import size_in_words
from trajflow_core.read.options import DamagedFilesError

_WIDE = {"sizing_mode": "stretch_width", "margin": (6, INSET)}


def data_tab(workspace: Workspace) -> pn.Column:
    session = workspace.session

    def show(project: Project, title: str) -> None:
        same_trips = session.study is not None and project.trips is session.study.project.trips
        keep_tuning = same_trips and session.study.matched
        settings = session.tuning.request().settings if keep_tuning else saved_settings(project)
        session.open(project, title=title, settings=settings)

    intake = Intake(session.jobs, show)
    pn.state.on_session_destroyed(lambda _: intake.close())
    make = button("Make the maps", intake.make_maps, variant="contained")
    matching = _matching(intake)

    def show_state() -> None:
        again = intake.matches_again
        make.param.update(
            disabled=not intake.ready, label="Match again" if again else "Make the maps"
        )
        matching.visible = again or intake.road_files is not None

    follow(session, "study", lambda: setattr(intake, "on_screen", session.study))
    follow(intake, ["trips", "trip_files", "roads", "road_files", "on_screen"], show_state)
    parts = _trips(intake), _roads(intake), matching, make, _on_screen(workspace)
    return column(*parts, margin=(6, 0))


def _matching(intake: Intake) -> pn.Column:
    choices = intake.matching.param
    usual = ("profile", "keep_off_network")
    others = [name for name in choices if name not in ("name", *usual)]
    more = sections(("More on matching", lambda: column(*(control(choices[n]) for n in others))))
    return column(*(control(choices[name]) for name in usual), more)


def _drop_zone(intake: Intake, kind: str, heading: str, hint: str) -> DropZone:
    receive = intake.receive_trips if kind == "trip_files" else intake.receive_roads
    zone = DropZone(receive, heading=heading, hint=hint, **_WIDE)
    follow(intake, kind, lambda: setattr(zone, "held", _describe(getattr(intake, kind))))
    pn.state.on_session_destroyed(lambda _: zone.abandon())
    return zone


def _describe(files: Inbox | None) -> str:
    return f"{files.title} ({size_in_words(files.size)})" if files else ""


def _trips(intake: Intake) -> pn.Column:
    hint = (
        "Drop files or a folder, or click. CSV, Excel, GPX, FIT, GIS files, zip, a saved project…"
    )
    status, holder = html(margin=(0, INSET)), column()
    crs = field(intake.overrides.param.crs, placeholder="EPSG:32616", **_WIDE)
    dates = field(intake.overrides.param.date_order, **_WIDE)
    damaged = field(intake.overrides.param.skip_damaged, **_WIDE)

    def open_preview() -> None:
        # Opened before it is sent, since the browser misses a change made during its first draw.
        dialog = holder.objects[0] if holder.objects else preview_dialog(intake)
        dialog.param.update(open=True)
        if not holder.objects:
            holder.objects = [dialog]

    preview = button("Preview and columns", open_preview, variant="text")

    def show() -> None:
        read, overrides = intake.trips, intake.overrides.options()
        problem = read and read.problem
        crs.visible = isinstance(problem, MissingCrsError) or bool(overrides.crs)
        dates.visible = isinstance(problem, AmbiguousDateError) or bool(overrides.date_order)
        damaged.visible = isinstance(problem, DamagedFilesError) or overrides.skip_damaged
        preview.visible = intake.trip_files is not None and not (read and read.saved)
        if problem:
            roads = intake.roads and intake.roads.roads
            hint = f" The roads are in {crs_label(roads.lines.crs)}." if roads else ""
            status.object = _trouble(problem, hint)
        elif read and read.saved:
            status.object = words.paragraph(
                "A saved project, with its own roads and settings.", "quiet"
            )
        elif read:
            noun, parts = read.report.noun, "fixes" if read.report.noun == "trip" else "points"
            found = f"Found {len(read.trips):,} {noun}s in {read.report.fixes_read:,} {parts}."
            status.object = words.paragraph(found, "quiet")
        else:
            status.object = words.paragraph("Reading…", "quiet") if intake.trip_files else ""

    follow(intake, ["trips", "trip_files", "roads"], show)
    zone = _drop_zone(intake, "trip_files", "Trips", hint)
    return column(zone, status, crs, dates, damaged, preview, holder)


def _roads(intake: Intake) -> pn.Column:
    hint = "An OpenStreetMap file or a layer of lines, to match the trips to."
    status = html(margin=(0, INSET))
    crs = field(intake.param.roads_crs, placeholder="EPSG:32616", **_WIDE)

    def show() -> None:
        read = intake.roads
        problem = read and read.problem
        waiting = bool(read and read.waiting)
        crs.visible = isinstance(problem, MissingCrsError) or bool(intake.roads_crs) or waiting
        if problem:
            status.object = _trouble(problem)
        elif waiting:
            status.object = words.paragraph("A large file: it is read around the trips.", "quiet")
        elif read:
            status.object = words.paragraph(f"Found {len(read.roads.lines):,} roads.", "quiet")
        else:
            status.object = words.paragraph("Reading…", "quiet") if intake.road_files else ""

    follow(intake, ["roads", "road_files"], show)
    return column(_drop_zone(intake, "road_files", "Roads (optional)", hint), status, crs)


def _trouble(problem: InputError, crs_hint: str = "") -> str:
    if isinstance(problem, MissingCrsError):
        cause = str(problem).partition(" Give it with")[0]
        return words.paragraph(f"{cause} Enter its EPSG code.{crs_hint}", "question")
    kind = "question" if isinstance(problem, AmbiguousDateError) else "fault"
    return words.paragraph(str(problem), kind)


def _on_screen(workspace: Workspace) -> pn.Column:
    session, rejected = workspace.session, RejectedTrips(workspace)
    summary, choice = html(margin=(6, INSET)), control(rejected.param.shown)

    def show() -> None:
        if session.study is None:
            choice.visible = False
            return
        project = session.study.project
        used = len(project.routes if project.flow_map is None else project.flow_map.table)
        summary.object = words.account(project.report, used, f"On the maps: {session.study.title}")
        choice.visible = bool(rejected.by_reason()) and rejected.allowed

    follow(session, ["study", "comparison"], show)
    return column(summary, choice)
