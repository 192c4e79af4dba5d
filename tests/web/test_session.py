import queue
import threading
import weakref
from dataclasses import asdict, replace

import numpy as np
import pytest

from tests.avenue import avenue
from tests.builders import make_trips
from trajflow_app.web.capacity import SESSIONS
from trajflow_app.web.draw.viewport import Viewport
from trajflow_app.web.map import captions
from trajflow_app.web.map.linked import LinkedMaps
from trajflow_app.web.state.initial_data import InitialData
from trajflow_app.web.state.jobs import Jobs
from trajflow_app.web.state.kept import Keeper, KeptData
from trajflow_app.web.state.results import Request
from trajflow_app.web.state.session import Session, sweep_values
from trajflow_app.web.state.url import PageUrl
from trajflow_core import align_project
from trajflow_core.align import AlignSettings, align, overline
from trajflow_core.aligner import Aligner
from trajflow_core.ask import Filter, Where
from trajflow_core.ask.selection import Selection
from trajflow_core.errors import Cancelled, InputError
from trajflow_core.measure.settings import METHODS
from trajflow_core.memo import Memo
from trajflow_core.progress import SILENT
from trajflow_core.project import Project
from trajflow_core.project.model import with_settings

PATIENCE = 120  # Seconds: a first run compiles the kernels.
# Two roads 3 m apart: ε = 1 keeps both, and ε = 5 makes them one.
ROADS = make_trips([(0, 0), (200, 0)], [(10, 3), (190, 3)], weights=[5, 2])


class Tab:
    """A session whose page is this thread."""

    def __init__(self, initial, kept=None, **linked):
        self._actions = queue.Queue()
        self.session = Session(initial, Jobs(self._actions.put))
        self.session.tuning.param.update(linked)
        self.session.start(kept)
        self.settle()

    def settle(self):
        while self.session.jobs.running:
            self._actions.get(timeout=PATIENCE)()
        return self.session

    def busiest(self):
        return self.settle().results.maps["aligned"].flow_map.flow.max()


def start(project):
    request = Request(
        AlignSettings(epsilon=1, trace="never"),
    )
    initial = InitialData(lambda _: project, "roads", request, is_demo=False)
    initial.start()
    return initial


@pytest.fixture(scope="module")
def initial():
    return start(Project(ROADS, ROADS))


@pytest.fixture
def tab(initial):
    return Tab(initial)


def replace_align(monkeypatch, before):
    real = Aligner.align

    def align(aligner, settings, report=None, progress=SILENT):
        if settings.epsilon:
            before(settings.epsilon, progress)
        return real(aligner, settings, report, progress)

    monkeypatch.setattr(Aligner, "align", align)


def test_epsilon_changes_the_aligned_map_and_reuses_the_others(tab):
    tab.session.tuning.width = 10  # Both roads are counted as one.
    before = tab.settle().results
    assert tab.busiest() == 5
    tab.session.tuning.epsilon = 5
    assert tab.busiest() == 7
    after = tab.session.results
    assert after.maps["aligned"].errors.mean_error < before.maps["aligned"].errors.mean_error
    assert all(after.maps[name] is before.maps[name] for name in ("unblended", "raster"))


def test_an_epsilon_seen_before_is_not_computed_again(tab, monkeypatch):
    computed = []
    replace_align(monkeypatch, lambda epsilon, _: computed.append(epsilon))
    for epsilon in (5, 1, 5):
        tab.session.tuning.epsilon = epsilon
        tab.settle()
    assert computed == [5]


@pytest.mark.parametrize("end", ["supersede", "close"])
def test_an_unwanted_job_really_stops(tab, monkeypatch, end):
    started, stopped = threading.Event(), threading.Event()

    def spin(epsilon, progress):
        started.set()
        try:
            while epsilon == 2 and not progress.cancel.wait(PATIENCE):
                pass
            progress.update("Aligning", 0.5)
        except Cancelled:
            stopped.set()
            raise

    replace_align(monkeypatch, spin)
    tab.session.tuning.epsilon = 2
    assert started.wait(PATIENCE)
    if end == "close":
        tab.session.close()
    else:
        tab.session.tuning.epsilon = 5
        assert tab.settle().results.alignment.epsilon == 5
    assert stopped.wait(PATIENCE)


@pytest.mark.parametrize(
    ("error", "message"),
    [(InputError("Use a smaller ε."), "Use a smaller ε."), (OSError("/srv/private"), "OSError")],
)
def test_a_failed_job_says_so_and_leaves_the_last_good_map(tab, monkeypatch, error, message):
    def fail(epsilon, _):
        if epsilon == 3:
            raise error

    replace_align(monkeypatch, fail)
    good = tab.session.results
    tab.session.tuning.epsilon = 3
    assert (tab.settle().results.maps, tab.session.tuning.epsilon) == (good.maps, 1)
    assert message in tab.session.jobs.error
    assert "private" not in tab.session.jobs.error
    tab.session.tuning.epsilon = 5
    assert (tab.busiest(), tab.session.jobs.error) == (7, "")


def test_a_link_that_gives_no_map_falls_back_to_the_usual_settings(initial, monkeypatch):
    def fail(*_):
        raise InputError("Use a smaller ε.")

    replace_align(monkeypatch, fail)
    session = Tab(initial, epsilon=900, spacing=7).session
    assert (session.results.request, session.jobs.error) == (initial.request, "Use a smaller ε.")


def test_tabs_share_neither_data_nor_settings(initial):
    first, second = Tab(initial), Tab(initial)
    other = make_trips([(0, 0), (0, 300)], weights=[40])
    first.session.open(Project(other, other), title="mine", settings=AlignSettings(epsilon=2))
    assert (first.busiest(), first.session.tuning.epsilon) == (40, 2)
    for each in (second, Tab(initial)):
        assert (each.busiest(), each.session.dataset.title, each.session.tuning.epsilon) == (
            5,
            "roads",
            1,
        )


def test_a_project_opens_with_its_own_cell_size_and_is_saved_with_the_epsilon_on_screen(tab):
    made = AlignSettings(epsilon=1)
    settings = {"align": asdict(made), "cell_size": 7.0}
    project = Project(ROADS, ROADS, settings=settings, flow_map=align(ROADS, made).flow_map)
    tab.session.open(project, title="saved")
    assert (tab.busiest(), tab.session.results.maps["raster"].flow_map.cell_size) == (5, 7)
    tab.session.tuning.epsilon = 10
    request = tab.settle().results.request
    assert align_project(with_settings(project, request.aligning, 7)).flow.max() == 7


def test_a_lane_is_quiet_only_while_its_job_is():
    jobs, finish = Jobs(lambda action: None), threading.Event()
    for quiet in (True, False):
        jobs.start("lane", lambda _: finish.wait(PATIENCE), print, quiet=quiet)
        assert jobs.busy != quiet
    finish.set()


def test_closing_frees_the_results(tab):
    tab.session.tuning.epsilon = 5
    result = weakref.ref(tab.settle().results.comparison.whole)
    for thread in threading.enumerate():
        if thread.name == "trajflow-maps":
            thread.join(PATIENCE)
    tab.session.close()
    assert result() is None


def test_steps_lead_from_the_unblended_map_to_the_result(tab):
    tab.session.tuning.epsilon = 5
    steps = tab.settle().results.alignment.steps
    tab.session.step = 0
    assert tab.busiest() == 5
    assert f"Step 1 of {len(steps)}" in captions.method_heading("aligned", tab.session.results)
    tab.session.step = len(steps) - 1
    assert tab.busiest() == 7
    tab.session.tuning.epsilon = 6
    assert tab.settle().results.request.step is None


def test_the_sweep_fills_only_while_the_charts_are_open(tab):
    assert tab.session.sweep == ()
    tab.session.display.charts = True
    sweep = {point.epsilon: point for point in tab.settle().sweep}
    assert set(sweep) == {1, *sweep_values(tab.session.dataset.advice)}
    assert sweep[0].miscounted == 100 * tab.session.results.maps["unblended"].errors.miscounted
    assert sweep[0].moved_max == pytest.approx(0, abs=1e-3)
    tab.session.tuning.epsilon = 5
    assert next(p for p in tab.settle().sweep if p.epsilon == 5).moved_max > 1


def test_every_scale_is_computed_once_and_ahead_while_epsilon_follows_the_zoom(monkeypatch):
    tab, computed = Tab(start(avenue())), []
    replace_align(monkeypatch, lambda epsilon, _: computed.append(epsilon))
    tab.session.tuning.param.update(follow_zoom=True, keep_carriageways=True)
    assert (tab.busiest(), computed) == (3, [2, 20, 40])
    for metres_per_pixel, corridor, busiest in (4, 20, 5), (30, 40, 5), (1, 0, 3):
        tab.session.metres_per_pixel = metres_per_pixel
        assert (tab.busiest(), tab.session.results.request.corridor) == (busiest, corridor)
    assert computed == [2, 20, 40]
    tab.session.metres_per_pixel = 30
    tab.session.tuning.epsilon = 3
    assert (tab.settle().results.alignment.epsilon, tab.session.tuning.follow_zoom) == (3, False)


def test_sparse_trips_are_a_warning_under_the_maps():
    noise = np.random.default_rng(0).normal(0, 3, (6, 8, 2))
    trips = make_trips(*(np.arange(8)[:, None] * (300, 0) + noise))
    maps = LinkedMaps(Tab(start(Project(trips, trips))).session, PageUrl({}))
    assert 'role="alert">The fixes are about 300 m apart' in maps.area.travel


class Visits:
    """Tabs of one server that keeps data for a minute, by a clock that the test sets."""

    def __init__(self, initial):
        self.now, self._initial = 0, initial
        self.store = KeptData(1, lambda: self.now)

    def open(self, name="", browser="firefox", user="ann"):
        self.store.forget_old()
        self.tab = Tab(self._initial)
        keeper = Keeper(self.store, self.tab.session, user, name)
        return keeper, keeper.identify(browser)

    def upload(self):
        keeper, _ = self.open()
        self.tab.session.open(Project(ROADS, ROADS), title="mine")
        self.tab.settle()
        return keeper


def test_kept_data_is_for_one_browser_and_user_and_for_a_time(initial):
    visits = Visits(initial)
    first = visits.upload()
    visits.now = 1000  # An open tab keeps it for any time.
    first.close()
    visits.now += 59
    assert visits.open(first.data, browser="other")[1] is None
    assert visits.open(first.data, user="bob")[1] is None
    second, cache = visits.open(first.data)
    assert cache.dataset.title == "mine"
    second.close()
    visits.now += 60
    assert visits.open(first.data)[1] is None


def test_a_link_that_gives_no_map_falls_back_to_its_kept_data(initial):
    visits = Visits(initial)
    _, kept = visits.open(visits.upload().data)
    session = Tab(initial, kept, epsilon=900).session
    assert (session.dataset.title, session.is_own) == ("mine", True)
    assert "shrinks to a point" in session.jobs.error


def test_kept_data_goes_when_it_is_closed_or_its_place_is_needed(initial, monkeypatch):
    visits = Visits(initial)
    closed = visits.upload()
    name = closed.data
    visits.tab.session.close_own_data()
    assert (visits.tab.settle().dataset.title, closed.data) == ("roads", "")
    assert visits.open(name)[1] is None

    older, newer = visits.upload(), visits.upload()
    for keeper in older, newer:
        visits.now += 1
        keeper.close()
    monkeypatch.setattr(SESSIONS, "used", SESSIONS.limit - 1)
    assert visits.open(older.data)[1] is None
    assert visits.open(newer.data)[1] is not None


def test_a_selection_reaches_every_map_and_its_errors_on_the_same_scale(tab):
    scale = tab.session.flow_scale
    tab.session.selection = Selection(Filter(where=(Where("trip_id", "1"),)))
    results = tab.settle().results.maps
    assert [results[name].flow_map.flow.max() for name in METHODS] == [2, 2, 2]
    assert [results[name].errors.reference.max() for name in METHODS] == [2, 2, 2]
    assert tab.session.flow_scale == scale


def draw(tab):
    maps = LinkedMaps(tab.session, PageUrl({}))
    maps.viewport = Viewport(tab.session.dataset.extent.grown(0.1), 400, 400)
    maps.repaint()
    tab.settle()
    return maps, lambda name: maps.plots["aligned"].select_one({"name": name}).data


def test_a_selection_may_leave_nothing(tab):
    tab.session.display.basemap = "none"
    maps, source = draw(tab)
    assert source("aligned.lines")["xs"]
    tab.session.selection = Selection(min_trips=3)
    assert tab.settle().jobs.error == ""
    assert not source("aligned.lines")["xs"]
    assert "<b>0</b><span>lines" in maps.area.figures[2]


def test_a_finished_map_shows_alone_with_its_off_network_lines_marked():
    flow_map = overline(ROADS)
    flow_map = replace(flow_map, off_network=flow_map.flow == 2)
    tab = Tab(start(Project.of_result(flow_map)))
    tab.session.display.basemap = "none"
    maps, source = draw(tab)
    assert (maps.shown, tab.session.results.reference) == (["aligned"], None)
    assert np.isfinite(source("aligned.off_network")["xs"]).sum() == 2
    assert "Off the network" in maps.area.legend


def test_only_a_clearly_lower_error_is_marked_as_the_best(tab):
    tab.session.tuning.param.update(epsilon=5, spacing=5, width=10)
    assert tab.settle().results.most_accurate == {"aligned"}
    tab.session.tuning.param.update(epsilon=1, width=2)  # Now every map is exact.
    assert tab.settle().results.most_accurate == set()


def test_the_memo_forgets_what_was_used_longest_ago():
    memo, computed = Memo(2), []
    for key in "abacab":
        memo.get("letters", key, lambda key=key: computed.append(key))
    assert computed == list("abcb")
