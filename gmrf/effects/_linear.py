"""The user's own effect: a positive combination of given matrices."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from gmrf._base.checks import type_name
from gmrf._base.lazy import lazy
from gmrf._base.types import MatrixLike
from gmrf.effects._build import model
from gmrf.effects._determinant import LogDeterminant
from gmrf.effects._effect import Effect
from gmrf.effects._precision import Parameter, Precision
from gmrf.effects._terms import Term
from gmrf.field import check_null_space, null_space_columns
from gmrf.linalg import in_order, pivot_columns, rounding_of, symmetric_matrix


class Linear(Effect):
    """A precision of your own: Q = a M1 + b M2 + ..., with positive parameters a, b, ...

    Parameters
    ----------
    matrices : dict
        Each parameter's name, and its symmetric n × n matrix, sparse or dense. Their combinations
        must be positive definite apart from `null_space`.
    null_space : sparse or dense matrix of shape (n, k), optional
        Columns that span the null space which all the matrices share. It stays flat.

    Examples
    --------
    >>> from gmrf import effects
    >>> e = effects.Linear({"size": [[1, 0], [0, 1]], "step": [[1, -1], [-1, 1]]})
    >>> e(size=1.0, step=2.0).precision.toarray()
    array([[ 3., -2.],
           [-2.,  3.]])
    """

    def __init__(
        self, matrices: Mapping[str, MatrixLike], *, null_space: MatrixLike | None = None
    ) -> None:
        checked = _checked_matrices(matrices)
        n = next(iter(checked.values())).shape[0]
        null = csr_array((n, 0)) if null_space is None else null_space_columns(null_space, n)
        if null.shape[1]:
            for name, M in checked.items():
                try:
                    check_null_space(M, null, rounding_of(matrices[name]))
                except ValueError as error:
                    raise ValueError(f"for the matrix of {name}, {error}") from None
        given = null if null.shape[1] else None
        super().__init__(LinearPrecision(checked, null), matrices=checked, null_space=given)


class LinearPrecision(Precision):
    """Q = Σ θ_k M_k.

    With orthonormal null vectors N, and pins that leave none of them free,
    log det⁺ Q = log det Q[rest, rest] - 2 log |det N[pins]|.
    """

    def __init__(self, matrices: dict[str, csr_array], null: csr_array) -> None:
        self.matrices, self._null = list(matrices.values()), null
        parameters = [Parameter(name, 0.0, math.inf, 1.0) for name in matrices]
        super().__init__(parameters, null.shape[0])

    def build_terms(self) -> Sequence[Term]:
        """Return the matrices."""
        return [Term(M) for M in self.matrices]

    def coefficients(self, theta: Any, xp: Any = np) -> Sequence[Any]:
        """Return the parameters."""
        return list(theta)

    def log_determinant(self, theta: Any, xp: Any = np) -> Any:
        """Take the first parameter out of the determinant."""
        first, *others = theta
        constant, determinant = self._pinned
        total = self.rank * xp.log(first) + constant
        return total + determinant(*(other / first for other in others), xp=xp) if others else total

    @lazy
    def flat(self) -> csr_array:
        """The given null space, made orthonormal."""
        flat = model(self.combination.combine(*self.start), self._null).null_space
        return self._null if flat is None else flat

    @lazy
    def _pinned(self) -> tuple[float, LogDeterminant]:
        """The part of the log determinant that no parameter enters, and that of Q[rest, rest]."""
        rest, log_det = np.arange(self.nodes), 0.0
        if self.flat.shape[1]:
            pins, log_det = pivot_columns(in_order(self.flat.T))
            rest = np.delete(rest, pins)
        determinant = LogDeterminant([M[rest][:, rest] for M in self.matrices], rest)
        return -2 * log_det + (0 if self.matrices[1:] else determinant()), determinant


def _checked_matrices(matrices: Mapping[str, MatrixLike]) -> dict[str, csr_array]:
    if not isinstance(matrices, Mapping) or not matrices:
        given = "an empty one" if isinstance(matrices, Mapping) else type_name(matrices)
        raise ValueError(f'Linear takes a dict of named matrices, such as {{"a": M}}, not {given}')
    for name in matrices:
        if not isinstance(name, str) or not name:
            raise ValueError(f"a parameter's name must be text, not {name!r}")
    checked = {name: symmetric_matrix(M, f"the matrix of {name}") for name, M in matrices.items()}
    if len({M.shape for M in checked.values()}) > 1:
        shapes = ", ".join(f"{name} has {M.shape}" for name, M in checked.items())
        raise ValueError(f"the matrices must have one shape, but {shapes}")
    return checked
