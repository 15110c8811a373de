"""A normal law whose variables move between fixed and free."""

from copy import deepcopy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gmrf._base.batches import LOG_2PI, draw_count, points
from gmrf._base.checks import one_of, positions, vector
from gmrf._base.random import generator
from gmrf._base.types import Floats, Ints, MatrixLike, Seed
from gmrf.covariance._dense import symmetric, upper_root
from gmrf.covariance._reverse_cholesky import ReverseCholesky
from gmrf.covariance._tableau import Tableau


class ConditionalNormal:
    """The law of the free variables of N(mean, cov), given the fixed ones.

    With 1 the free variables and 2 the fixed ones, that law is normal with

        mean = μ1 + A12 A22⁻¹ (z2 - μ2),    cov = A11 - A12 A22⁻¹ A21.

    All variables start free. Each move costs O(p²), and so do the mean, a density and a draw.
    The object is mutable: threads may share it only while none of them moves a variable.

    Parameters
    ----------
    cov : array_like, shape (p, p)
        Symmetric and positive definite.
    mean : array_like, optional
        A scalar or a vector of length p. The default is zero.
    method : {"cholesky", "sweep"}
        "cholesky" keeps the upper triangular U with cov = U U', and restores it by Givens
        rotations. It is the more accurate. "sweep" keeps the swept covariance, from which `cov`
        is read with no arithmetic.

    Examples
    --------
    >>> c = ConditionalNormal([[3, 1, 0], [1, 4, 2], [0, 2, 6]])
    >>> c.fix(1, 2.0)
    >>> c.free, c.mean.round(12)
    (array([0, 2]), array([0.5, 1. ]))
    >>> c.cov.round(12)
    array([[ 2.75, -0.5 ],
           [-0.5 ,  5.  ]])
    """

    def __init__(
        self, cov: MatrixLike, mean: ArrayLike | None = None, *, method: str = "cholesky"
    ) -> None:
        self._method = one_of(method, ("cholesky", "sweep"), "method")
        A = symmetric(cov, "cov")
        self._mean = vector(0 if mean is None else mean, len(A), "mean")
        self._values = np.full(len(A), np.nan)  # NaN marks a free variable.
        root = upper_root(A, "cov")
        self._partition = Tableau(A, root) if method == "sweep" else ReverseCholesky(root)

    def fix(self, i: Any, value: ArrayLike) -> None:
        """Condition on a variable, or on several. For one already fixed, change its value.

        Parameters
        ----------
        i : int, sequence of int or boolean mask
            Positions in the original `cov`.
        value : float or array_like
            One for all, or one for each.
        """
        variables = self._distinct(i)
        values = vector(value, len(variables), "value")
        for variable, number in zip(variables, values.tolist(), strict=True):
            if np.isnan(self._values[variable]):
                self._partition.move(variable)
            self._values[variable] = number

    def release(self, i: Any) -> None:
        """Stop conditioning on a fixed variable, or on several.

        Parameters
        ----------
        i : int, sequence of int or boolean mask
            Positions in the original `cov`.
        """
        variables = self._distinct(i)
        for variable in variables:
            if np.isnan(self._values[variable]):
                raise ValueError(f"variable {variable} is not fixed, so it cannot be released")
        for variable in variables:
            self._partition.move(variable)
            self._values[variable] = np.nan

    def _distinct(self, i: Any) -> list[int]:
        variables = positions(i, self._mean.size, "i").tolist()
        if len(set(variables)) < len(variables):
            raise ValueError(f"i names variable {np.bincount(variables).argmax()} more than once")
        return variables

    @property
    def free(self) -> Ints:
        """The free variables, ascending. Every result is in this order."""
        return np.flatnonzero(np.isnan(self._values))

    @property
    def fixed(self) -> Ints:
        """The fixed variables, ascending."""
        return np.flatnonzero(~np.isnan(self._values))

    @property
    def mean(self) -> Floats:
        """The conditional mean of the free variables."""
        return self._mean[self.free] + self._partition.regress(self._values - self._mean)[0]

    @property
    def cov(self) -> Floats:
        """The conditional covariance of the s free variables. By "cholesky" it costs O(s³)."""
        return self._partition.cov()

    def logpdf(self, z: ArrayLike) -> float | Floats:
        """Return the conditional log density of the s free variables.

        Parameters
        ----------
        z : array_like, shape (s,) or (m, s)

        Returns
        -------
        float, or ndarray of shape (m,)
        """
        mean = self.mean
        rows, single = points(z, mean.size, "z")
        squares, logdet = self._partition.whiten(rows - mean)
        densities = -(squares + logdet + mean.size * LOG_2PI) / 2
        return float(densities[0]) if single else densities

    def marginal_logpdf(self) -> float:
        """Return the log density of the fixed variables at their values, under N(μ2, A22)."""
        _, squares, logdet = self._partition.regress(self._values - self._mean)
        return -(squares + logdet + self.fixed.size * LOG_2PI) / 2

    def sample(self, size: int | None = None, *, rng: Seed = None) -> Floats:
        """Draw the s free variables from their conditional law.

        Parameters
        ----------
        size : int, optional
        rng : int or numpy.random.Generator, optional

        Returns
        -------
        ndarray, shape (s,) or (size, s)
        """
        count = draw_count(size, self._mean.size)
        draws = self._partition.draw(generator(rng), count).T + self.mean
        return draws[0] if size is None else draws

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A shallow copy must not move with its original, and joblib hands over read-only arrays.
        vars(self).update(deepcopy(state))

    def __repr__(self) -> str:
        return (
            f"<ConditionalNormal: {self.free.size} free, {self.fixed.size} fixed, {self._method}>"
        )
