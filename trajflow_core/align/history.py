"""The run of graphs that an alignment goes through, and the guard on how far trips drift."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from trajflow_core.align.graph import Graph
from trajflow_core.align.paths import Paths
from trajflow_core.align.rewrite import Rewrite, apply
from trajflow_core.align.split_nodes import SplitType, split_nodes
from trajflow_core.geometry.arrays import Bools, Ints

Stage = Callable[[Graph, Bools], Rewrite | None]
"""Proposes a change to the graph that leaves the frozen vertices alone, or none."""

# Splitting can bring a new vertex onto another edge, but that dies out within a few rounds.
MOST_SPLIT_ROUNDS = 12
MOST_ATTEMPTS = 6


class History:
    def __init__(self, graph: Graph, most_drift: float) -> None:
        self.graph = graph
        self.pruned = 0
        self.snapshots: list[tuple[str, Graph]] = []
        self._most_drift = most_drift
        self._paths: list[Paths] = []
        self._idle: set[str] = set()

    def run(self, name: str, stage: Stage) -> None:
        """Apply a stage. What it would move too far is frozen, and it tries again without."""
        frozen = np.zeros(len(self.graph.xy), bool)
        for attempt in range(MOST_ATTEMPTS):
            if name in self._idle or not len(self.graph.edges):
                break
            if attempt == MOST_ATTEMPTS // 2:
                # Each attempt finds new culprits, so hold all that one more move could make one.
                frozen |= self.graph.drift > self._most_drift / 3
            rewrite = stage(self.graph, frozen)
            if rewrite is None:
                break
            result = apply(self.graph, rewrite)
            strayed = self._strayed(rewrite, result.edge_drift > self._most_drift)
            if len(strayed) and not frozen[strayed].all():
                frozen[strayed] = True
            elif len(strayed) or result.graph.same_shape(self.graph):
                break
            else:
                self.pruned += rewrite.pruned
                self._advance(result.graph, result.paths)
                self.split("subdivision")
                self.snapshots.append((name, replace(self.graph)))  # A copy, free of its indexes.
                return
        self._idle.add(name)

    def split(self, split: SplitType) -> None:
        """Split nodes until nothing is left to split. This moves nothing, so it needs no guard."""
        for _ in range(MOST_SPLIT_ROUNDS):
            if split in self._idle or (rewrite := split_nodes(self.graph, split)) is None:
                self._idle.update((split, "subdivision"))
                return
            result = apply(self.graph, rewrite)
            self._advance(result.graph, result.paths)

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
        moving = (rewrite.moved != self.graph.xy).any(axis=1)
        ends = self.graph.edges[too_far].ravel()
        rerouted = rewrite.via_edge[too_far[rewrite.via_edge]]
        return np.union1d(ends[moving[ends]], self.graph.edges[rerouted])

    def _advance(self, graph: Graph, paths: Paths) -> None:
        self.graph = graph
        self._paths.append(paths)
        self._idle.clear()
