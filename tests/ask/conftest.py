from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests.ask.brute_force import list_passages
from trajflow_core.align import overline
from trajflow_core.synthetic import helsinki_roads, simulate_trips

# The clocks of Helsinki go back on 27 October 2024, and forward on 31 March.
WEEKS = {"autumn": "2024-10-24", "spring": "2024-03-28"}


@pytest.fixture(scope="session")
def simulated():
    return simulate_trips(helsinki_roads(), count=400, noise=0, seed=3).routes


@pytest.fixture(scope="session", params=WEEKS)
def routes(request, simulated):
    """True routes, slowed so that many straddle an hour, round the clock over a change of it."""
    rng = np.random.default_rng(7)
    sizes = np.diff(simulated.offsets)
    elapsed = simulated.time - np.repeat(simulated.time[simulated.offsets[:-1]], sizes)
    first = pd.Timestamp(WEEKS[request.param], tz="UTC").timestamp()
    starts = first + rng.integers(0, 6 * 86_400, len(sizes))
    starts[:60] = first + 3 * 86_400 + rng.integers(-7_200, 10_800, 60)
    table = simulated.table.assign(weight=rng.integers(1, 4, len(sizes)).astype(float))
    time = np.repeat(starts, sizes) + 15 * elapsed
    return replace(simulated, time=time, table=table, clock_time=False)


@pytest.fixture(scope="session")
def flow_map(routes):
    return overline(routes)


@pytest.fixture(scope="session")
def passages(routes, flow_map):
    return list_passages(routes, flow_map, "Europe/Helsinki")
