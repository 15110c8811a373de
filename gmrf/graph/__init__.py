"""Who neighbors whom, and the file formats for that."""

from gmrf.graph._graph import Graph

__all__ = ["Graph"]
