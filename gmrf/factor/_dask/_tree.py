"""The elimination tree of a pattern, cut into parts for a cluster."""

from scipy.sparse import csc_array

from gmrf._base.memory import require_memory
from gmrf._base.types import Nodes, Pattern
from gmrf.factor._dask._cluster import current_client, find_workers, require_room
from gmrf.factor._dask._graph import Ref
from gmrf.factor._dask._partition import choose_grain, cut_tree
from gmrf.factor._dask._parts import describe_parts
from gmrf.factor._dask._placement import place_parts
from gmrf.factor._dask._plan import ClusterPlan
from gmrf.factor._native._supernodes import find_rows, find_supernodes, locate
from gmrf.reordering import Elimination


class ClusterTree:
    """The supernodes of a pattern, cut to suit the cluster at hand. They serve on any later one."""

    def __init__(self, pattern: Pattern, permutation: Nodes, columns: Elimination) -> None:
        client = current_client()
        workers, sized = find_workers(client), find_supernodes(permutation, columns)
        self.size = int(sized.panel_start[-1])
        require_room(client, workers, 8.0 * self.size)
        require_memory(
            16.0 * (sized.row_start[-1] + pattern.indices.size),
            "the analysis",
            "run the client on a machine with more memory",
        )
        self.pattern, self.column_of = pattern, columns.position
        self.tree, assembly = self.supernodes = find_rows(pattern, sized)
        self.grain = choose_grain(sized, workers.threads, workers.memory_per_thread)
        self.partition = cut_tree(sized, self.grain)
        self.parts = describe_parts(self.tree, assembly, self.partition, self.grain.tile)

    def place(self, addresses: list[str], layouts: dict[int, Ref]) -> ClusterPlan:
        """Return the plan for these workers."""
        grids = place_parts(self.tree, self.partition, self.grain.tile, len(addresses))
        return ClusterPlan(self.parts, layouts, grids, addresses)

    def locate(self, L: csc_array) -> None:
        """Set each entry on the pattern of L to its place in the panels."""
        locate(self.tree, self.column_of, L)
