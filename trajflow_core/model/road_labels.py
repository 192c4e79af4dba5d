"""RoadLabels: which road of the user's own network each edge of a flow map is."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from trajflow_core.geometry.arrays import Bools, Floats, Ints, sum_by

# A line is of one road, or has one name, if this share of its length is. Alignment moves junctions
# by a metre or two, which leaves a sliver of the next road at a line's end.
MOST_OF_LINE = 0.9


@dataclass(frozen=True, eq=False)
class RoadLabels:
    row: Ints
    """Each edge's row in `table`; -1 for an edge that is on no road."""
    along: Bools
    """Whether the edge points the way in which its road is drawn in the file."""
    table: pd.DataFrame
    """`road_id`, `name` and `highway`, blank where the file has none; the road's `feature`; and
    whether it is `flipped`, so that its traffic goes against the way in which it is drawn."""
    links: Ints | None = None
    """Shape (edges, 2): the rows for travel along and against each edge, where the file has a link
    for each direction; else -1. `row` is then the busier link."""

    @property
    def named_columns(self) -> list[str]:
        """The columns by which the file itself tells roads apart."""
        return [name for name in ("road_id", "name") if self.table[name].notna().any()]

    def codes(self, name: str) -> Ints:
        """Return a number for each edge's value in a column; -1 for none."""
        return np.append(pd.factorize(self.table[name])[0], -1)[self.row]

    def of_edges(self, edges: Ints) -> pd.DataFrame:
        """Return the row of the table for each of these edges; a blank one for -1."""
        rows = np.where(edges >= 0, self.row[edges], -1)
        return self.table.reindex(rows).reset_index(drop=True)

    def of_lines(self, name: str, edges: Ints, line: Ints, length: Floats) -> pd.Series:
        """Return each line's value in a column, if it has one, from its edges and their lengths."""
        keys = line * (len(self.table) + 1) + self.codes(name)[edges] + 1
        _, first, group = np.unique(keys, return_index=True, return_inverse=True)
        whole = np.bincount(line, length)
        most = first[sum_by(group, length, len(first)) >= MOST_OF_LINE * whole[line[first]]]
        chosen = np.full(len(whole), -1)
        chosen[line[most]] = edges[most]
        return self.of_edges(chosen)[name]

    def only(self, edges: Bools) -> RoadLabels:
        """Return the labels of these edges, with no row left of the others' roads."""
        row = np.where(edges, self.row, -1)
        links = None if self.links is None else np.where(edges[:, None], self.links, -1)
        rows = np.union1d(row, row if links is None else links)
        rows = rows[rows >= 0]
        renumbered = np.full(len(self.table) + 1, -1)
        renumbered[rows] = np.arange(len(rows))
        table = self.table.iloc[rows].reset_index(drop=True)
        links = renumbered[links] if links is not None and len(rows) else None
        return RoadLabels(renumbered[row], self.along & edges, table, links)

    def both_ways(self) -> RoadLabels:
        """Return the labels of the edges reversed and in reverse order, then as they are."""
        along = np.concatenate([~self.along[::-1], self.along])
        links = None if self.links is None else np.vstack([self.links[::-1, ::-1], self.links])
        return RoadLabels(np.concatenate([self.row[::-1], self.row]), along, self.table, links)

    def for_travel(self, *, backward: bool) -> RoadLabels:
        """Return the labels with each pair of links replaced by the one for this direction."""
        if self.links is None:
            return self
        link = self.links[:, int(backward)]
        along = np.where(
            link >= 0, self.table["flipped"].to_numpy(bool)[link] == backward, self.along
        )
        return RoadLabels(np.where(link >= 0, link, self.row), along, self.table)
