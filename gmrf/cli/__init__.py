"""The ``gmrf`` command: arguments and files, no mathematics."""

from gmrf.cli._main import main

__all__ = ["main"]
