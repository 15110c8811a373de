"""Dense and exact algebra that the fast algorithms are held against."""

from fractions import Fraction

import numpy as np
from scipy.stats import ortho_group


def random_covariance(p, condition=100.0, seed=0):
    if p == 1:
        return np.array([[2.0]])
    V = ortho_group.rvs(p, random_state=seed)
    A = (V * np.geomspace(1, 1 / condition, p)) @ V.T
    return (A + A.T) / 2


def weighted_path(*weights):
    """D - W on a path: singular, though rounding can leave every pivot well above zero."""
    W = np.diag(weights, 1) + np.diag(weights, -1)
    return np.diag(W.sum(axis=1)) - W


def conditional(A, mean, fixed, values):
    """The mean and covariance of the other variables, by the textbook formulas."""
    free = np.setdiff1d(np.arange(len(A)), fixed)
    coefficients = np.linalg.solve(A[np.ix_(fixed, fixed)], A[np.ix_(fixed, free)]).T
    return (
        mean[free] + coefficients @ (values - mean[fixed]),
        A[np.ix_(free, free)] - coefficients @ A[np.ix_(fixed, free)],
    )


def log_density(x, mean, A):
    r = x - mean
    squares = np.sum(r * np.linalg.solve(A, r.T).T, axis=-1)
    return -(squares + np.linalg.slogdet(2 * np.pi * A)[1]) / 2


def rational(A):
    return np.frompyfunc(Fraction, 1, 1)(np.asarray(A, dtype=float))


def schur_complement(A, given):
    """Eliminate some variables in the arithmetic of A's own entries."""
    for k in given:
        A = A - np.outer(A[:, k], A[k]) / A[k, k]
    return A


def partial_correlations_of(A, given):
    """Each pair's correlation from its own Schur complement of the covariance A."""
    rho = np.eye(len(A))
    for i, j in zip(*np.triu_indices(len(A), 1), strict=True):
        named = {"others": range(len(A)), "between": range(i, j)}
        columns = named[given] if isinstance(given, str) else given
        S = schur_complement(A, [k for k in columns if k not in (i, j)])
        square = float(S[i, j] ** 2 / (S[i, i] * S[j, j]))
        rho[i, j] = rho[j, i] = np.sign(S[i, j]) * np.sqrt(abs(square))
    return rho


def exact_partial_correlations(X, given):
    centered = rational(X) - rational(X).sum(axis=0) / len(X)
    return partial_correlations_of(centered.T @ centered, given)


def collinear_columns(gap, n=40, seed=0):
    """Five columns, of which 1 and 3 are within `gap` of combinations of those before them."""
    a, b, c, d, e = np.random.default_rng(seed).normal(size=(5, n))
    return np.column_stack([a, a + gap * b, c + b, a - c - b + gap * (d + b), e + d])
