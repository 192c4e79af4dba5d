"""What only the embedded Valhalla does. test_matching.py runs on both matchers."""

import os

import numpy as np
import pytest
import shapely

from tests.builders import make_trips
from tests.match.towns import ELL, GRID, VALHALLA, drive
from trajflow_core.errors import MatchError
from trajflow_core.match import match_trips
from trajflow_core.match.valhalla import installation, samples


@pytest.mark.parametrize("window", [1, 2, 3, 7])
def test_seams_leave_no_mark_wherever_they_fall(window, monkeypatch):
    trips = make_trips(*(drive(*ELL, (400, 600), (700, 600), seed=seed) for seed in range(5)))
    whole = match_trips(trips, roads=GRID, settings=VALHALLA, cache=False)
    monkeypatch.setattr(samples, "WINDOW_SAMPLES", window)
    cut = match_trips(trips, roads=GRID, settings=VALHALLA, cache=False)
    assert np.array_equal(cut.offsets, whole.offsets) and np.array_equal(cut.xy, whole.xy)


def test_valhalla_is_found_with_an_empty_path(monkeypatch):
    monkeypatch.setenv("PATH", os.devnull)
    routes = match_trips(make_trips(drive(*ELL)), roads=GRID, settings=VALHALLA, cache=False)
    assert shapely.length(routes.lines()) == pytest.approx([600], abs=10)


def test_a_missing_valhalla_names_the_alternatives(monkeypatch):
    monkeypatch.setattr(installation, "DISTRIBUTIONS", ("not-installed",))
    with pytest.raises(MatchError, match=r"built-in.*`valhalla`.*\[valhalla\]"):
        match_trips(make_trips(drive(*ELL)), roads=GRID, settings=VALHALLA)
