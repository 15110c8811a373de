"""The graphs of R-INLA and GMRFLib: n, then `node count neighbor...` for each node."""

from collections.abc import Callable, Iterator

import numpy as np

from gmrf._base.types import Ints, Nodes
from gmrf.graph import Graph, Labels, first_number
from gmrf.io.graphs._label_comments import label_comments, split_labels
from gmrf.io.graphs._listing import Listing, neighbor_lists, node_count, numerals
from gmrf.io.graphs._numbers import Numbers
from gmrf.io.tables import TextFile

BINARY_START = b"\xff" * 4  # the integer -1, which `inla.write.graph` puts first


def parse(file: TextFile) -> Listing:
    """Read a stream of numbers in which line breaks mean nothing."""
    file, labels = split_labels(file, "#")
    numbers = Numbers.of(file, file.without_comments("#"), ";,")
    numbers.require(1, "the file holds only comments")
    return _listing(numbers, labels)


def parse_binary(name: str, data: bytes) -> Listing:
    """Read the same numbers as 32-bit integers, in either byte order."""
    file = TextFile(name, "")
    if len(data) < 8 or len(data) % 4:
        raise file.error(None, "this binary INLA graph is cut short")
    # In the wrong order, the number of nodes or the first node's number is huge.
    orders = (np.frombuffer(data, dtype, offset=4) for dtype in ("<i4", ">i4"))
    values = min(orders, key=lambda v: v[:2].astype(np.uint32).max()).astype(np.int32, copy=False)
    numbers = Numbers(file, values, np.array([values.size]), first_line=0)
    return _listing(numbers, lambda n, base: np.arange(base, base + n))


def _listing(numbers: Numbers, labels: Callable[[int, int], Labels]) -> Listing:
    n = node_count(numbers.file, numbers.line_of(0), numbers.values[0])
    bounds = _record_bounds(numbers, n)
    starts, end = bounds[:-1], bounds[-1]
    base = 0 if (numbers.values[starts] == 0).any() else 1
    nodes = numbers.integers(starts, base, base + n - 1, "a node")
    _require_one_record_each(numbers, starts, nodes)
    _require_no_further_record(numbers, end, base + n)

    is_neighbor = np.ones(numbers.values.size, bool)
    is_neighbor[0] = is_neighbor[starts] = is_neighbor[starts + 1] = is_neighbor[end:] = False
    return Listing(
        labels(n, base),
        np.repeat(nodes, np.diff(bounds) - 2),
        numbers.integers(is_neighbor, base, base + n - 1, "a neighbor"),
        lambda k: numbers.line_of(numbers.place(is_neighbor, k)),
    )


def _record_bounds(numbers: Numbers, n: int) -> Ints:
    """Return where each record starts, and where the last ends."""
    widths = numbers.per_line[numbers.per_line > 0][: n + 1]
    if widths.size == n + 1 and widths[0] == 1 and 2 <= widths[1:].min() <= widths.max() <= n + 2:
        ends = np.cumsum(widths)  # Most files give each record a line, which spares the walk.
        if (
            ends[-1] <= numbers.values.size
            and (numbers.values[ends[:-1] + 1] + 2 == widths[1:]).all()
        ):
            return ends
    values = numbers.values.data  # A memoryview gives single items faster than an array.
    bounds, at = [1], 1
    while len(bounds) <= n and at + 1 < len(values):
        count: float = values[at + 1]
        if not 0 <= count <= n or count % 1:
            cause = f"node {values[at]:.15g} cannot have {count:.15g} neighbors among {n} nodes"
            raise numbers.error(at + 1, cause + _miscount(numbers, bounds))
        at += 2 + int(count)
        bounds.append(at)
    if len(bounds) <= n or at > len(values):
        whole = len(bounds) - 1 - (at > len(values))
        cause = f"the file ends after {whole} of its {n} records"
        numbers.require(len(values) + 1, cause + _miscount(numbers, bounds))
    return np.array(bounds)


def _miscount(numbers: Numbers, bounds: list[int] | Ints) -> str:
    """A wrong count shifts all that follows, so point to the first record that ends in mid-line."""
    astray = ~np.isin(bounds, np.cumsum(numbers.per_line))
    if astray[0] or not astray.any():
        return ""
    return f". Is the count on line {numbers.line_of(bounds[astray.argmax() - 1])} right?"


def _require_one_record_each(numbers: Numbers, starts: Ints, nodes: Nodes) -> None:
    if (records := np.bincount(nodes)).max() > 1:
        first, second = starts[nodes == nodes[(records[nodes] > 1).argmax()]][:2]
        node, line = numbers.values[first], numbers.line_of(first)
        cause = f"node {node:.0f} already has a record" + f", on line {line}" * (line > 0)
        raise numbers.error(second, cause + _miscount(numbers, starts))


def _require_no_further_record(numbers: Numbers, end: int, next_node: int) -> None:
    """GMRFLib puts other data after the records, but one more node means that n is too small."""
    rest = numbers.values[end:]
    if rest.size >= 2 and rest[0] == next_node and 0 <= rest[1] <= rest.size - 2:
        cause = (
            f"node {next_node} has a record, but the header counts {numbers.values[0]:.0f} nodes"
        )
        raise numbers.error(end, cause)


def lines(graph: Graph) -> Iterator[str]:
    """Yield the file's text."""
    base = 0 if first_number(graph.labels) == 0 else 1
    yield f"{graph.n_nodes}\n"
    for node, neighbors in neighbor_lists(graph._pattern, numerals(graph.n_nodes, base)):
        yield " ".join([node, str(len(neighbors)), *neighbors]) + "\n"
    yield from label_comments(graph.labels, "#", base)
