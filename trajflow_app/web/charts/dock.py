"""The strip of charts under the maps."""

from functools import partial

import panel as pn

from trajflow_app.web.charts.chart import Chart
from trajflow_app.web.charts.epsilon import EpsilonCharts, make_charts
from trajflow_app.web.charts.errors import ErrorCharts, make_histogram
from trajflow_app.web.widgets import column, follow, tabs
from trajflow_app.web.workspace import Workspace

HEIGHT = "clamp(230px, 29vh, 340px)"


def charts_dock(workspace: Workspace) -> pn.Column:
    session, display = workspace.session, workspace.session.display
    styles = {"border-top": "1px solid var(--mui-palette-divider)", "flex": f"0 0 {HEIGHT}"}
    dock = column(styles={**styles, "min-height": "0"}, sizing_mode="stretch_both")

    def fill(charts: tuple[dict[str, Chart], Chart]) -> None:
        parts = (
            ("Choose ε", partial(EpsilonCharts, session, charts[0])),
            ("Where the errors are", partial(ErrorCharts, workspace, charts[1])),
        )
        dock.objects = [tabs(*parts, sizing_mode="stretch_both")]

    def show() -> None:
        dock.visible = display.charts and not display.present
        waiting = session.dataset is None or "charts" in session.jobs.running
        if dock.visible and not dock.objects and not waiting:
            session.jobs.start("charts", lambda _: (make_charts(), make_histogram()), fill)
            session.jobs.announce("charts", "Preparing the charts")

    session.param.watch(lambda _: show(), "dataset")
    follow(display, ["charts", "present"], show)
    return dock
