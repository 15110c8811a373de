"""Find the user's cluster, and ask what it has."""

import math
import shutil
from typing import NamedTuple

from distributed import Client, Worker


class Workers(NamedTuple):
    """The workers at one moment. Memory is in bytes, and infinite where there is no limit."""

    addresses: list[str]
    threads: int
    memory: float
    memory_per_thread: float  # the least on any worker


def current_client() -> Client:
    """Return the client that Dask's own collections would use."""
    try:
        client = Client.current()
    except ValueError:
        raise ValueError(
            'backend="dask" needs a Dask client: first call dask.distributed.Client() for this '
            "machine, or Client(address) for a running scheduler"
        ) from None
    if client.asynchronous:
        raise ValueError('backend="dask" needs a blocking client: leave out asynchronous=True')
    return client


def find_workers(client: Client) -> Workers:
    """Describe the workers, once there is at least one."""
    while not (found := client.scheduler_info(n_workers=-1)["workers"]):
        client.submit(int, pure=False).result()  # An adaptive cluster grows only for a task.
    addresses = sorted(found)
    threads = [found[address]["nthreads"] for address in addresses]
    limits = [found[address]["memory_limit"] or math.inf for address in addresses]
    least = min(limit / count for limit, count in zip(limits, threads, strict=True))
    return Workers(addresses, sum(threads), sum(limits), least)


def require_room(client: Client, workers: Workers, size: float) -> None:
    """Raise MemoryError for a factor that would not fit even by spilling."""
    if size > workers.memory:
        disk = sum(client.run(_free_disk).values())
        if size > workers.memory + disk:
            raise MemoryError(
                f"the factor needs {size / 1e9:,.2f} GB, but the workers have "
                f"{workers.memory / 1e9:,.2f} GB of memory and {disk / 1e9:,.2f} GB of disk: "
                'add workers, or try ordering="auto"'
            )


def _free_disk(dask_worker: Worker) -> int:
    return shutil.disk_usage(dask_worker.local_directory).free
