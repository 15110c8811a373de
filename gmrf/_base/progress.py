"""Progress bars for long work."""

from collections.abc import Iterable
from typing import Any


def progress_bar(
    steps: Iterable[Any] | None, what: str, *, total: int | None = None, show: bool = True
) -> Any:
    """Return a tqdm bar that appears on a terminal alone, once the work has taken a second."""
    from tqdm import tqdm

    return tqdm(steps, what, total, leave=False, delay=1, disable=None if show else True)
