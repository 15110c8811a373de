"""A factor whose panels are on the workers, and everything that is computed from them."""

from collections.abc import Callable, Iterator

import numpy as np
from distributed import Client, Future

from gmrf._base.memory import require_memory
from gmrf._base.types import Floats
from gmrf.factor._dask._cluster import find_workers, gather
from gmrf.factor._dask._graph import TaskGraph, TaskStep, released
from gmrf.factor._dask._inversion import add_inversion
from gmrf.factor._dask._layout import spans
from gmrf.factor._dask._parts import Part
from gmrf.factor._dask._plan import ClusterPlan, Tiles
from gmrf.factor._dask._substitution import SolvedBlocks, add_backward, add_forward
from gmrf.factor._dask._tiles import add
from gmrf.factor._dask._tree import ClusterTree

_AT_ONCE = 1 << 25  # numbers that pass through the scheduler in one go


class RemotePanels:
    """L as futures. The workers free it when this object, their only holder, is dropped."""

    trace: float | None = None

    def __init__(
        self,
        engine: ClusterTree,
        client: Client,
        plan: ClusterPlan,
        panels: list[Tiles],
        futures: list[Future],
        pivots: Floats,
    ) -> None:
        self.engine, self.client, self.plan, self.panels = engine, client, plan, panels
        self.futures, self.pivots = futures, pivots

    def solve(self, X: Floats) -> None:
        """X = inv(Q) X."""
        self._substitute(X, add_forward, add_backward)

    def solve_root(self, X: Floats, transposed: bool) -> None:
        """X = inv(R) X, or inv(R') X."""
        self._substitute(X, add_backward if transposed else add_forward)

    def _substitute(self, X: Floats, *sweeps: Callable[..., SolvedBlocks]) -> None:
        nodes = {
            (index, i): part.own_nodes(i)
            for index, part in enumerate(self.plan.parts)
            for i in range(part.own_blocks)
        }
        largest = max(own.size for own in nodes.values())
        batch = max(min(_AT_ONCE // len(X), 8 * self.engine.grain.tile**2 // largest), 8)
        for first in range(0, X.shape[1], batch):
            graph, (plan, panels), sides = TaskGraph(), self._locate(), X[:, first : first + batch]
            b = {at: TaskStep(add, (), (sides[own].T, own.size)) for at, own in nodes.items()}
            for sweep in sweeps:
                x = sweep(graph, plan, panels, b, sides.shape[1])
                b = {at: TaskStep(add, (x[at],), (own.size,)) for at, own in nodes.items()}
            with released(graph.submit(self.client, [x[at] for at in nodes])) as futures:
                for own, block in zip(nodes.values(), gather(self.client, futures), strict=True):
                    sides[own] = block[:, : own.size].T

    def variances(self) -> Floats:
        """Return the diagonal of inv(Q)."""
        variances = np.empty(self.pivots.size)
        for part, (j, _), found in self._fetch("diagonal"):
            variances[part.own_nodes(j)] = found
        return variances

    def inverse_entries(self) -> Floats:
        """Return inv(Q) laid out like Q's values, at one of each two mirror images."""
        entries = np.zeros(self.engine.pattern.indices.size)
        for part, at, found in self._fetch("pattern"):
            entries[part.entries[at][0]] = found
        return entries

    def stored(self, inverse: bool) -> Floats:
        """Fetch the panels of L, or those of inv(Q)."""
        start = self.engine.tree.panel_start
        require_memory(16.0 * start[-1], "fetching the panels", "solve() does without")
        panels = np.empty(start[-1])
        for part, (i, j), found in self._fetch("panels" if inverse else None):
            if part.layout:
                panels[spans(start, part.members)] = found
            else:
                s, edges = part.members[0], part.edges
                panel = panels[start[s] : start[s + 1]].reshape(part.own, -1).T
                panel[edges[i] : edges[i + 1], edges[j] : edges[j + 1]] = found
        return panels

    def _fetch(self, wanted: str | None) -> Iterator[tuple[Part, tuple[int, int], Floats]]:
        """Yield the `wanted` entries of inv(Q), or for None those of L, tile by tile."""
        graph, (plan, shares) = TaskGraph(), self._locate()
        if wanted:
            shares = add_inversion(graph, plan, shares, wanted)
        places = [
            (part, at) for part, share in zip(plan.parts, shares, strict=True) for at in share
        ]
        refs = [ref for share in shares for ref in share.values()]
        batch = len(refs)
        if wanted in (None, "panels"):
            batch = max(_AT_ONCE // max(self.engine.grain.piece, self.engine.grain.tile**2), 1)
        with released(graph.submit(self.client, refs) if wanted else []) as computed:
            futures = computed or self.futures[: len(refs)]
            for first in range(0, len(refs), batch):
                tiles = gather(self.client, futures[first : first + batch])
                for (part, at), tile in zip(places[first : first + batch], tiles, strict=True):
                    yield part, at, tile

    def _locate(self) -> tuple[ClusterPlan, list[Tiles]]:
        """Return the plan for the present workers, and L where Dask has it now."""
        if self.client.status != "running" or any(each.cancelled() for each in self.futures):
            raise ValueError(
                "the Dask client that computed this factor was closed or restarted, and L went "
                "with it: factorize the matrix again"
            )
        plan, addresses = self.plan, find_workers(self.client).addresses
        if addresses != plan.addresses:
            self.plan = plan = self.engine.place(addresses, plan.layouts)
        holders = self.client.who_has(self.futures)
        panels = [dict(L) for L in self.panels]
        for index, L in enumerate(panels):
            for at, ref in L.items():
                planned, actual = plan.worker(index, *at), holders.get(ref.key)
                L[at] = ref._replace(
                    worker=actual[0] if actual and planned not in actual else planned
                )
        return plan, panels
