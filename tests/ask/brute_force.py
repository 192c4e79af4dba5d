"""Answers counted one passage at a time from the true routes, with no use of the walks."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from tests.builders import ORIGIN


def list_passages(routes, network, timezone):
    """Return a row for each segment of each route, with its edge, direction and local time."""
    edge_at = {}
    for edge, (tail, head) in enumerate(network.vertices[network.edges].round(2).tolist()):
        edge_at[(*tail, *head)], edge_at[(*head, *tail)] = (edge, True), (edge, False)
    rows, xy, zone = [], routes.xy.round(2).tolist(), ZoneInfo(timezone)
    for piece, trip in enumerate(routes.trip):
        for i in range(routes.offsets[piece], routes.offsets[piece + 1] - 1):
            time = datetime.fromtimestamp((routes.time[i] + routes.time[i + 1]) / 2, zone)
            clock = time.hour, f"{time:%H:%M}", f"{time:%a}", f"{time:%Y-%m-%d}"
            rows.append((trip, *edge_at[(*xy[i], *xy[i + 1])], *clock))
    frame = pd.DataFrame(rows, columns=["trip", "edge", "forward", "hour", "clock", "day", "date"])
    return frame.join(routes.table, on="trip")


def assert_flows(network, passages):
    """Check both directions of every edge against these passages."""
    for flow, way in ((network.forward, passages.forward), (network.backward, ~passages.forward)):
        expected = np.bincount(passages.edge[way], passages.weight[way], len(flow))
        np.testing.assert_array_equal(flow, expected)


def vehicles_on_edges(passages, network):
    counts = passages.groupby("edge").vehicle.nunique()
    return counts.reindex(range(len(network.edges)), fill_value=0).to_numpy()


def at(x, y):
    """Return a place in the coordinates of `make_trips`."""
    return tuple((ORIGIN + np.array([x, y])).tolist())


def moment(text):
    return pd.Timestamp(text, tz="UTC").timestamp()
