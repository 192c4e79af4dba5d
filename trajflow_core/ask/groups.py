"""Groups of trips: those that share a value in a column, such as a mode or an operator."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from trajflow_core.errors import InputError
from trajflow_core.geometry.arrays import Bools, Ints
from trajflow_core.model.trips import travellers

BLANK = "(blank)"
MOST_LISTED = 12  # Names in a message.


class UnknownValueError(InputError):
    """No trip has a value that was asked for. The message lists some that they do have."""


@dataclass(frozen=True)
class Where:
    """The trips with one of these values in a column, or with `exclude`, all the others.

    Attributes:
        values: As they are written in the file. "(blank)" stands for no value.
    """

    column: str
    values: tuple[str, ...]
    exclude: bool = False

    def __post_init__(self) -> None:
        values = [self.values] if np.isscalar(self.values) else self.values
        object.__setattr__(self, "values", tuple(map(_name, values)))

    @classmethod
    def parse(cls, text: str) -> Where:
        """Read "mode=bus,tram" or "mode!=walk"."""
        column, equals, values = text.partition("=")
        if not equals or not column.strip("! "):
            raise InputError(f"{text!r} is no condition. Give COLUMN=VALUE, such as mode=bus,tram.")
        return cls(column.removesuffix("!").strip(), tuple(values.split(",")), column.endswith("!"))

    def __str__(self) -> str:
        return f"{self.column} {'≠' if self.exclude else '='} {', '.join(self.values)}"

    def holds(self, table: pd.DataFrame) -> Bools:
        """Return whether the condition holds for each row of a table of trips."""
        group, names = groups_of(table, self.column)
        chosen = np.zeros(len(names), bool)
        for found in self._find(names).values():
            chosen |= found
        return chosen[group] != self.exclude

    def check(self, table: pd.DataFrame) -> None:
        """Refuse a value that no trip has, which is more likely a slip than a question."""
        names = groups_of(table, self.column)[1]
        for value, found in self._find(names).items():
            if not found.any():
                raise UnknownValueError(
                    f"No trip has {value!r} in the column {self.column!r}. "
                    f"Give one of {_listed(sorted(names))}."
                )

    def _find(self, names: list[str]) -> dict[str, Bools]:
        """A value may hold a comma, and may differ in case where that leaves no doubt."""
        known, whole = np.array(names, object), ",".join(self.values)
        found = {}
        for value in [whole] if whole in names else self.values:
            if value in names:
                found[value] = known == value
            else:
                loose = (value.strip() or BLANK).casefold()
                found[value] = np.array([name.casefold() == loose for name in names], bool)
        return found


def groups_of(table: pd.DataFrame, column: str) -> tuple[Ints, list[str]]:
    """Return each trip's group, and the name of each group."""
    alike = [name for name in table.columns if str(name).casefold() == column.casefold()]
    if not alike:
        raise InputError(
            f"The trips have no column {column!r}. Give one of {_listed(list(table.columns))}."
        )
    values = table[column if column in alike else alike[0]]
    try:
        group, distinct = pd.factorize(values, use_na_sentinel=False)
    except (TypeError, NotImplementedError):  # Lists and other nested values.
        group, distinct = pd.factorize(values.map(str))
    merged, names = pd.factorize(np.array([_name(value) for value in distinct.tolist()], object))
    return merged[group], names.tolist()


def group_sizes(table: pd.DataFrame, column: str, *, min_trips: int = 1) -> dict[str, int]:
    """Return the trips in each group, largest first. Groups of too few travellers are left out."""
    group, names = groups_of(table, column)
    counted = table["weight"].to_numpy() > 0
    who = pd.Series(travellers(table)[counted]).groupby(group[counted])
    sizes = who.size()[who.nunique() >= min_trips]
    named = [(names[each], int(size)) for each, size in sizes.items()]
    return dict(sorted(named, key=lambda item: (-item[1], item[0])))


def _name(value: object) -> str:
    if isinstance(value, str):
        return str(value) or BLANK
    if pd.isna(value):
        return BLANK
    # A column of whole numbers becomes one of floats as soon as a value is missing.
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names[:MOST_LISTED])) + ", …" * (len(names) > MOST_LISTED)
