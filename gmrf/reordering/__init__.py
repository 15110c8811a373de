"""Permutations, and what each will cost."""
