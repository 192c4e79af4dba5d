"""Against the real valhalla_service, on loopback."""

import json
import signal
import socket
import tempfile
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import requests

from tests.builders import UTM, make_trips
from tests.match.towns import ELL, GRID, VALHALLA, drive, follows, pieces
from trajflow_core.cache import Cache
from trajflow_core.errors import InputError, MatchError
from trajflow_core.match import MatchSettings, match_trips
from trajflow_core.match.valhalla import server
from trajflow_core.match.valhalla.installation import start_program
from trajflow_core.match.valhalla.tiles import TileSource, unpack_tiles
from trajflow_core.progress import SILENT
from trajflow_core.report import Report

MOST_POINTS, MOST_METRES = 40, 1500
TRIPS = make_trips(drive((100, 200), (400, 200), (400, 500)), drive((100, 1500), (700, 1500)))


@pytest.fixture(autouse=True)
def no_waits_between_retries(monkeypatch):
    monkeypatch.setattr(server, "RETRY_WAITS", (0, 0, 0))


@pytest.fixture(scope="module")
def service():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    with tempfile.TemporaryDirectory() as folder:  # pytest's paths are too long for a socket
        path = unpack_tiles(TileSource(GRID, UTM, Report()).archive(Cache(), SILENT), Path(folder))
        config = json.loads(path.read_text().replace("ipc:///tmp/", f"ipc://{folder}/"))
        config["httpd"]["service"]["listen"] = f"tcp://{address}"
        config["service_limits"]["trace"].update(max_shape=MOST_POINTS, max_distance=MOST_METRES)
        path.write_text(json.dumps(config))
        with start_program("valhalla_service", path, 1, log=Path(folder, "log")) as process:
            try:
                wait_for(f"http://{address}/status")
                yield SimpleNamespace(url=f"http://{address}", process=process)
            finally:
                process.kill()


def wait_for(url):
    for _ in range(300):
        try:
            return requests.get(url, timeout=30)
        except requests.ConnectionError:
            time.sleep(0.1)
    pytest.fail("valhalla_service did not start")


@pytest.fixture
def gateway(service):
    """Pass requests on to the service, after answering with each of `faults` in turn."""
    faults = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body, headers = self.rfile.read(int(self.headers.get("Content-Length", 0))), ()
            if faults and body:
                status, content, *headers = faults.pop(0)
            else:
                answer = requests.request(self.command, service.url + self.path, data=body)
                status, content = answer.status_code, answer.content
            if status:
                self.send_response(status)
                for header in headers:
                    self.send_header(*header)
                self.end_headers()
                self.wfile.write(content)

        do_GET = do_POST

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as http:
        threading.Thread(target=http.serve_forever, args=(0.01,)).start()
        yield f"http://127.0.0.1:{http.server_port}", faults
        http.shutdown()


def test_a_server_gives_the_embedded_result_and_a_failed_trip_is_counted(service):
    report = Report()
    routes = match_trips(TRIPS, valhalla=service.url + "/", cache=False, report=report)
    assert np.array_equal(routes.xy, match_trips(TRIPS, roads=GRID, settings=VALHALLA).xy)
    assert report.dropped == {"trips that matched no road": 1}


def test_busy_answers_and_dropped_connections_are_retried(gateway):
    url, faults = gateway
    faults += [(503, b""), (None, b""), (429, b"")]
    assert len(match_trips(TRIPS, valhalla=url, cache=False)) == 1
    assert not faults


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ((503, b""), "HTTP 503"),
        ((200, b"<html>Sign in</html>"), "not a Valhalla answer"),
        ((400, b'{"error_code": 125, "error": "No costing method found"}'), "No costing"),
    ],
)
def test_a_fault_of_the_server_ends_the_run_and_is_not_cached(gateway, fault, message):
    url, faults = gateway
    faults += [fault] * 10
    with pytest.raises(MatchError, match=message):
        match_trips(TRIPS, valhalla=url)
    faults.clear()
    assert len(match_trips(TRIPS, valhalla=url)) == 1


def test_a_frozen_server_times_out(service):
    service.process.send_signal(signal.SIGSTOP)
    try:
        with pytest.raises(MatchError, match=r"did not answer within 0\.1 s"):
            match_trips(TRIPS, valhalla=service.url, settings=MatchSettings(timeout=0.1))
    finally:
        service.process.send_signal(signal.SIGCONT)


def test_an_absent_server_is_named_without_its_password():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(MatchError, match=f"at http://{address} cannot be reached"):
            match_trips(TRIPS, valhalla=f"http://me:secret@{address}")


def test_an_address_needs_a_scheme():
    with pytest.raises(InputError, match="http://HOST:PORT"):
        match_trips(TRIPS, valhalla="127.0.0.1")


@pytest.fixture
def clock(monkeypatch):
    """The throttle's time, which passes only while it sleeps."""
    clock = SimpleNamespace(now=1000.0, waits=[], monotonic=lambda: clock.now)

    def sleep(seconds):
        clock.waits.append(seconds)
        clock.now += seconds

    clock.sleep = sleep
    monkeypatch.setattr(server, "time", clock)
    return clock


@pytest.mark.parametrize("status", [429, 503])
def test_the_wait_that_a_server_asks_for_is_kept(gateway, clock, status):
    url, faults = gateway
    faults.append((status, b"", ("Retry-After", "7")))
    assert len(match_trips(TRIPS, valhalla=url, cache=False)) == 1
    assert clock.waits[0] == pytest.approx(7)
    faults.append((status, b"", ("Retry-After", "3600")))
    with pytest.raises(MatchError, match="asks for a wait of 3,600 s"):
        match_trips(TRIPS, valhalla=url, cache=False)


def test_a_rate_limit_slows_the_later_requests_too(gateway, clock):
    url, faults = gateway
    faults += [(429, b"")] * 5
    assert len(match_trips(TRIPS, valhalla=url, cache=False)) == 1
    assert clock.waits == pytest.approx([0.1, 0.2, 0.4, 0.8, 1.6, 1.6])


@pytest.mark.parametrize("faults_first", [[], [(413, b"")]])
def test_a_trip_too_long_for_the_server_is_sent_in_parts(gateway, faults_first):
    url, faults = gateway
    faults += faults_first
    corners = [*ELL, (400, 800), (800, 800), (800, 0), (0, 0), (0, 700)]
    (route,) = pieces(match_trips(make_trips(drive(*corners)), valhalla=url, cache=False))
    assert follows(route, *corners)
