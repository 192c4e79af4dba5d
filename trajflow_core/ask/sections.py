"""Short sections of each direction of each road, cut by length whatever its vertices."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from trajflow_core.ask.crossings import crossings_of, time_stretches
from trajflow_core.ask.passages import step_reach
from trajflow_core.ask.travellers import directions
from trajflow_core.formatting import KMH
from trajflow_core.geometry.arrays import Floats, Ints, offsets_of, ranges, row_of_each, sum_by
from trajflow_core.model.flow_map import FlowMap
from trajflow_core.model.network import cut_where_changing, with_flows
from trajflow_core.model.trips import travellers
from trajflow_core.model.walks import edge_of

SECTION_LENGTH = 50.0  # Metres at most: a queue of 200 m then fills three sections or more.
# Metres. A shorter section is timed over this much of the way around it, as the noise of single
# fixes would otherwise raise its speed.
SHORTEST_TIMED = 30.0
AT_VERTEX = 1e-3  # Metres. A cut this near a vertex is made at the vertex.


@dataclass(frozen=True, eq=False)
class Sections:
    xy: Floats
    offsets: Ints
    """Section i is `xy[offsets[i]:offsets[i + 1]]`, in the direction of travel."""
    middle: Floats
    """As a `step_reach`, rising."""
    length: Floats
    edge: Ints
    """The map's edge at the middle."""

    def __len__(self) -> int:
        return len(self.edge)

    @classmethod
    def of(cls, flow_map: FlowMap, min_trips: int) -> Sections:
        """Cut the directions that enough travellers take into equal parts between junctions."""
        directed = directions(flow_map, min_trips=min_trips)
        names = [] if directed.labels is None else [directed.labels.codes("name")]
        bare = with_flows(directed, np.sign(directed.flow))
        ways = cut_where_changing(bare, names).lines("junction")
        reach, vertices, edges = step_reach(flow_map), directed.vertices, directed.edges
        parts = np.ceil(ways.length / SECTION_LENGTH - AT_VERTEX).astype(np.int64)
        way = row_of_each(offsets_of(parts))
        length = (ways.length / np.maximum(parts, 1))[way]
        start = reach[ways.first_edge[way]] + ranges(0 * parts, parts) * length
        first = np.searchsorted(reach, start + AT_VERTEX, "right") - 1
        last = np.searchsorted(reach, start + length - AT_VERTEX) - 1

        def point(edge: Ints, at: Floats) -> Floats:
            share = ((at - reach[edge]) / (reach[edge + 1] - reach[edge])).clip(0, 1)[:, None]
            return (1 - share) * vertices[edges[edge, 0]] + share * vertices[edges[edge, 1]]

        size = last - first + 1
        heads, ends = vertices[edges[ranges(first, size), 1]], offsets_of(size)
        heads[ends[1:] - 1] = point(last, start + length)
        xy = np.insert(heads, ends[:-1], point(first, start), axis=0)
        middle = start + length / 2
        step = np.searchsorted(reach, middle, "right") - 1 - len(flow_map.edges)
        return cls(xy, offsets_of(size + 1), middle, length, edge_of(step))

    def passages(self, flow_map: FlowMap) -> pd.DataFrame:
        """Return the `section`, `trip`, `traveller`, `weight`, `kmh` and `gap` of each passage.

        The map is the sections' own, under any filter. `kmh` is NaN where fixes do not tell it;
        `leap` marks those for which that is because they leap, or most on their section do.
        """
        section, walk, metres = crossings_of(flow_map, self.middle)
        half = np.maximum(self.length, SHORTEST_TIMED)[section] / 2
        timed = time_stretches(flow_map, walk, metres - half, metres + half)
        trip, leap = flow_map.walks.trip[walk], timed.leap == 1
        # Where most leap, as in a tunnel, the rest are mostly leaps that passed for fast driving.
        leap |= (sum_by(section, np.nan_to_num(2 * timed.leap - 1), len(self)) > 0)[section]
        columns = {
            "section": section,
            "trip": trip,
            "traveller": travellers(flow_map.table)[trip],
            "weight": flow_map.table["weight"].to_numpy(np.float64)[trip],
            "kmh": np.where(leap, np.nan, KMH * timed.metres / timed.seconds),
            "leap": leap,
            "gap": timed.gap,
        }
        return pd.DataFrame(columns, copy=False)
