"""Answers in a sentence, for the terminal, the page and the title of a picture."""

import math
from collections.abc import Mapping

import pandas as pd

from trajflow_core.ask import CountFit, Difference, Filter
from trajflow_core.ask.counts import GOOD_GEH
from trajflow_core.formatting import format_change, format_flow


def busiest_hour(profile: pd.DataFrame) -> str:
    flow = profile.set_index("hour")["flow"].fillna(0)
    if not flow.any():
        return "No hour has traffic to show."
    hour = flow.idxmax()
    return (
        f"The busiest hour is {hour:02}:00–{hour + 1:02}:00, with {format_flow(flow.max())} "
        f"of the {format_flow(flow.sum())} shown."
    )


def travellers(totals: Mapping[str, int]) -> str:
    """Say how many trips and vehicles `travellers.totals` found."""
    counts = (f"{n:,} {name.removesuffix('s' * (n == 1))}" for name, n in totals.items())
    return " by ".join(counts) or "Too few trips to show"


def rare_turns(min_trips: int) -> str:
    return f"Movements of fewer than {min_trips} travellers are left out, so arms may not add up."


def sides(a: Filter, b: Filter) -> str:
    return f"From {a} to {b}"


def changes(result: Difference) -> str:
    change = result.change[result.network.flow > 0]
    if not change.any():
        return "No line changes." if len(change) else "Neither side has a line to show."
    low, high = format_change(change.min()), format_change(change.max())
    return f"The {result.unit} changes by between {low} and {high}."


def fit(result: CountFit) -> str:
    r_squared = "undefined" if math.isnan(result.r_squared) else f"{result.r_squared:.3f}"
    factor = "" if result.factor is None else f", expansion factor {result.factor:.4g}"
    good = int((result.compared["geh"] < GOOD_GEH).sum())
    return (
        f"R² {r_squared}, GEH below {GOOD_GEH:g} at {good:,} of {len(result.compared):,} sites "
        f"({result.good_share:.0%}){factor}"
    )
