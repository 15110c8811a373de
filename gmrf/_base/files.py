"""Write files whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise ValueError unless a file can be put at this path."""
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise ValueError(f"cannot write {path}: it is not a regular file")
    if not target.parent.is_dir():
        raise ValueError(f"cannot write {path}: its folder does not exist")
    if not os.access(target.parent, os.W_OK) or (
        target.exists() and not os.access(target, os.W_OK)
    ):
        raise ValueError(f"cannot write {path}: permission denied")


def refuse_inputs(path: str, *inputs: str | None) -> None:
    """Raise ValueError if writing to this path would destroy one of the inputs."""
    if any(name and Path(name).resolve() == Path(path).resolve() for name in inputs):
        raise ValueError(f"cannot write {path}: it is also an input")


@contextmanager
def replacing(*paths: str | os.PathLike[str]) -> Iterator[list[Path]]:
    """Yield a scratch file for each path, and move them all into place if the block succeeds.

    A scratch file keeps its target's suffixes, for writers that choose the format by them.
    """
    targets = [Path(path).resolve() for path in paths]
    for path, target in zip(paths, targets, strict=True):
        if targets.count(target) > 1:
            raise ValueError(f"{path} is named for two different outputs")
        check_writable(path)
    scratch = [
        target.with_name(f".{secrets.token_hex(8)}{''.join(Path(path).suffixes[-2:])}")
        for path, target in zip(paths, targets, strict=True)
    ]
    try:
        yield scratch
        for source, target in zip(scratch, targets, strict=True):
            if target.exists():
                shutil.copymode(target, source)
        for source, target in zip(scratch, targets, strict=True):
            source.replace(target)
    finally:
        for source in scratch:
            source.unlink(missing_ok=True)
