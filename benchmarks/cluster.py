"""Factorize a 3-D field and find its variances on local Dask clusters, beside the native backend.

Usage: python benchmarks/cluster.py [side]. Peak memory is read from /proc, so this needs Linux.
"""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from distributed import Client, LocalCluster, Worker
from problems import lattice
from report import peak_gigabytes
from scipy.sparse import csr_array

import gmrf

SIDE = 76


class Run(NamedTuple):
    """The answers of one backend, and the seconds for each."""

    factor: gmrf.Factor
    answers: tuple[Any, ...]
    seconds: list[float]


def run(Q: csr_array, backend: str, after_factorizing: Callable[[], None] = lambda: None) -> Run:
    """Order and factorize, find all variances, and solve once."""
    seconds = []

    def timed(action: Callable[[], Any]) -> Any:
        # A virtual machine pays dearly for memory that has lain idle, and one process touches more.
        np.ones(500_000_000)
        start = time.perf_counter()
        result = action()
        seconds.append(time.perf_counter() - start)
        return result

    f = timed(lambda: gmrf.Factor(Q, backend=backend))
    after_factorizing()
    variances = timed(f.marginal_variances)
    solution = timed(lambda: f.solve(np.linspace(1, 2, Q.shape[0])))
    return Run(f, (f.logdet(), variances, solution), seconds)


def warm_up(backend: str) -> None:
    """Load the kernels, on a field with a front large enough for tiles."""
    run(lattice(32, 32, 32), backend)


@contextmanager
def cluster(workers: int, memory: int | str) -> Iterator[Client]:
    """Start single-threaded worker processes that listen on the loopback interface only."""
    with (
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            memory_limit=memory,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
        ) as local,
        Client(local) as client,
    ):
        warm_up("dask")
        yield client


def counters(dask_worker: Worker) -> list[float]:
    """Return the bytes that a worker holds, has sent to others, and has had resident at most."""
    peak = 1e9 * peak_gigabytes()
    return [dask_worker.state.nbytes, dask_worker.transfer_outgoing_bytes_total, peak]


def under_a_limit(Q: csr_array, limit: int) -> tuple[Run, str]:
    """Run on four workers with this many bytes each, and tabulate what each one did."""
    with cluster(4, limit) as client:
        readings = [client.run(counters)]
        result = run(Q, "dask", lambda: readings.append(client.run(counters)))
        time.sleep(5)  # Dask drops spare copies of tiles every two seconds.
        readings.append(client.run(counters))
    assert readings[0].keys() == readings[-1].keys(), "a worker was restarted"
    lines = [
        "| Worker | Holds at the end | Peak memory | Sent while factorizing | Sent in all |",
        "|---|---|---|---|---|",
    ]
    for number, address in enumerate(readings[0], 1):
        before, factorized, after = (reading[address] for reading in readings)
        assert after[2] < limit, "a worker passed its limit"
        sizes = after[0], after[2], factorized[1] - before[1], after[1] - before[1]
        lines.append(f"| {number} | " + " | ".join(f"{x / 1e6:,.0f} MB" for x in sizes) + " |")
    return result, "\n".join(lines)


def main() -> None:
    """Print the times, and then the memory and traffic of each of the four workers."""
    side = int(sys.argv[1]) if sys.argv[1:] else SIDE
    Q = lattice(side, side, side)
    size = 8 * gmrf.reordering.reorder(gmrf.Graph.lattice((side,) * 3), "auto").nnz
    limit = size // 20_000_000 * 10_000_000
    print(f"A {side} × {side} × {side} lattice; the nonzeros of L take {size / 1e6:,.0f} MB.\n")
    print("| Backend | Factorize | Variances | Both, against native | One solve |")
    print("|---|---|---|---|---|")

    gmrf.set_num_threads(2)
    warm_up("native")
    rounds = []
    for _ in range(3):  # They alternate, so that a slow minute of the machine falls on both.
        expected, seconds = run(Q, "native")[1:]
        with cluster(2, "auto"):
            answers, on_workers = run(Q, "dask")[1:]
        rounds.append((seconds, on_workers))
    native, on_workers = np.min(rounds, axis=0).tolist()

    def report(name: str, answers: tuple[Any, ...], seconds: list[float]) -> None:
        for found, wanted in zip(answers, expected, strict=True):
            np.testing.assert_allclose(found, wanted, rtol=1e-10)
        (a, b, c), ratio = seconds, sum(seconds[:2]) / sum(native[:2])
        print(f"| {name} | {a:.1f} s | {b:.1f} s | {ratio:.2f} × | {c:.2f} s |", flush=True)

    report("native, two threads", expected, native)
    report("dask, two workers", answers, on_workers)
    result, table = under_a_limit(Q, limit)
    report(f"dask, four workers of {limit / 1e6:,.0f} MB", *result[1:])
    print(f"\n{table}")


if __name__ == "__main__":
    main()
