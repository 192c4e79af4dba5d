"""The page of one browser tab."""

from collections.abc import Callable
from functools import partial

import panel as pn
import panel_material_ui as pmui
from bokeh.document import Document
from panel.io.state import set_curdoc
from panel.util import edit_readonly
from tornado.ioloop import IOLoop

from trajflow_app.web.charts.dock import charts_dock
from trajflow_app.web.header import HEADER_COLOUR, header
from trajflow_app.web.map.area import MapArea
from trajflow_app.web.map.linked import LinkedMaps
from trajflow_app.web.map.overview import Overview
from trajflow_app.web.map.tiles import TileSet
from trajflow_app.web.patches import PAGE_TEMPLATE
from trajflow_app.web.state.filters import FilterChoices
from trajflow_app.web.state.initial_data import InitialData
from trajflow_app.web.state.jobs import Jobs
from trajflow_app.web.state.kept import Keeper, KeptData
from trajflow_app.web.state.session import Session
from trajflow_app.web.state.url import PageUrl
from trajflow_app.web.tabs.ask.tab import AskTab
from trajflow_app.web.tabs.data.tab import data_tab
from trajflow_app.web.tabs.layers import layers_tab
from trajflow_app.web.tabs.save import SaveTab
from trajflow_app.web.tabs.tune import tune_tab
from trajflow_app.web.widgets import INSET, PHONE, SIDEBAR_WIDTH, column, follow, tabs
from trajflow_app.web.workspace import Workspace

# Left to right. Each is built when it is first chosen.
TABS: dict[str, Callable[[Workspace], pn.viewable.Viewable | pn.viewable.Viewer]] = {
    "Tune": tune_tab,
    "Ask": AskTab,
    "Layers": layers_tab,
    "Data": data_tab,
    "Save": SaveTab,
}
_TYPOGRAPHY = {"fontSize": 13, "button": {"textTransform": "none"}}
THEME = {
    mode: {
        "palette": {"primary": {"main": accent}, "background": {"default": page, "paper": paper}},
        "typography": _TYPOGRAPHY,
        "shape": {"borderRadius": 6},
    }
    for mode, accent, page, paper in (
        ("light", "#1668dc", "#eef0f4", "#ffffff"),
        ("dark", "#5cb3ff", "#0d1016", "#1a1f2a"),
    )
}
_PAGE_STYLE = {
    "& .MuiAppBar-root": {"background": HEADER_COLOUR, "color": "#fff", "boxShadow": "none"},
    "& .MuiToolbar-root": {"minHeight": "52px !important", "px": "16px !important"},
    "& .MuiToolbar-root:not(header *)": {"height": 52, "m": 0, "py": 0},
    "& header .MuiToolbar-root": {"height": 52},
    "& header .MuiLinearProgress-root": {"display": "none"},  # Jobs show their own progress.
    "& header .MuiToolbar-root > .MuiBox-root:last-of-type": {"minWidth": 0},
    "& .title": {"fontSize": "20px", "fontWeight": 700},
    "& .MuiDrawer-paper": {"scrollbarWidth": "thin", "transition": "none !important"},
    "& main": {"transition": "none"},  # Each frame of a slide would redraw all three maps.
    PHONE: {  # The sidebar lies over the map, and under the bar that holds its button.
        "& nav": {"position": "absolute", "zIndex": 10, "pointerEvents": "none"},
        "& .MuiDrawer-paper": {"pointerEvents": "auto", "boxShadow": 8},
        "& main": {"ml": "0 !important", "width": "100%"},
        "& .title": {"display": "none"},
        "& header .MuiToolbar-root": {
            "height": 52,
            "pl": "16px !important",
            "pr": "4px !important",
        },
        "& header .MuiIconButton-edgeStart": {"mr": 0},
    },
}
# On a phone, what belongs beside the map goes under it.
_STACKED = PHONE + "{ :host { flex-direction: column !important; } }"
_UNDER_THE_MAP = (
    PHONE
    + """{
  :host { flex: 0 0 42% !important; min-height: 0; }
  :host, :host > div { width: 100% !important; } }"""
)


def build_page(initial: InitialData, kept: KeptData, tiles: TileSet | None) -> pmui.Page:
    """Make the session of the tab that is now connecting, and its page."""
    document: Document = pn.state.curdoc
    session = Session(initial, Jobs(partial(_on_page, IOLoop.current(), document)))
    if tiles is not None:
        session.display.offer_own_tiles()
    arguments = _arguments()
    linked = arguments.pop("data", "")  # It goes back into the link only if it is this browser's.
    url = _restore_url(session, arguments)
    # The login puts the user's name on the request.
    user = getattr(document.session_context.request, "user", "")
    keeper = Keeper(kept, session, user, linked)
    url.track(keeper)
    filters, maps = FilterChoices(session, url), LinkedMaps(session, url, tiles)
    beside = _slot("stretch_height", stylesheets=[_UNDER_THE_MAP])
    workspace = Workspace(session, maps, url, filters, keeper, beside, _slot("stretch_width"))
    sidebar = [
        Overview(session, workspace.maps, SIDEBAR_WIDTH - 2 * INSET),
        _sidebar_tabs(workspace),
    ]
    main = [
        pn.Row(maps.area, beside, sizing_mode="stretch_both", stylesheets=[_STACKED]),
        charts_dock(workspace),
        workspace.below,
    ]
    page = pmui.Page(
        title="trajflow",
        site_url="",
        template=PAGE_TEMPLATE,
        header=[header(workspace)],
        sidebar=[column(*sidebar)],
        main=[column(*main, sizing_mode="stretch_both")],
        sidebar_width=SIDEBAR_WIDTH,
        sidebar_resizable=False,
        sidebar_variant="persistent",
        dark_theme=session.display.dark,
        theme_config=THEME,
        sx=_PAGE_STYLE,
    )
    follow(filters, "why_empty", lambda: setattr(maps.area, "why_empty", filters.why_empty))
    with edit_readonly(page):
        page.busy = False  # Else it follows the whole server, and each click updates every page.
    display = session.display
    page.param.watch(lambda event: setattr(display, "dark", event.new), "dark_theme")

    def show_sidebar() -> None:
        page.sidebar_open = not (display.present or maps.area.phone)

    def start() -> None:
        follow(maps.area, "phone", show_sidebar)
        follow(maps.area, "narrow", lambda: setattr(maps, "narrow", maps.area.narrow))
        _start(workspace, linked)

    follow(display, "present", show_sidebar)
    pn.state.on_session_destroyed(lambda _: keeper.close())
    pn.state.on_session_destroyed(lambda _: session.close())
    # A change that is sent while the page is still connecting could be lost on the way.
    pn.state.onload(partial(_when_known, maps.area, start))
    return page


def _arguments() -> dict[str, str]:
    given = pn.state.session_args.items()
    arguments = {key: values[0].decode(errors="replace") for key, values in given if values}
    if arguments.get("theme") == "dark":  # Panel darkens the page for this, so the maps must too.
        arguments["dark"] = "1"
    return arguments


def _restore_url(session: Session, arguments: dict[str, str]) -> PageUrl:
    url = PageUrl(arguments)
    url.track(session.tuning)
    url.track(session.display)
    url.track(session.demo, prefix="demo_")
    return url


def _when_known(area: MapArea, action: Callable[[], None]) -> None:
    """Run `action` once, as soon as the browser has said which it is."""

    def run(*_: object) -> None:
        if area.browser:
            area.param.unwatch(watcher)
            action()

    watcher = area.param.watch(run, "browser")
    run()


def _start(workspace: Workspace, linked: str) -> None:
    session, url, keeper = workspace.session, workspace.url, workspace.keeper
    kept = keeper.identify(workspace.maps.area.browser)
    missing = linked and kept is None
    if missing:  # The rest of the link was meant for that data.
        url.view = None
        session.take_initial_settings()
        workspace.filters.clear()
    session.start(kept)
    if missing:
        session.jobs.error = keeper.apology
    elif url.ignored:
        session.jobs.error = f"These parts of the link made no sense: {', '.join(url.ignored)}."


def _slot(sizing_mode: str, **options: object) -> pn.Column:
    slot = column(sizing_mode=sizing_mode, **options)
    follow(slot, "objects", lambda: setattr(slot, "visible", bool(slot.objects)))
    return slot


def _sidebar_tabs(workspace: Workspace) -> pmui.Tabs:
    display, titles = workspace.session.display, ["", *list(TABS)[1:]]
    layout = tabs(*((title, partial(build, workspace)) for title, build in TABS.items()))

    def show() -> None:
        layout.active = titles.index(display.tab) if display.tab in titles else 0

    layout.param.watch(lambda event: setattr(display, "tab", titles[event.new]), "active")
    follow(display, "tab", show)
    return layout


def _on_page(loop: IOLoop, document: Document, action: Callable[[], None]) -> None:
    """Run `action` on the server's loop. Touching a Bokeh model from a worker would raise."""

    def in_one_message() -> None:
        with pn.io.hold(document):
            action()

    def schedule() -> None:
        if document.session_context is not None:
            with set_curdoc(document):
                pn.state.execute(in_one_message, schedule=True)

    # Scheduling changes the document too, and could be lost while the loop sends other changes.
    loop.add_callback(schedule)
