"""The distribution and its verbs."""

from gmrf.field._gmrf import GMRF
from gmrf.field._summary import Summary

__all__ = ["GMRF", "Summary"]
