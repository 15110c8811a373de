"""The native backend: supernodal panels, and everything that is computed from them."""

import numpy as np
from scipy.sparse import csc_array

from gmrf._base.lazy import lazy
from gmrf._base.memory import require_memory
from gmrf._base.threads import blas_threads, thread_map, usable_threads
from gmrf._base.types import Floats, Nodes, Pattern
from gmrf.factor._backend import WAY_OUT, Breakdown
from gmrf.factor._native._multifrontal import factorize_fronts, workspace_sizes
from gmrf.factor._native._recycling import Recycler
from gmrf.factor._native._schedule import Workspace, make_schedule, place_blocks, run
from gmrf.factor._native._substitution import substitute_many, substitute_one
from gmrf.factor._native._supernodes import Supernodes, find_rows, find_supernodes, locate
from gmrf.factor._native._takahashi import invert_fronts, keep_front
from gmrf.factor._native._wide import eliminate_wide, invert_wide
from gmrf.reordering import Elimination

_TINY = 100_000  # entries of L below which the thread count is not even asked for
_SIDES = 32  # right-hand sides to a block


class Plan:
    """A schedule, and the places of the blocks that it holds at once."""

    def __init__(self, tree: Supernodes, threads: int) -> None:
        self.tree, self.schedule = tree, make_schedule(tree, threads)
        self.updates = place_blocks(tree, self.schedule, workspace_sizes(tree))
        self.memory = Recycler(self.updates.size, "the factorization's workspace", WAY_OUT)

    @lazy
    def fronts(self) -> Workspace:
        """The places of whole fronts, which the Takahashi recursions keep."""
        sides = np.diff(self.tree.row_start) + np.diff(self.tree.column_start)
        return place_blocks(self.tree, self.schedule, sides * sides)


class NativeEngine:
    """The supernodes of a pattern, and a plan for each thread count that has been used."""

    def __init__(self, pattern: Pattern, permutation: Nodes, columns: Elimination) -> None:
        sized = find_supernodes(permutation, columns)
        self.size = int(sized.panel_start[-1])
        require_memory(8.0 * (self.size + sized.row_start[-1]), "the factor", WAY_OUT)
        self.permutation, self.entries = permutation, pattern.indices.size
        self.tree, self.assembly = self.supernodes = find_rows(pattern, sized)
        self.widest = int((np.diff(self.tree.row_start) + np.diff(self.tree.column_start)).max())
        self.memory = Recycler(self.size, "the factor", WAY_OUT)
        self._plans: dict[int, Plan] = {}

    def plan(self) -> Plan:
        """Return the plan for the current thread count."""
        threads = usable_threads() if self.size > _TINY else 1
        if threads not in self._plans:
            self._plans[threads] = Plan(self.tree, threads)
        return self._plans[threads]

    def factorize(self, values: Floats) -> "Panels":
        """Factorize the matrix with these CSR values."""
        plan = self.plan()
        schedule, (start, size) = plan.schedule, plan.updates
        if not (schedule.small or self.memory.spare):
            require_memory(8.0 * (self.size + size), "the factor", WAY_OUT)
        panels, work = self.memory.take(), plan.memory.take()
        pivots, traces = np.empty(self.permutation.size), []

        def perform(steps: Nodes) -> None:
            failed, trace = factorize_fronts(
                steps, self.tree, self.assembly, values, panels, pivots, work, start
            )
            if failed >= 0:
                raise Breakdown(failed)
            traces.append(trace)

        def perform_wide(s: int) -> None:
            nodes, panel = _nodes_and_panel(self.tree, panels, s)
            update = _square(work, start[s], len(panel) - nodes.size)
            probe = work[start[s] + update.size :][: len(panel), None]
            failed, trace = eliminate_wide(panel, update, probe)
            if failed >= 0:
                raise Breakdown(nodes[failed])
            pivots[nodes] = panel.diagonal()
            traces.append(trace)

        run(schedule, perform, perform_wide)
        return Panels(self, panels, pivots, sum(traces))

    def locate(self, L: csc_array) -> None:
        """Set each entry on the pattern of L to its place in the panels."""
        locate(self.tree, np.argsort(self.permutation).astype(np.int32), L)


class Panels:
    """L as the dense panels of its supernodes."""

    def __init__(
        self, engine: NativeEngine, panels: Floats, pivots: Floats, trace: float | None = None
    ) -> None:
        self.engine, self.panels, self.pivots, self.trace = engine, panels, pivots, trace

    def solve(self, X: Floats) -> None:
        """X = inv(Q) X."""
        self.solve_root(X, False)
        self.solve_root(X, True)

    def solve_root(self, X: Floats, transposed: bool) -> None:
        """X = inv(R) X, or inv(R') X."""
        engine, k = self.engine, X.shape[1]
        schedule = engine.plan().schedule
        known = (transposed, engine.tree, self.panels)
        if k == 1 and schedule.small:  # A sampler's step, where microseconds count.
            substitute_one(schedule.trunk[0], *known, X.ravel(), np.empty(engine.widest))
            return

        def substitute(steps: Nodes, first: int = 0) -> None:
            count = min(_SIDES, k - first)
            work = np.empty(count * engine.widest)
            if k == 1:
                substitute_one(steps, *known, X.reshape(-1), work)
            else:
                substitute_many(steps, *known, X, first, count, work)

        def whole_tree(first: int) -> None:
            pieces = [piece for lane in (*schedule.lanes, schedule.trunk) for piece in lane]
            for steps in pieces[::-1] if transposed else pieces:
                substitute(steps, first)

        # Going back, lanes write only their own nodes. Going forward they would share the trunk's.
        if transposed and 0 < k <= _SIDES:
            run(schedule, substitute, backwards=True)
        elif schedule.small and engine.size * k < 1e7:
            for first in range(0, k, _SIDES):
                whole_tree(first)
        else:
            with blas_threads(1):
                thread_map(whole_tree, range(0, k, _SIDES))

    def variances(self) -> Floats:
        """Return the diagonal of inv(Q)."""
        return self._invert(np.empty(0), np.empty(0))

    def inverse_entries(self) -> Floats:
        """Return inv(Q) laid out like Q's values, at one of each two mirror images."""
        entries = np.zeros(self.engine.entries)
        self._invert(np.empty(0), entries)
        return entries

    def _invert(self, inverse: Floats, entries: Floats) -> Floats:
        """Return the variances, and fill what is not empty: `inverse` like L, `entries` like Q."""
        engine, plan = self.engine, self.engine.plan()
        tree, assembly, (start, size) = engine.tree, engine.assembly, plan.fronts
        require_memory(8.0 * size, "the Takahashi recursions", WAY_OUT)
        variances, work = np.empty(self.pivots.size), np.empty(size)
        found = variances, inverse, entries

        def perform(steps: Nodes) -> None:
            invert_fronts(steps, tree, assembly, self.panels, *found, work, start)

        def perform_wide(s: int) -> None:
            L = _nodes_and_panel(tree, self.panels, s)[1]
            invert_wide(_square(work, start[s], len(L)), L)
            keep_front(tree, assembly, s, work[start[s] :], *found)

        run(plan.schedule, perform, perform_wide, backwards=True)
        return variances

    def stored(self, inverse: bool) -> Floats:
        """Return the panels of L, or those of inv(Q)."""
        if not inverse:
            return self.panels
        self._invert(panels := self.engine.memory.take(), np.empty(0))
        return panels


def _nodes_and_panel(tree: Supernodes, panels: Floats, s: int) -> tuple[Nodes, Floats]:
    nodes = tree.node[tree.column_start[s] : tree.column_start[s + 1]]
    return nodes, panels[tree.panel_start[s] : tree.panel_start[s + 1]].reshape(nodes.size, -1).T


def _square(work: Floats, start: int, side: int) -> Floats:
    return work[start : start + side * side].reshape(side, side).T
