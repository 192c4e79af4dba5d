"""The run of graphs that an alignment goes through, and the guard on how far trips drift."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from trajflow_core.align.graph import Graph
from trajflow_core.align.paths import Paths
from trajflow_core.align.rewrite import Rewrite, Rewritten, redraw
from trajflow_core.align.split_nodes import SplitType, split_nodes
from trajflow_core.geometry.arrays import Bools, Ints

Stage = Callable[[Graph, Bools, Bools], Rewrite | None]
"""Proposes a change to the graph, or none. It gets the frozen vertices, which it must leave alone,
and the recent ones: nothing else has changed since it last ran, so it need look only near those."""

# Splitting can bring a new vertex onto another edge, but that dies out within a few rounds.
MOST_SPLIT_ROUNDS = 12
MOST_ATTEMPTS = 6
# When retries keep failing, every vertex that has used this share of the allowed drift is frozen.
FREEZE_SHARE = 1 / 3


class History:
    def __init__(self, graph: Graph, most_drift: float, recent: Bools | None = None) -> None:
        """`recent` marks the only vertices near which anything needs doing, if that is known."""
        self.graph = graph
        self.pruned = 0
        self.snapshots: list[tuple[str, Graph]] = []
        self._most_drift = most_drift
        self._paths: list[Paths] = []
        self._idle: set[str] = set()
        # Changes are numbered. Keep the last one at each vertex, and the last that each stage saw.
        self._changed = np.zeros(len(graph.xy), np.int64) if recent is None else recent - 1
        self._seen: dict[str, int] = {}

    def run(self, name: str, stage: Stage) -> None:
        """Apply a stage. If it moves vertices too far, freeze them and retry."""
        frozen, recent = np.zeros(len(self.graph.xy), bool), self._recent(name)
        for attempt in range(MOST_ATTEMPTS):
            if name in self._idle or not recent.any():
                break
            if attempt == MOST_ATTEMPTS // 2:
                frozen |= self.graph.drift > FREEZE_SHARE * self._most_drift
            rewrite = stage(self.graph, frozen, recent)
            if rewrite is None:
                self._seen[name] = len(self._paths)
                break
            redrawn = redraw(self.graph, rewrite)
            if len(strayed := self._strayed(rewrite, redrawn.edge_drift > self._most_drift)):
                if frozen[strayed].all():
                    break
                frozen[strayed] = True
                continue
            result = redrawn.added_up(self.graph.units)
            if result.graph.same_shape(self.graph):
                break
            self.pruned += rewrite.pruned
            self._seen[name] = len(self._paths)
            self._advance(result)
            self.split("subdivision")
            self.snapshots.append((name, replace(self.graph)))  # A copy, with nothing cached.
            return
        self._idle.add(name)

    def share_unseen(self, name: str) -> float:
        """Return the share of the vertices that have changed since a stage last ran."""
        return float(self._recent(name).sum()) / max(len(self.graph.xy), 1)

    def split(self, split: SplitType) -> None:
        """Split nodes until nothing is left to split. This moves nothing, so it needs no guard."""
        for _ in range(MOST_SPLIT_ROUNDS):
            recent = self._recent(split)
            if not recent.any() or (rewrite := split_nodes(self.graph, split, recent)) is None:
                self._seen |= dict.fromkeys((split, "subdivision"), len(self._paths))
                return
            self._advance(redraw(self.graph, rewrite).added_up(self.graph.units))

    def paths_to(self, last: Paths) -> tuple[Paths, ...]:
        """Return paths that, one after another, take the first graph's edges through `last`.

        All but the first stage's are composed here, from the small end. That one starts from an
        edge for every trip's end, so it is left for each partition to compose for itself.
        """
        for paths in reversed(self._paths[1:]):
            last = paths.then(last)
        return (*self._paths[:1], last)

    def _strayed(self, rewrite: Rewrite, too_far: Bools) -> Ints:
        """Return the vertices to blame for the edges that went too far."""
        if not too_far.any():
            return np.empty(0, np.int64)
        ends = self.graph.edges[too_far].ravel()
        moving = (rewrite.moved[ends] != self.graph.xy[ends]).any(axis=1)
        rerouted = rewrite.via_edge[too_far[rewrite.via_edge]]
        return np.union1d(ends[moving], self.graph.edges[rerouted])

    def _recent(self, name: str) -> Bools:
        return self._changed > self._seen.get(name, -1)

    def _advance(self, result: Rewritten) -> None:
        self.graph = result.graph
        self._paths.append(result.paths)
        self._changed = np.append(self._changed, len(self._paths))[result.origin]
        self._idle.clear()
