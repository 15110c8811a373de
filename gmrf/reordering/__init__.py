"""Permutations, and what each will cost."""

from gmrf.reordering._reorder import Comparison, Ordering, compare, reorder

__all__ = ["Comparison", "Ordering", "compare", "reorder"]
