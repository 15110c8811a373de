"""Q = L L': analysis, backends, solves and the Takahashi recursions."""

from gmrf.factor._factor import Factor

__all__ = ["Factor"]
