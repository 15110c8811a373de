"""``gmrf orderings FILE``: what factorizing will cost under each ordering."""

import argparse

from gmrf.cli._inputs import add_file_options, graph_from
from gmrf.reordering import compare


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments."""
    parser.add_argument("file", metavar="FILE", help="a graph, or a matrix in Matrix Market form")
    add_file_options(parser)


def run(args: argparse.Namespace) -> None:
    """Print the graph's size and the table."""
    graph = graph_from(args.file, args)
    print(f"nodes: {graph.n_nodes:,}, edges: {graph.n_edges:,}", compare(graph), sep="\n")
