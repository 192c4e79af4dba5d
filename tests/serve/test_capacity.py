"""The limits on the uploads and the jobs of all tabs together."""

import queue
import threading
from types import SimpleNamespace

import pytest

from trajflow_app.web import capacity
from trajflow_app.web.capacity import JobQueue, Quota
from trajflow_app.web.state import jobs as jobs_module
from trajflow_app.web.state.jobs import Jobs
from trajflow_app.web.tabs.data import inbox
from trajflow_app.web.tabs.data.drop_zone import DropZone
from trajflow_app.web.tabs.data.inbox import Inbox
from trajflow_core.errors import InputError
from trajflow_core.read.limits import MB

PATIENCE = 60  # Seconds.


@pytest.fixture
def room(monkeypatch):
    monkeypatch.setattr(inbox, "UPLOAD_BYTES", Quota(10 * MB))
    return inbox.UPLOAD_BYTES


def test_uploads_share_one_room_and_each_gives_its_part_back_once(room):
    first = Inbox([("a.csv", 6 * MB)])
    with pytest.raises(InputError, match=r"need 5 MB.* take 6 MB of the server's 10 MB"):
        Inbox([("b.csv", 5 * MB)])
    first.close()
    first.close()
    assert room.used == 0
    Inbox([("b.csv", 9 * MB)]).close()


def test_empty_files_and_their_folders_take_room_too(room):
    with pytest.raises(InputError, match="all visitors"):
        Inbox([(f"{number}/a/b/empty.gpx", 0) for number in range(700)])


def test_a_drop_that_breaks_off_or_does_not_fit_the_disk_holds_no_room(room, monkeypatch):
    zone, answers = DropZone(pytest.fail), []
    zone._send_msg = answers.append
    zone._handle_msg({"id": 1, "kind": "offer", "files": [["a.csv", 6 * MB]]})
    assert room.used > 6 * MB
    zone.abandon()
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=MB))
    zone._handle_msg({"id": 2, "kind": "offer", "files": [["a.csv", 6 * MB]]})
    assert "too little room" in answers[1]["refusal"]
    assert room.used == 0


def test_a_server_may_take_no_uploads(room):
    room.limit = 0
    with pytest.raises(InputError, match="takes no uploads"):
        Inbox([("a.csv", 0)])


class Tabs:
    """Tabs with one job each, which runs until it is let go. Their page is this thread."""

    def __init__(self):
        self.actions, self.started, self.let_go = queue.SimpleQueue(), [], threading.Event()

    def start(self, name):
        def work(progress):
            self.started.append(name)
            progress.update("Working", 0.0)
            self.let_go.wait(PATIENCE)

        jobs = Jobs(self.actions.put)
        jobs.start("work", work, lambda _: None)
        self.until(lambda: jobs.status or jobs.error)
        return jobs

    def until(self, condition):
        while not condition():
            self.actions.get(timeout=PATIENCE)()


@pytest.fixture
def tabs(monkeypatch):
    monkeypatch.setattr(jobs_module, "JOBS", JobQueue(1))
    monkeypatch.setattr(jobs_module, "REPORT_INTERVAL", 0)
    monkeypatch.setattr(capacity, "MAX_WAITING_JOBS", 2)
    tabs = Tabs()
    yield tabs
    tabs.let_go.set()


def test_jobs_beyond_the_limit_wait_in_turn_and_then_are_refused(tabs):
    running, waiting, last, refused = map(tabs.start, "abcd")
    assert (running.status.stage, tabs.started) == ("Working", ["a"])
    assert waiting.status.stage == last.status.stage == "Waiting for other jobs on the server"
    assert refused.error.startswith("The server is busy")
    tabs.let_go.set()
    tabs.until(lambda: not last.running)
    assert tabs.started == ["a", "b", "c"]


def test_a_cancelled_job_counts_until_it_stops_and_one_that_waits_never_starts(tabs):
    tabs.start("a").close()
    before = set(threading.enumerate())
    tabs.start("b").close()
    for thread in set(threading.enumerate()) - before:
        thread.join(PATIENCE)
    last = tabs.start("c")
    assert tabs.started == ["a"]
    tabs.let_go.set()
    tabs.until(lambda: not last.running)
    assert tabs.started == ["a", "c"]


def test_a_job_that_fails_gives_its_place_back(tabs):
    def work(_):
        raise InputError("wrong")

    jobs = Jobs(tabs.actions.put)
    jobs.start("work", work, pytest.fail)
    tabs.until(lambda: jobs.error)
    assert tabs.start("a").status.stage == "Working"
