"""What a road's class and tags mean to each kind of traveller. They are costs, and never walls."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from trajflow_core.geometry.arrays import Bools, Floats, Ints
from trajflow_core.match.matches import NO_ACCESS, WRONG_WAY
from trajflow_core.match.settings import Profile

# What a metre costs where the map forbids it: against a one-way road, and on a closed one. Much
# less would put biased fixes on the wrong carriageway, and much more would hide errors in the map.
WRONG_WAY_RATE, NO_ACCESS_RATE = 1.5, 1.2
# More for a metre that is open only to those who live or deliver there.
LOCAL_RATE = 0.3
_ALLOWED = ("yes", "designated", "permissive", "official", "discouraged", "use_sidepath")
_LOCAL = ("destination", "delivery", "customers", "private", "permit", "residents", "dismount")
_FORBIDDEN = ("no", "agricultural", "forestry", "emergency", "military", "psv", "bus")
_DRIVING = {
    **{"motorway": 0.8, "trunk": 0.85, "primary": 0.9, "secondary": 0.95, "tertiary": 1.0},
    **{"unclassified": 1.1, "residential": 1.2, "living_street": 1.4, "service": 1.5},
    **{"track": 1.8, "busway": 1.0, "pedestrian": 1.3, "cycleway": 1.5, "path": 1.5},
    **{"bridleway": 1.5, "footway": 1.7, "corridor": 3.0, "steps": 3.0},
}
_PATHS = ("pedestrian", "cycleway", "path", "bridleway", "footway", "corridor", "steps")


@dataclass(frozen=True)
class Rules:
    rates: dict[str, float]
    """The cost of a metre of each class. Any other costs 1."""
    closed: tuple[str, ...]
    """The classes that are closed unless a tag opens them."""
    access_tags: tuple[str, ...]
    """From the general to the specific, which overrides it."""
    contraflow: dict[str, tuple[str, ...]] | None
    """The tags that open a one-way road both ways. None if one-way roads do not bind."""
    exempt_as: str | None
    """A pattern for the traveller among a turn ban's exceptions. None if bans do not bind."""


_SIDES = ("", ":left", ":right")
_OPPOSITE = ("opposite", "opposite_lane", "opposite_track", "opposite_share_busway")
_BY_BUS = {
    "oneway:bus": ("no",),
    "oneway:psv": ("no",),
    **{f"busway{s}": _OPPOSITE for s in _SIDES},
}
_BY_BICYCLE = {"oneway:bicycle": ("no",), **{f"cycleway{side}": _OPPOSITE for side in _SIDES}}
_MOTOR = ("access", "vehicle", "motor_vehicle")
RULES: dict[Profile, Rules] = {
    "car": Rules(_DRIVING, (*_PATHS, "busway"), (*_MOTOR, "motorcar"), {}, "motorcar"),
    "bus": Rules(_DRIVING, _PATHS, (*_MOTOR, "psv", "bus"), _BY_BUS, "psv|bus"),
    "bicycle": Rules(
        {"motorway": 2.0, "trunk": 1.3, "primary": 1.1, "cycleway": 0.9, "service": 1.1}
        | {"pedestrian": 1.2, "footway": 1.1, "corridor": 2.0, "steps": 2.5},
        ("motorway", "footway", "corridor", "steps"),
        ("access", "vehicle", "bicycle"),
        _BY_BICYCLE,
        "bicycle",
    ),
    "foot": Rules(
        {"motorway": 2.0, "trunk": 1.4, "primary": 1.15, "secondary": 1.1, "tertiary": 1.05},
        ("motorway", "busway"),
        ("access", "foot"),
        None,
        None,
    ),
}


def road_costs(lines: pd.DataFrame, profile: Profile) -> tuple[Floats, Ints]:
    """Return what a metre of each line costs, and how it goes against the map.

    Both have a column for travel along the line and one for travel against it.
    """
    rules = RULES[profile]
    highway = _tag(lines, "highway").str.removesuffix("_link")
    rate = highway.map(rules.rates).astype(float).fillna(1.0).to_numpy()
    closed, local = highway.isin(rules.closed).to_numpy(), np.zeros(len(lines), bool)
    for name in rules.access_tags:
        allowed, limited, forbidden = (_has(lines, name, v) for v in (_ALLOWED, _LOCAL, _FORBIDDEN))
        if name == "access":  # It narrows what a class allows, and cannot open a footway to cars.
            closed, local = closed | forbidden, limited
        else:
            given = allowed | limited | forbidden
            closed, local = np.where(given, forbidden, closed), np.where(given, limited, local)
    wrong_way = np.zeros((len(lines), 2), bool)
    if rules.contraflow is not None and "oneway" in lines:
        wrong_way[:, 1] = lines["oneway"].fillna(False).to_numpy(bool)
        for name, values in rules.contraflow.items():
            wrong_way[:, 1] &= ~_has(lines, name, values)
    rate = rate + NO_ACCESS_RATE * closed + LOCAL_RATE * local
    against_map = WRONG_WAY * wrong_way + NO_ACCESS * closed[:, None]
    return rate[:, None] + WRONG_WAY_RATE * wrong_way, against_map.astype(np.uint8)


def binding_bans(bans: pd.DataFrame, profile: Profile) -> pd.DataFrame:
    exempt_as = RULES[profile].exempt_as
    if exempt_as is None:
        return bans.iloc[:0]
    return bans[~_tag(bans, "exempt").str.contains(exempt_as, na=False)]


def _tag(table: pd.DataFrame, name: str) -> pd.Series:
    return (table[name] if name in table else pd.Series(None, table.index)).astype("string")


def _has(lines: pd.DataFrame, name: str, values: tuple[str, ...]) -> Bools:
    return lines[name].isin(values).to_numpy() if name in lines else np.zeros(len(lines), bool)
