"""ST_OVERLINE and the paper's workflow: the order in which the stages are iterated."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from trajflow_core.align.graph import Graph
from trajflow_core.align.history import History, Stage
from trajflow_core.align.line_blend import blend_lines, slot_length
from trajflow_core.align.partings import cut_at_partings
from trajflow_core.align.prune import fold_thin_loops, prune_spurs
from trajflow_core.align.references import Tolerances
from trajflow_core.align.rewrite import Rewrite
from trajflow_core.align.settings import AlignSettings
from trajflow_core.align.settle import ROUNDING, settle_vertices
from trajflow_core.align.snap_nodes import snap_nodes
from trajflow_core.align.split_nodes import SplitType
from trajflow_core.geometry.arrays import Bools, Floats
from trajflow_core.progress import Progress

# Times ε. No trip may move more than 2 ε; the rest is left for welding in node splitting.
MOST_DRIFT = 1.95
# Metres. Under half a lane, so that snapping cannot pinch two carriageways together.
SNAP_WITHIN_CARRIAGEWAY = 1.5
# Share of the vertices. A stage costs nearly as much for a few changes as for many, so it leaves
# fewer than this to the last loop.
FEW_CHANGES = 0.03
PROGRESS_PER_ROUND = 0.05  # Share of what is left of the bar.


class Schedule:
    """Runs the workflow on a graph. `history` holds the outcome."""

    def __init__(
        self, graph: Graph, epsilon: float, settings: AlignSettings, progress: Progress
    ) -> None:
        snap = settings.snap_tolerance
        if snap is None:
            snap = min(epsilon, SNAP_WITHIN_CARRIAGEWAY) if settings.keep_carriageways else epsilon
        self.history = History(graph, MOST_DRIFT * epsilon)
        self._tolerances = Tolerances(float(epsilon), float(snap), bool(settings.keep_carriageways))
        self._settings = settings
        self._progress = progress
        self._done = self._waits_below = 0.0
        self.converged = True
        """False if j_max stopped a loop."""

    def run(self) -> None:
        early: SplitType = "unary" if self._settings.split == "unary" else "subdivision"
        late: SplitType = "subdivision" if self._settings.split == "subdivision" else "unary"
        k = self._settings.k
        self._overline_initial()
        self._waits_below = FEW_CHANGES
        self._overline(min(k, 2), early)
        self._overline(min(k, 2), late)
        self._overline(k, late)
        self._waits_below = 0.0
        self._repeat(partial(self._each_stage_once, late))
        self.history.split(late)

    def run_briefly(self) -> None:
        """Give each stage a turn or two, for a graph that is about to be redrawn anyway."""
        for _ in range(2):
            self._overline_lineblend(self._settings.k, "unary")
            self._blend_stretches()
        self._prune()

    def split_and_snap(self, split: SplitType) -> None:
        tolerance = self._tolerances.snap
        self.history.split(split)
        self._run("Snap nodes", lambda graph, *masks: snap_nodes(graph, tolerance, *masks))

    def _overline_initial(self) -> None:
        """ST_OVERLINE_INITIAL, allowing for the rounding of coordinates."""
        tolerance = min(ROUNDING, self._tolerances.blend / 2)
        spacing = slot_length(self._tolerances)
        self._run(
            "Settle trip ends on the roads",
            lambda graph, frozen, _: settle_vertices(graph, tolerance, spacing, frozen),
        )
        self.history.split("subdivision")

    def _overline(self, most_lines: int, split: SplitType) -> None:
        """ST_OVERLINE: blend with ever longer references, then blend stretches, then prune."""
        for k in range(1, most_lines + 1):
            self._repeat(partial(self._overline_lineblend, k, split))
        self._repeat(self._blend_stretches)
        self._repeat(self._prune)

    def _each_stage_once(self, split: SplitType) -> None:
        """The references of up to k lines include the shorter ones."""
        self._overline_lineblend(self._settings.k, split)
        self._blend_stretches()
        self._prune()

    def _overline_lineblend(self, k: int, split: SplitType) -> None:
        """ST_OVERLINE_LINEBLEND: split, snap, blend."""
        tolerances = self._tolerances
        self.split_and_snap(split)
        self._run(
            f"Blend lines, k = {k}", lambda graph, *masks: blend_lines(graph, k, tolerances, *masks)
        )

    def _blend_stretches(self) -> None:
        k, tolerances = self._settings.k, self._tolerances
        partings: Floats = np.empty((0, 2))

        def cut(graph: Graph, _: Bools, recent: Bools) -> Rewrite | None:
            nonlocal partings
            rewrite, partings = cut_at_partings(graph, tolerances.blend, recent)
            return rewrite

        def blend(graph: Graph, frozen: Bools, _: Bools) -> Rewrite | None:
            pins = graph.vertices_at(partings)
            return blend_lines(graph, k, tolerances, frozen, pins, pins) if pins.any() else None

        self._run("Cut where lines part", cut)
        if len(partings):  # However few, as they are not found again.
            self.history.run(f"Blend shared stretches, k = {k}", blend)

    def _prune(self) -> None:
        """ST_OVERLINE_PRUNE."""
        tolerances = self._tolerances
        self._run(
            "Prune spurs", lambda graph, frozen, _: prune_spurs(graph, tolerances.blend, frozen)
        )
        self._run(
            "Fold thin loops", lambda graph, *masks: fold_thin_loops(graph, tolerances, *masks)
        )

    def _run(self, name: str, stage: Stage) -> None:
        self._progress.update("Aligning", self._done)
        if self.history.share_unseen(name) >= self._waits_below:
            self.history.run(name, stage)

    def _repeat(self, one_round: Callable[[], None]) -> None:
        """Iterate until the graph is one seen before (the last, or a cycle), or j_max times."""
        seen = [self.history.graph]
        for _ in range(self._settings.max_iterations):
            # The number of rounds is not known ahead, so the bar closes in on its end.
            self._done += (1 - self._done) * PROGRESS_PER_ROUND
            one_round()
            if any(self.history.graph.same_shape(graph) for graph in reversed(seen)):
                return
            seen.append(self.history.graph)
        self.converged = False
