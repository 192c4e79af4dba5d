"""Which rows belong together, and what the other columns say about them."""

import numpy as np
import pandas as pd

from trajflow_core.errors import InputError
from trajflow_core.geometry.arrays import Floats, Ints, offsets_of
from trajflow_core.messages import Option
from trajflow_core.read.columns import Columns
from trajflow_core.read.shapes import holds_lists, holds_shapes
from trajflow_core.read.table import FILE, quoted
from trajflow_core.read.values import as_numbers, as_text, label_codes, refuse_dotted_thousands
from trajflow_core.report import Report

RESERVED = ("trip_id", "vehicle", "weight")
"""Columns of `Trips.table`. An input column that only shares the name gets " (input)" added."""

Labels = dict[str, tuple[Ints, pd.Series]]


def group_fixes(frame: pd.DataFrame, columns: Columns, by_file: bool) -> tuple[Ints, pd.DataFrame]:
    """Return each row's record, or -1 if its id is blank, and the records in order of their ids."""
    labels = _labels(frame, columns, by_file)
    if columns.trip and columns.vehicle:
        labels["vehicle"] = _filled_down(*labels["vehicle"], trip=labels["trip_id"][0])
    record, first = _number([codes for codes, _ in labels.values()], len(frame))
    if leading := labels.get("trip_id") or labels.get("vehicle"):
        record[leading[0] < 0] = -1
    return record, _records(labels, first)


def group_lines(
    frame: pd.DataFrame,
    columns: Columns,
    by_file: bool,
    attributes: pd.DataFrame,
    xy: Floats,
    row: Ints,
) -> tuple[Ints, pd.DataFrame]:
    """A row is a trip, unless a sequence column orders the rows of one id as its pieces.

    Trips with no id are named by their row. Shape orders what ids do not, so that rows may move.
    """
    labels = _labels(frame, columns, by_file)
    weight = attributes.get("weight", pd.Series(np.ones(len(frame)))).fillna(-1).to_numpy()
    keys = [*(codes for codes, _ in labels.values()), pd.factorize(weight, sort=True)[0]]
    unnamed = labels["trip_id"][0] < 0 if columns.trip else np.ones(len(frame), bool)
    keys.append(np.where(unnamed | (columns.sequence is None), _rank_by_shape(xy, row), 0))
    record, first = _number(keys, len(frame))
    records = _records(labels, first)
    number = pd.Series(frame.index[first] + 1)
    if not columns.trip:
        records.insert(0, "trip_id", number)
    elif unnamed.any():
        records["trip_id"] = records["trip_id"].astype("string").fillna("row " + number.map(str))
    return record, records


def _labels(frame: pd.DataFrame, columns: Columns, by_file: bool) -> Labels:
    wanted = {"trip_id": columns.trip, "vehicle": columns.vehicle, FILE: FILE if by_file else None}
    return {key: label_codes(frame[name]) for key, name in wanted.items() if name}


def _filled_down(codes: Ints, labels: pd.Series, trip: Ints) -> tuple[Ints, pd.Series]:
    """Let a trip's rows that name no vehicle take the one that its other rows name."""
    if codes.min(initial=0) >= 0:
        return codes, labels
    named = pd.Series(codes).groupby(trip).transform("max").to_numpy()
    return np.where(codes < 0, named, codes), labels


def _number(keys: list[Ints], count: int) -> tuple[Ints, Ints]:
    """Number the distinct combinations in order. Return each row's, and a row of each."""
    number = np.zeros(count, np.int64)
    for key in keys:
        if number.any():
            number = pd.factorize(number * (int(key.max()) + 2) + key + 1, sort=True)[0]
        else:
            number = (np.cumsum(np.bincount(key + 1) > 0) - 1)[key + 1]
    example = np.zeros(number.max(initial=-1) + 1, np.int64)
    example[number] = np.arange(count)
    return number.astype(np.int32), example


def _records(labels: Labels, rows: Ints) -> pd.DataFrame:
    values = {key: known.reindex(codes[rows]).array for key, (codes, known) in labels.items()}
    return pd.DataFrame(values, index=range(len(rows)))


def _rank_by_shape(xy: Floats, row: Ints) -> Ints:
    offsets = offsets_of(np.bincount(row))
    totals = [np.bincount(row, xy[:, axis]) for axis in (0, 1)]
    order = np.lexsort([*totals, np.diff(offsets), *xy[offsets[1:] - 1].T, *xy[offsets[:-1]].T])
    return np.argsort(order)


def attributes_of(
    frame: pd.DataFrame, columns: Columns, by_file: bool, report: Report
) -> pd.DataFrame:
    """Return the checked weight, and the plain columns that have no other role."""
    used = {*columns.roles().values(), *([FILE] if by_file else [])}
    head = frame.iloc[:100]
    others = [
        name
        for name in frame.columns
        if name not in used and not holds_shapes(head[name]) and not holds_lists(head[name])
    ]
    attributes = frame[others].reset_index(drop=True)
    attributes = attributes.rename(columns={name: f"{name} (input)" for name in RESERVED})
    if columns.weight:
        attributes["weight"] = _weights(frame[columns.weight])
        refuse_dotted_thousands(frame, columns.weight)
    elif unused := [name for name in others if name.lower() in ("weight", "flow")]:
        report.note(
            "Every trip counts 1. To weight them, use ", Option("weight", str(unused[0])[:60]), "."
        )
    return attributes


def _weights(column: pd.Series) -> Floats:
    """A blank is NaN here, since another row of the same trip may give the weight."""
    weight = as_numbers(column)
    wrong = ~(np.isfinite(weight) & (weight >= 0))
    if wrong.any():
        wrong &= as_text(column).is_valid().to_numpy()
    if wrong.any():
        row = int(wrong.argmax())
        raise InputError(
            f"the weight {quoted(column.iloc[row])} in row {row + 1:,} of the column "
            f"{quoted(column.name)} is not a number of 0 or more. Correct it, or choose "
            "another column with ",
            Option("weight"),
            ".",
        )
    return weight
