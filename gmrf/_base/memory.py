"""Refuse work that cannot fit in memory before any of it is allocated."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_ALWAYS_FITS = 1 << 26  # Below this, asking the system would cost more than the work.
_PROC = Path("/proc")
_CGROUPS = Path("/sys/fs/cgroup")


def require_memory(size: float, what: str, way_out: str) -> None:
    """Raise MemoryError, saying `what` needs `size` bytes and the `way_out`, unless they fit."""
    if size > _ALWAYS_FITS and size > (available := available_memory()):
        raise MemoryError(
            f"{what} needs {size / 1e9:,.2f} GB, but {available / 1e9:,.2f} GB "
            f"are available: {way_out}"
        )


def available_memory() -> float:
    """Return the bytes that this process can still take; infinity where the system won't say."""
    room = [float("inf")]
    for source in (_machine_room, _container_room, _address_space_room):
        with suppress(OSError, ValueError, KeyError, AttributeError, ImportError):
            room.extend(source())
    return max(min(room), 0)


def _counters(path: Path) -> dict[str, int]:
    rows = (line.split() for line in path.read_text().splitlines())
    return {row[0].rstrip(":"): int(row[1]) for row in rows if row[1:] and row[1].isdecimal()}


def _machine_room() -> Iterator[int]:
    if (_PROC / "meminfo").exists():
        kilobytes = _counters(_PROC / "meminfo")
        yield 1024 * (kilobytes["MemAvailable"] + kilobytes.get("SwapFree", 0))
    else:
        yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def _container_room() -> Iterator[int]:
    """Yield the room under each control group around this process, in version 1 or 2."""
    for line in (_PROC / "self/cgroup").read_text().splitlines():
        _, controllers, name = line.split(":", 2)
        if not controllers:
            root, limit, used, cache = _CGROUPS, "max", "current", "inactive_file"
        elif "memory" in controllers.split(","):
            root, limit, used = _CGROUPS / "memory", "limit_in_bytes", "usage_in_bytes"
            cache = "total_inactive_file"
        else:
            continue
        group = Path(name.lstrip("/"))
        for folder in (root / part for part in (group, *group.parents)):
            with suppress(OSError, ValueError):  # no such group, or a limit of "max"
                yield (
                    int((folder / f"memory.{limit}").read_text())
                    - int((folder / f"memory.{used}").read_text())
                    + _counters(folder / "memory.stat").get(cache, 0)
                )


def _address_space_room() -> Iterator[int]:
    import resource

    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    if limit != resource.RLIM_INFINITY:
        yield limit - 1024 * _counters(_PROC / "self/status")["VmSize"]
