"""The tab that chooses what is drawn."""

import panel as pn

from trajflow_app.web.compute.workbench import RAW_LAYER_POINTS
from trajflow_app.web.draw.shading import warm_up
from trajflow_app.web.state.session import Session
from trajflow_app.web.views.widgets import column, control, follow, note
from trajflow_app.web.views.workspace import Workspace


def layers_tab(workspace: Workspace) -> pn.Column:
    session, display = workspace.session, workspace.session.display.param
    # Whoever opens this tab may want the trips next. Compiling sooner would slow the first maps.
    session.jobs.start("warm up", lambda _: warm_up(flows=False), lambda _: None, quiet=True)
    switches = [control(display[name]) for name in ("flows", "labels", "errors")]
    raw, caveat = [control(display.fixes), control(display.routes)], note()

    def show() -> None:
        caveat.object = _caveat(session)
        withheld = bool(session.comparison and session.comparison.scene.withheld)
        for switch, *_ in raw:
            switch.param.update(disabled=withheld)

    follow(session, "comparison", show)
    choices = control(display.scale), control(display.basemap)
    return column(*switches, *raw, caveat, *choices, margin=(8, 0))


def _caveat(session: Session) -> str:
    if session.comparison is None:
        return ""
    scene = session.comparison.scene
    if scene.withheld:
        return "Fixes and routes are withheld, because they would show single trips."
    if not len(scene.routes):
        return "There are no fixes or routes to draw."
    if scene.unblended is None or max(len(scene.trips.xy), len(scene.routes.xy)) > RAW_LAYER_POINTS:
        return "The trips are many, so these two layers show a sample."
    return (
        "" if session.study.matched else "Nothing was map matched, so routes just join the fixes."
    )
