"""Whatever is done to a file, our own parsers give trips or an InputError, in bounded work.

The files are read in a process that has a cap on its memory and its processor time, so that a
crash in compiled code or an endless loop fails this test rather than ending the whole run.
"""

import os
import random
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

from tests.read import devices, samples
from tests.read.devices import as_json, trip
from tests.read.samples import csv_text, fixes, lines, read, save
from tests.read.test_bad_files import mutated, zipped
from tests.read.test_devices import SPAN, kml_line
from tests.read.test_exports import TIMELINES, strava
from tests.read.test_unnamed import encoded, far_east
from trajflow_core.errors import InputError

ROUNDS = 20
MOST_BYTES, MOST_SECONDS = 3 * 2**30, 300
"""Far above what the work needs, with every kernel still to be compiled."""
VALUES = [b"null", b"[]", b"{}", b'""', b"1e999", b"NaN", b"-1", b"9" * 400, b'"x"', b"[[1]]", b"0"]


def with_other_value(content, rng):
    """Most edits to bytes only break the syntax, and never reach the code behind it."""
    values = list(re.finditer(rb'(?<=: )("[^"]*"|[\d.]+)|(?<=[>",])[\d.:TZ-]+', content))
    if not values:
        return mutated(content, rng)
    start, end = rng.choice(values).span()
    return content[:start] + rng.choice(VALUES) + content[end:]


def seeds():
    """Return each file's name, its sound content, and what packs that after it is changed."""
    texts = {
        "a.gpx": samples.gpx_text(),
        "a.tcx": devices.tcx(fixes()),
        "a.kml": f"<kml><Folder>{SPAN}{kml_line() * 2}</Folder>{kml_line()}</kml>",
        "a.nmea": re.sub(r"\*..", "", devices.nmea(trip(1), ("GGA", "RMC", "GLL", "ZDA"))),
        "polylines.csv": csv_text(encoded(fixes())),
        "dicts.csv": csv_text(lines().to_wkt().assign(geometry=lines().geometry.map(_as_dict))),
        "headerless.csv": csv_text(far_east()[["imei", "lat", "lon", "epoch"]], header=False),
    }
    texts |= {f"{form}.json": as_json(write(trip(1)[:4])) for form, (write, _) in TIMELINES.items()}
    found = {name: (text.encode(), bytes) for name, text in texts.items()}
    found["a.fit"] = devices.fit_body(trip(1)), devices.fit_file
    listing = strava()["activities.csv"].encode()
    found["strava.zip"] = listing, lambda content: zipped(strava() | {"activities.csv": content})
    return found


def _as_dict(line):
    return str(line.__geo_interface__)


def repetitive_files():
    """Yield what takes a parser quadratic time or memory if it ever looks back."""
    count = 200_000
    for part in "<!--", "<?", "<![CDATA[", "<!", '<a b="', "<trkpt lat='1' lon='1'/>":
        yield "a.gpx", part * count
        yield "a.gpx", f"<gpx>{part * count}</gpx>"
    yield "a.gpx", "<gpx>" + "<trkpt><time>" * 45 + "x" * count + "</time></trkpt>" * 45 + "</gpx>"
    yield "a.gpx", devices.gpx(trip(1)[:1].loc[[0] * 5000], "x" * 10 * count)
    yield "a.nmea", "$GPRMC," * count
    yield "a.json", '{"semanticSegments":' + "[" * count
    yield "a.csv", "polyline\n" + "~" * count
    yield "a.csv", "id,geometry\n1,{'coordinates':" + "[" * count + "\n"
    yield "a.csv", "id,geometry\n1,{'coordinates':" + "-" * count + "1}\n"


def check(path):
    try:
        trips, _ = read(path)
    except InputError as error:
        assert path.name in str(error), error
    else:
        assert np.isfinite(trips.xy).all() and np.diff(trips.offsets).min() >= 2


def fuzz(folder, rounds):
    for name, (content, pack) in seeds().items():
        read(save(folder / name, pack(content)))
        for seed in range(rounds):
            print(name, seed, flush=True)
            change = with_other_value if seed % 2 else mutated
            check(save(folder / name, pack(change(content, random.Random(seed)))))
    for name, text in repetitive_files():
        print(name, repr(text[:40]), flush=True)
        check(save(folder / name, text))
    print("finished")


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
def test_any_input_gives_trips_or_a_message_within_the_caps():
    few_threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "2")
    run = subprocess.run(
        [sys.executable, "-m", "tests.read.test_fuzz", str(ROUNDS)],
        cwd=Path(__file__).parents[2],
        env=os.environ | few_threads,  # each thread's stack counts towards the cap
        capture_output=True,
        text=True,
    )
    assert (run.returncode, run.stdout.splitlines()[-1:]) == (0, ["finished"]), run.stderr[-3000:]


if __name__ == "__main__":
    import resource

    resource.setrlimit(resource.RLIMIT_DATA, (MOST_BYTES, MOST_BYTES))
    seconds = MOST_SECONDS * max(1, int(sys.argv[1]) // ROUNDS)
    resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
    with tempfile.TemporaryDirectory() as scratch:
        fuzz(Path(scratch), int(sys.argv[1]))
