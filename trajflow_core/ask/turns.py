"""Turning counts: the flow from each arm of a junction to each other."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from trajflow_core.ask.junction import Junction
from trajflow_core.ask.passages import passages_of
from trajflow_core.ask.travellers import check_min_trips
from trajflow_core.geometry.compass import turn_between
from trajflow_core.model.flow_map import FlowMap
from trajflow_core.model.trips import travellers
from trajflow_core.model.walks import to_units, weight_scale

STARTS, ENDS = "(starts here)", "(ends here)"
STRAIGHT = 40.0  # Degrees: a smaller change of bearing is straight on.
_WITHIN, _HIDDEN = -1, -2  # In place of an arm's number.


@dataclass(frozen=True, eq=False)
class Turns:
    """The turning counts at one junction, from `turning_counts`.

    Attributes:
        movements: `from`, `to`, `turn`, `flow`, distinct `trips` and, where known, `vehicles`.
            Where arms have names, so do `from_street` and `to_street`. A walk that starts or ends
            inside the junction has a row too, so the rows add up to the arms.
    """

    junction: Junction
    movements: pd.DataFrame

    def matrix(self) -> pd.DataFrame:
        """Return the flows with a row for each origin and a column for each destination."""
        names = [arm.name for arm in self.junction.arms]
        table = self.movements.pivot(index="from", columns="to", values="flow")
        rows = names + [STARTS] * (STARTS in table.index)
        return table.reindex(index=rows, columns=names + [ENDS] * (ENDS in table.columns))


def turning_counts(flow_map: FlowMap, junction: Junction, *, min_trips: int = 1) -> Turns:
    """Count the flow from each arm of a junction to each other.

    Args:
        flow_map: An aligned map, which may be filtered.
        junction: From `junction_at`, on the same network.
        min_trips: Leave out the movements of fewer travellers.
    """
    weight = flow_map.table["weight"].to_numpy(np.float64)
    scale, rows = weight_scale(weight), _crossings(flow_map, junction)
    rows["flow"] = to_units(weight, scale)[rows["trips"]]
    rows["vehicles"] = travellers(flow_map.table)[rows["trips"]]
    sums = {"flow": "sum", "trips": "nunique", "vehicles": "nunique"}
    table = rows.groupby(["from", "to"], as_index=False).agg(sums)
    shown = table["vehicles"] >= check_min_trips(min_trips)
    table = table[shown & (table[["from", "to"]] != _HIDDEN).all(axis=1)]
    table = table.sort_values(["from", "to"], key=lambda arm: arm % (len(junction.arms) + 1))
    pairs = list(zip(table["from"], table["to"], strict=True))
    names = [arm.name for arm in junction.arms]
    table["from"] = [[*names, STARTS][origin] for origin, _ in pairs]
    table["to"] = [[*names, ENDS][destination] for _, destination in pairs]
    table["flow"] = table["flow"] / scale
    table.insert(2, "turn", [_kind(junction, *pair) for pair in pairs])
    if junction.streets:
        streets = {arm.name: arm.street or None for arm in junction.arms}
        for end in "from", "to":
            table[f"{end}_street"] = table[end].map(streets).astype("string")
    if "vehicle" not in flow_map.table:
        del table["vehicles"]
    return Turns(junction, table.reset_index(drop=True))


def _crossings(flow_map: FlowMap, junction: Junction) -> pd.DataFrame:
    """Return the arm in, the arm out and the trip for each time that a walk is in the junction."""
    arm_of = {step: number for number, arm in enumerate(junction.arms) for step in arm.steps}
    exits = junction.exits.tolist()
    found = passages_of(flow_map, np.concatenate([junction.exits, ~junction.exits]))
    # One edge may leave the junction and come back to it, so a step can be both.
    kinds = (
        {e: arm_of.get(e, _HIDDEN) for e in exits},
        {~e: arm_of.get(e, _HIDDEN) for e in exits},
    )
    arms = np.column_stack([pd.Series(found.step).map(kind).to_numpy(float) for kind in kinds])
    passage, arrives = np.nonzero(~np.isnan(arms))
    arm, walk, leaves = arms[passage, arrives].astype(int), found.walk[passage], arrives == 0
    # A walk is connected, so whatever follows an arrival is a departure.
    through = np.zeros(len(arm), bool)
    through[:-1] = ~leaves[:-1] & (walk[:-1] == walk[1:])
    rows = {
        "from": np.where(leaves, _WITHIN, arm),
        "to": np.where(through, np.roll(arm, -1), np.where(leaves, arm, _WITHIN)),
        "trips": found.trip[passage],
    }
    return pd.DataFrame(rows)[~np.roll(through, 1)].copy()


def _kind(junction: Junction, origin: int, destination: int) -> str:
    if _WITHIN in (origin, destination):
        return "start" if origin == _WITHIN else "end"
    if origin == destination:
        return "U-turn"
    turn = turn_between(junction.arms[origin].bearing + 180, junction.arms[destination].bearing)
    return "straight" if abs(turn) < STRAIGHT else "right" if turn > 0 else "left"
