"""The tab that chooses what is drawn."""

import panel as pn

from trajflow_app.web.draw.images import warm_up
from trajflow_app.web.state.results import RAW_LAYER_POINTS
from trajflow_app.web.state.session import Session
from trajflow_app.web.widgets import column, control, follow, note
from trajflow_app.web.workspace import Workspace


def layers_tab(workspace: Workspace) -> pn.Column:
    session, display = workspace.session, workspace.session.display.param
    # Whoever opens this tab may want the trips next. Compiling sooner would slow the first maps.
    session.jobs.start("warm up", lambda _: warm_up(flows=False), lambda _: None, quiet=True)
    switches = [control(display[name]) for name in ("flows", "labels", "names", "errors")]
    raw, caveat = [control(display.fixes), control(display.routes)], note()

    def show() -> None:
        caveat.object = _caveat(session)
        withheld = bool(session.results and session.results.withheld)
        for switch, *_ in raw:
            switch.param.update(disabled=withheld)

    follow(session, "results", show)
    choices = control(display.scale), control(display.basemap)
    return column(*switches, *raw, caveat, *choices, margin=(8, 0))


def _caveat(session: Session) -> str:
    if session.results is None:
        return ""
    project = session.dataset.project
    if session.results.withheld:
        return "Fixes and routes are withheld, because they would show single trips."
    if not len(project.routes):
        return "There are no fixes or routes to draw."
    if (
        session.dataset.advice is None
        or max(len(project.trips.xy), len(project.routes.xy)) > RAW_LAYER_POINTS
    ):
        return "The trips are many, so these two layers show a sample."
    return (
        "" if session.dataset.matched else "Nothing was map matched, so routes just join the fixes."
    )
