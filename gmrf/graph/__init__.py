"""Who neighbors whom, and the file formats for that."""

from gmrf.graph._files import read_graph, write_graph
from gmrf.graph._graph import Graph

__all__ = ["Graph", "read_graph", "write_graph"]
