"""The Data tab."""

import panel as pn

from trajflow_app.web.tabs.data import markup
from trajflow_app.web.tabs.data.drop_zone import DropZone
from trajflow_app.web.tabs.data.inbox import Inbox
from trajflow_app.web.tabs.data.preview import field, html, preview_dialog
from trajflow_app.web.tabs.data.rejected import RejectedTrips
from trajflow_app.web.tabs.data.uploads import Uploads
from trajflow_app.web.widgets import INSET, button, column, control, follow, note, sections
from trajflow_app.web.workspace import Workspace
from trajflow_core.errors import InputError
from trajflow_core.project import Project
from trajflow_core.read import MissingCrsError
from trajflow_core.read.crs import crs_label
from trajflow_core.read.limits import size_in_words
from trajflow_core.read.options import AmbiguousDateError, DamagedFilesError

_WIDE = {"sizing_mode": "stretch_width", "margin": (6, INSET)}


def data_tab(workspace: Workspace) -> pn.Column:
    session = workspace.session

    def show(project: Project, title: str) -> None:
        same_trips = session.dataset is not None and project.trips is session.dataset.project.trips
        keep_tuning = same_trips and session.dataset.matched
        settings = session.tuning.request().aligning if keep_tuning else None
        session.open(project, title=title, settings=settings)

    uploads = Uploads(session.jobs, show)
    pn.state.on_session_destroyed(lambda _: uploads.close())
    make = button("Make the maps", uploads.make_maps, variant="contained")
    matching = _matching(uploads)

    def show_state() -> None:
        again = uploads.matches_again
        make.param.update(
            disabled=not uploads.ready, label="Match again" if again else "Make the maps"
        )
        matching.visible = again or uploads.road_files is not None

    follow(session, "dataset", lambda: setattr(uploads, "on_screen", session.dataset))
    follow(uploads, ["trips", "trip_files", "roads", "road_files", "on_screen"], show_state)
    parts = _trips(uploads), _roads(uploads), matching, make, _on_screen(workspace, uploads)
    return column(*parts, margin=(6, 0))


def _matching(uploads: Uploads) -> pn.Column:
    choices = uploads.matching.param
    usual = ("profile", "keep_off_network")
    others = [name for name in choices if name not in ("name", *usual)]
    more = sections(("More on matching", lambda: column(*(control(choices[n]) for n in others))))
    return column(*(control(choices[name]) for name in usual), more)


def _drop_zone(uploads: Uploads, kind: str, heading: str, hint: str) -> DropZone:
    receive = uploads.receive_trips if kind == "trip_files" else uploads.receive_roads
    zone = DropZone(receive, heading=heading, hint=hint, **_WIDE)
    follow(uploads, kind, lambda: setattr(zone, "held", _describe(getattr(uploads, kind))))
    pn.state.on_session_destroyed(lambda _: zone.abandon())
    return zone


def _describe(files: Inbox | None) -> str:
    return f"{files.title} ({size_in_words(files.size)})" if files else ""


def _trips(uploads: Uploads) -> pn.Column:
    hint = (
        "Drop files or a folder, or click. CSV, Excel, GPX, FIT, GIS files, zip, a saved project…"
    )
    status, holder = html(margin=(0, INSET)), column()
    crs = field(uploads.reading.param.crs, placeholder="EPSG:32616", **_WIDE)
    dates = field(uploads.reading.param.date_order, **_WIDE)
    damaged = field(uploads.reading.param.skip_damaged, **_WIDE)

    def open_preview() -> None:
        # Opened before it is sent, since the browser misses a change made during its first draw.
        dialog = holder.objects[0] if holder.objects else preview_dialog(uploads)
        dialog.param.update(open=True)
        if not holder.objects:
            holder.objects = [dialog]

    preview = button("Preview and columns", open_preview, variant="text")

    def show() -> None:
        read, reading = uploads.trips, uploads.reading.options()
        problem = read and read.problem
        crs.visible = isinstance(problem, MissingCrsError) or bool(reading.crs)
        dates.visible = isinstance(problem, AmbiguousDateError) or bool(reading.date_order)
        damaged.visible = isinstance(problem, DamagedFilesError) or reading.skip_damaged
        preview.visible = uploads.trip_files is not None and not (read and read.saved)
        if problem:
            roads = uploads.roads and uploads.roads.roads
            hint = f" The roads are in {crs_label(roads.lines.crs)}." if roads else ""
            status.object = _trouble(problem, hint)
        elif read and read.saved:
            status.object = markup.paragraph(
                "A saved project, with its own roads and settings.", "quiet"
            )
        elif read:
            noun, parts = read.report.noun, "fixes" if read.report.noun == "trip" else "points"
            found = f"Found {len(read.trips):,} {noun}s in {read.report.fixes_read:,} {parts}."
            status.object = markup.paragraph(found, "quiet")
        else:
            status.object = markup.paragraph("Reading…", "quiet") if uploads.trip_files else ""

    follow(uploads, ["trips", "trip_files", "roads"], show)
    zone = _drop_zone(uploads, "trip_files", "Trips", hint)
    return column(zone, status, crs, dates, damaged, preview, holder)


def _roads(uploads: Uploads) -> pn.Column:
    hint = "An OpenStreetMap file or a layer of lines, to match the trips to."
    status = html(margin=(0, INSET))
    crs = field(uploads.param.roads_crs, placeholder="EPSG:32616", **_WIDE)

    def show() -> None:
        read = uploads.roads
        problem = read and read.problem
        waiting = bool(read and read.waiting)
        crs.visible = isinstance(problem, MissingCrsError) or bool(uploads.roads_crs) or waiting
        if problem:
            status.object = _trouble(problem)
        elif waiting:
            status.object = markup.paragraph("A large file: it is read around the trips.", "quiet")
        elif read:
            status.object = markup.paragraph(f"Found {len(read.roads.lines):,} roads.", "quiet")
        else:
            status.object = markup.paragraph("Reading…", "quiet") if uploads.road_files else ""

    follow(uploads, ["roads", "road_files"], show)
    return column(_drop_zone(uploads, "road_files", "Roads (optional)", hint), status, crs)


def _trouble(problem: InputError, crs_hint: str = "") -> str:
    asks = isinstance(problem, MissingCrsError | AmbiguousDateError)
    hint = crs_hint if isinstance(problem, MissingCrsError) else ""
    return markup.paragraph(problem.message + hint, "question" if asks else "fault")


def _on_screen(workspace: Workspace, uploads: Uploads) -> pn.Column:
    session, rejected = workspace.session, RejectedTrips(workspace)
    summary, choice = html(margin=(6, INSET)), control(rejected.param.shown)

    def forget() -> None:
        uploads.receive_trips(None)
        uploads.receive_roads(None)
        session.close_own_data()

    own = column(note(workspace.keeper.promise), button("Forget my data", forget, variant="text"))

    def show() -> None:
        own.visible = session.is_own
        if session.dataset is None:
            choice.visible = False
            return
        project = session.dataset.project
        used = len(project.routes if project.flow_map is None else project.flow_map.table)
        summary.object = markup.account(
            project.report, used, f"On the maps: {session.dataset.title}"
        )
        choice.visible = bool(rejected.by_reason()) and rejected.allowed

    follow(session, ["dataset", "results"], show)
    return column(summary, choice, own)
