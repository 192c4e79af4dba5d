"""Uploads with no browser: where bytes may go, and what the user's answers do."""

from base64 import b64encode
from queue import SimpleQueue

import pandas as pd
import pytest

from tests.read.samples import csv_text, fixes, lines
from trajflow_app.web.state.jobs import Jobs
from trajflow_app.web.state.option_labels import in_app_terms
from trajflow_app.web.tabs.data import markup, reading
from trajflow_app.web.tabs.data.drop_zone import DropZone
from trajflow_app.web.tabs.data.inbox import Inbox
from trajflow_app.web.tabs.data.uploads import NO_COLUMN, Uploads
from trajflow_core.errors import InputError
from trajflow_core.match.workflow import REMEDIES
from trajflow_core.messages import Message, Option
from trajflow_core.read import MissingCrsError, limits
from trajflow_core.report import Report


def inbox_of(name, text):
    inbox = Inbox([(name, len(text.encode()))])
    inbox.append(0, text.encode())
    return inbox


@pytest.fixture
def uploads():
    actions, shown = SimpleQueue(), []
    jobs = Jobs(actions.put)
    uploads = Uploads(jobs, lambda project, title: shown.append(project))

    def settle():
        while jobs.running:
            actions.get(timeout=120)()
        assert not jobs.error
        return shown

    uploads.settle = settle
    yield uploads
    uploads.close()


def test_files_stay_inside_the_inbox_and_go_with_it(tmp_path):
    names = [f"../../{tmp_path}/a.csv", "..\\..\\b.csv", "..", "day 1/c.csv", "day 1/c.csv"]
    inbox = Inbox([(name, 0) for name in names])
    folder = inbox.entries[0].parent
    assert sum(path.is_file() for path in folder.rglob("*")) == 5
    assert not list(tmp_path.iterdir())
    inbox.close()
    assert not folder.exists()


def test_limits_hold_before_and_during_an_upload():
    Inbox([("a.csv", 500 * limits.MB)]).close()
    with pytest.raises(InputError, match="limit of an upload is 1 GB"):
        Inbox([("a.csv", 600 * limits.MB), ("b.csv", 600 * limits.MB)])
    with pytest.raises(InputError, match="files at most"):
        Inbox([("a.csv", 1)] * (limits.MAX_UPLOAD_FILES + 1))
    received, answers = [], []
    zone = DropZone(received.append)
    zone._send_msg = answers.append
    zone._handle_msg({"id": 1, "kind": "offer", "files": [["a.csv", 3]]})
    zone._handle_msg({"id": 2, "kind": "chunk", "file": 0, "base64": b64encode(b"four")})
    assert (received, [bool(answer["refusal"]) for answer in answers]) == ([], [False, True])


def test_overrides_read_again_and_do_not_outlive_their_file(uploads):
    uploads.receive_trips(inbox_of("a.csv", csv_text()))
    uploads.reading.time = NO_COLUMN
    uploads.settle()
    uploads.make_maps()
    (project,) = uploads.settle()
    assert project.trips.time is None
    old = uploads.trip_files.entries[0]
    uploads.receive_trips(inbox_of("b.csv", csv_text()))
    uploads.settle()
    assert uploads.trips.trips.time is not None and not old.exists()


def test_the_account_counts_what_the_file_had(uploads):
    uploads.receive_trips(inbox_of("a.csv", csv_text(fixes()[:25])))
    uploads.settle()
    uploads.make_maps()
    report = uploads.settle()[0].report
    assert (report.fixes_read, report.trips_read) == (25, 3)


def test_roads_get_their_own_question_which_takes_only_a_code(uploads, tmp_path):
    uploads.receive_trips(inbox_of("a.csv", csv_text()))
    uploads.receive_roads(inbox_of("roads.csv", lines().to_crs(32632).to_csv()))
    for answer in ("", f"+init={tmp_path}/private:1"):
        uploads.roads_crs = answer
        uploads.settle()
        assert isinstance(uploads.roads.problem, MissingCrsError) and not uploads.ready
    uploads.roads_crs = "epsg: 32632"
    uploads.settle()
    assert uploads.ready


def test_words_from_a_file_stay_text():
    report = Report(notes=[Message("<img src=a> needs ", Option("swap_axes"), ".")])
    report.drop("<i>", 1)
    page = markup.account(report, 0, "<b>")
    assert "&lt;img src=a&gt; needs “Swap the axes”." in page
    assert "<i>" not in page and "<b>" not in page


def test_every_remedy_for_lost_travel_names_a_control():
    for remedy in REMEDIES.values():
        assert remedy.options and "--" not in in_app_terms(remedy)


def test_a_large_file_of_roads_waits_for_the_trips(uploads, monkeypatch):
    monkeypatch.setattr(reading, "LARGE_EXTRACT", 0)
    far = lines().set_geometry(lines().translate(3, 0))
    uploads.receive_roads(inbox_of("roads.csv", pd.concat([lines(), far]).to_csv()))
    uploads.receive_trips(inbox_of("a.csv", csv_text()))
    uploads.settle()
    assert uploads.roads.roads is None
    uploads.make_maps()
    (project,) = uploads.settle()
    assert len(project.roads.lines) == len(lines()) and project.routes.travel.share == 1
