"""The dask backend: the native engine's elimination tree, as tasks on a dask.distributed cluster.

The tree is cut into *parts*. A *piece* is a set of fronts that one task takes through the native
kernels, and a *tiled* part is a single large front with a task for each tile. Each operation is a
graph of tasks that never change their inputs. Q and the right-hand sides travel inside the graph,
and are not scattered, so the scheduler can compute anything again that a lost worker held.
"""

from gmrf.factor._dask._cluster import current_client
from gmrf.factor._dask._engine import DaskEngine

__all__ = ["DaskEngine", "current_client"]
