"""``python -m gmrf`` is the ``gmrf`` command."""

import sys

from gmrf.cli import main

if __name__ == "__main__":
    sys.exit(main())
