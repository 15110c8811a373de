"""The distribution: its public face, and the checks on what callers pass."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array

from gmrf._base.batches import draw_count, points
from gmrf._base.checks import floats, node_name, read_only, vector
from gmrf._base.errors import warn
from gmrf._base.lazy import lazy
from gmrf._base.random import generator
from gmrf._base.types import Floats, MatrixLike, Seed
from gmrf._base.wording import counted
from gmrf.factor import Factor
from gmrf.field.distribution._conditionals import conditional_precision
from gmrf.field.distribution._given import check_definite, checked_law, fixed_nodes, new_values
from gmrf.field.distribution._law import Law
from gmrf.field.distribution._observations import (
    is_operator,
    linear_rows,
    observations,
    operator_observations,
)
from gmrf.field.distribution._summary import Summary, probabilities
from gmrf.field.matrix_free import Solution
from gmrf.field.solvers import Doubt, Iterative
from gmrf.field.subspaces import OWN_TERMS, Constraints, RowScaling
from gmrf.field.system import Solved, WeightedRows
from gmrf.graph import Graph
from gmrf.linalg import entry_rows, nonzeros, selection, transposed, with_data

_CACHED = 1 << 17  # numbers that `logpdf` works on at a time


class PendingEvidence(NamedTuple):
    """A log evidence that may still lack the constant of a prior which nothing has factorized."""

    value: float | None  # None without a determinant
    prior: Law | None = None


class GMRF:
    """A Gaussian Markov random field, with density ∝ exp(-(x - mean)' Q (x - mean) / 2).

    It is immutable. `condition`, `constrain` and `observe` each return a field of the same length,
    and chain in any order; the mean, draws, density and variances stay exact.

    Parameters
    ----------
    Q : sparse or dense matrix, or Factor
        The n × n precision: symmetric, and positive definite apart from `null_space`.
    mean : float or array of shape (n,), optional
        Zero by default.
    null_space : sparse or dense matrix of shape (n, k), optional
        Columns that span the null space of a singular Q. The field is flat along them. Its draws
        and variances describe the part orthogonal to them, whose covariance is pinv(Q).
    labels : sequence, optional
        A distinct id for each node, for summaries and errors. A pandas argument whose index holds
        these ids is aligned to them, here and in every method.
    ordering
        As for `Factor`.
    backend : str or Iterative
        As for `Factor`, or "iterative" or an `Iterative`, which need no factor. Models on whole
        lattices also take "spectral", which is exact, and "auto" chooses it where it is faster.

    Raises
    ------
    NotPositiveDefiniteError
        If Q is indefinite, or singular beyond `null_space`. It names a node.

    Examples
    --------
    >>> from gmrf import GMRF
    >>> x = GMRF([[2.0, -1.0], [-1.0, 1.0]])
    >>> x.marginal_variances().round(12)
    array([1., 2.])
    >>> x.condition([0], [3.0]).mean.round(12)
    array([3., 3.])
    """

    _law: Law
    _mean: Floats
    _center: Floats  # the mean before the latest constraints and fixed nodes
    _issued: frozenset[Doubt] = frozenset()
    _evidence: PendingEvidence | None = None
    _separable: tuple["GMRF", "GMRF"] | None = None  # the parts of a Kronecker product

    def __init__(
        self,
        Q: MatrixLike | Factor,
        mean: ArrayLike | None = None,
        *,
        null_space: MatrixLike | None = None,
        labels: ArrayLike | None = None,
        ordering: str | ArrayLike = "auto",
        backend: str | Iterative = "auto",
    ) -> None:
        self._law = checked_law(Q, null_space, labels, ordering, backend)
        self._mean = np.zeros(self._law.plane.n) if mean is None else self._vector(mean, "mean")
        self._center = self._mean
        self._issue(self._law.covariance.accuracy)

    @classmethod
    def _of(
        cls,
        law: Law,
        mean: Floats,
        evidence: PendingEvidence | None = None,
        center: Floats | None = None,
    ) -> "GMRF":
        x = object.__new__(cls)
        x._law, x._mean, x._evidence = law, mean, evidence
        x._center = mean if center is None else center
        return x

    def _vector(self, values: ArrayLike, name: str) -> Floats:
        return vector(self._law.labels.aligned(values, name), self._law.plane.n, name)

    def _issue(self, doubts: tuple[Doubt, ...]) -> None:
        """Warn once for each field, whoever computed the factor."""
        for doubt in doubts:
            if doubt not in self._issued:
                warn(*doubt)
                self._issued |= {doubt}

    @property
    def _solved(self) -> Solution | Solved:
        if (solved := self._law.covariance).accuracy:
            self._issue(solved.accuracy)
        return solved

    @lazy
    def _log_peak(self) -> float:
        return self._log_constant(self._law)

    def _log_constant(self, law: Law) -> float:
        determinant = law.determinant()
        self._issue(determinant.doubts)
        return determinant.log_constant

    @classmethod
    def from_canonical(cls, b: ArrayLike, Q: MatrixLike | Factor, **options: Any) -> "GMRF":
        """Return the field with density ∝ exp(b'x - x'Qx / 2), whose mean solves Q mean = b.

        Parameters
        ----------
        b : array of shape (n,)
            If Q is singular, b must be orthogonal to its null space.
        Q : sparse or dense matrix, or Factor
        **options
            `null_space`, `labels`, `ordering` and `backend`, as for `GMRF`.

        Examples
        --------
        >>> from gmrf import GMRF
        >>> GMRF.from_canonical([0.0, 1.0], [[2.0, -1.0], [-1.0, 1.0]]).mean.round(12)
        array([1., 2.])
        """
        x = cls(Q, None, **options)
        linear, N = x._vector(b, "b"), x._law.null.N
        if (np.abs(N @ linear) > OWN_TERMS * (abs(N) @ np.abs(linear))).any():
            raise ValueError("b must be orthogonal to null_space, or the density has no mode")
        x._center = x._mean = x._solved.solve(linear)
        return x

    @classmethod
    def from_conditionals(
        cls, beta: MatrixLike, kappa: ArrayLike, mean: ArrayLike | None = None, **options: Any
    ) -> "GMRF":
        """Return the field with the given full conditionals.

            E(x_i | rest) = mean_i + Σ_j beta_ij (x_j - mean_j),   Precision(x_i | rest) = kappa_i

        So Q_ii = kappa_i and Q_ij = -kappa_i beta_ij, which must be symmetric. If each x_i has p
        entries, beta_ij and kappa_i are p × p blocks, and entry a of x_i is node i p + a.

        Parameters
        ----------
        beta : sparse or dense matrix
            Of shape (n, n) with a zero diagonal. For blocks, (n p, n p) or (n, n, p, p).
        kappa : float or array
            A scalar or of shape (n,). For blocks, (p, p) or (n, p, p).
        mean : float or array, optional
            Of shape (n,). For blocks, (n p,) or (n, p).
        **options
            `null_space`, `labels`, `ordering` and `backend`, as for `GMRF`.

        Examples
        --------
        >>> from gmrf import GMRF
        >>> GMRF.from_conditionals([[0, 0.5], [1, 0]], [2, 1]).precision.toarray()
        array([[ 2., -1.],
               [-1.,  1.]])
        """
        Q, p = conditional_precision(beta, kappa, options.get("labels"))
        if mean is not None and np.shape(given := floats(mean, "mean")) == (Q.shape[0] // p, p):
            mean = given.ravel()
        return cls(Q, mean, **options)

    @property
    def mean(self) -> Floats:
        """The mean, as a read-only array."""
        return read_only(self._mean)

    @property
    def precision(self) -> csr_array:
        """A copy of the n × n sparse part of the precision, without constraints or dense rows."""
        return self._law.summed.prior.Q.copy()

    @property
    def graph(self) -> Graph:
        """The pattern of the nonzeros of `precision`, with the field's labels."""
        labels = self._law.options.labels
        pattern = Graph.from_adjacency(self._law.summed.prior.Q)._pattern
        return Graph._adopt(pattern, None if labels is None else np.asarray(labels))

    @property
    def factor(self) -> Factor:
        """The factor of `precision`, with the identity's rows and columns at some nodes.

        Those are the fixed nodes, and one node for each flat direction. The field computes with
        this factor, unless covariates or many constraints call for other coordinates.
        A field that computes by transforms factorizes when asked, and an iterative one refuses.
        """
        if not self._law.options.is_iterative:
            self._issue(self._law.solved.accuracy)
        return self._law.factor

    @property
    def labels(self) -> NDArray[Any]:
        """The id of each node; 0..n-1 if none were given."""
        return read_only(self._law.labels.array)

    @property
    def is_proper(self) -> bool:
        """Whether no direction is flat, so that the density integrates to 1."""
        return not self._law.flat.dimension

    @property
    def null_space(self) -> csr_array | None:
        """Orthonormal sparse columns that span the flat directions, or None if there are none."""
        return None if self.is_proper else transposed(self._law.flat.N)

    @property
    def log_evidence(self) -> float | None:
        """The log density of the y of the last `observe`, under the field that it was called on.

        A flat direction counts with density 1 in orthonormal coordinates. None if nothing was
        observed, and under the iterative backend.
        """
        evidence = self._evidence
        if evidence is not None and evidence.value is not None and evidence.prior is not None:
            self._evidence = evidence = PendingEvidence(
                evidence.value + self._log_constant(evidence.prior)
            )
        return None if evidence is None else evidence.value

    def sample(self, size: int | None = None, *, rng: Seed = None) -> Floats:
        """Return exact draws: mean + inv(L') z for standard normal z, corrected for constraints.

        Parameters
        ----------
        size : int, optional
            How many draws.
        rng : int or numpy.random.Generator, optional
            A seed, or the generator to draw from.

        Returns
        -------
        ndarray
            Of shape (n,), or (size, n) if `size` is given.
        """
        source, m = generator(rng), draw_count(size, self._mean.size)
        if not m:
            return np.empty((0, self._mean.size))
        X = self._solved.sample(source, m)
        if size is None or self._mean.any():
            X += self._mean
        return X[0] if size is None else X

    def logpdf(self, v: ArrayLike) -> Any:
        """Return the log density, (log det Q - r log 2π - (v - mean)' Q (v - mean)) / 2.

        Here r counts the directions that are neither flat nor constrained, and the determinant is
        over those. Under constraints or fixed nodes this is the density in orthonormal coordinates
        on their plane, and -inf off it.

        Parameters
        ----------
        v : array of shape (n,) or (m, n)

        Returns
        -------
        float, or ndarray of shape (m,)
        """
        law, n = self._law, self._mean.size
        rows, single = points(
            v if isinstance(v, np.ndarray) else law.labels.aligned(v, "v", -1), n, "v"
        )
        constant = self._log_peak
        if single and law.plane.is_everything:  # A sampler's step, where microseconds count.
            return constant - 0.5 * float(law.quadratic(rows[0] - self._mean))
        density, step = np.empty(len(rows)), max(_CACHED // n, 8)
        for first in range(0, len(rows), step):
            X, part = rows[first : first + step].T, density[first : first + step]
            part[:] = constant - 0.5 * law.quadratic(np.subtract(X, self._mean[:, None], order="C"))
            if not law.plane.is_everything:
                part[~law.plane.contains(X, self._scale)] = -np.inf
        return float(density[0]) if single else density

    @lazy
    def _scale(self) -> RowScaling:
        return RowScaling(self._law.sd, np.abs(self._mean) + self._law.sd)

    def marginal_variances(self) -> Floats:
        """Return each node's variance: exact, but an estimate under the iterative backend."""
        return self._variances.copy()

    @lazy
    def _variances(self) -> Floats:
        if self._separable:
            return np.outer(*(part._variances for part in self._separable)).ravel()
        return self._solved.variances()

    def linear_variances(self, B: MatrixLike) -> Any:
        """Return the variance of each entry of B x.

        Parameters
        ----------
        B : sparse or dense matrix of shape (m, n), or array of shape (n,)
            Each row costs at most one solve. Many short rows over neighboring nodes, as in a
            design matrix, together cost about as much as `marginal_variances`. The iterative
            backend estimates the variances of more than 256 rows from its draws.

        Returns
        -------
        ndarray of shape (m,), or float

        Examples
        --------
        >>> from gmrf import GMRF
        >>> round(GMRF([[2.0, -1.0], [-1.0, 1.0]]).linear_variances([1, -1]), 12)
        1.0
        """
        variances = self._solved.variances(linear_rows(B, self._law.labels, "B"))
        return float(variances[0]) if np.ndim(B) == 1 else variances

    def partial_correlations(self) -> csr_array:
        """Return the correlation of each pair given all other nodes, -Q_ij / √(Q_ii Q_jj).

        The diagonal holds ones. Q is `precision`, so constraints and dense rows do not enter.
        """
        Q = self._law.summed.prior.Q
        i, root = entry_rows(Q), np.sqrt(Q.diagonal())
        root[root == 0] = 1
        between = nonzeros(with_data(Q, -Q.data / (root[i] * root[Q.indices])), i != Q.indices)
        return between + selection(np.arange(root.size), root.size)

    def summary(self, quantiles: ArrayLike = (0.025, 0.5, 0.975)) -> Summary:
        """Return a table of each node's mean, standard deviation and quantiles.

        Under the iterative backend the column `sd_error` holds the standard error of each sd.

        Parameters
        ----------
        quantiles : sequence of float
            Probabilities between 0 and 1.

        Warns
        -----
        UserWarning
            If the field is a posterior that is still improper.
        """
        from scipy.special import ndtri

        levels, sd = probabilities(quantiles), np.sqrt(self._variances)
        if self._evidence is not None and not self.is_proper:
            at = node_name(self._law.flat.N.indices[0], self._law.options.labels)
            warn(
                f"the posterior is improper: the data leave {at} undetermined, and the table "
                "describes only the part orthogonal to null_space",
                UserWarning,
            )
        bounds = {p: self._mean + ndtri(p) * sd for p in levels}
        solution = self._law.solution if self._law.options.is_iterative else None
        error = solution.sd_error() if solution else None
        return Summary(self.labels.copy(), self._mean.copy(), sd, bounds, error)

    def condition(self, nodes: ArrayLike, values: ArrayLike) -> "GMRF":
        """Return the field given x[nodes] = values. Those nodes stay, with variance 0.

        Parameters
        ----------
        nodes : int, sequence of int, or boolean mask
            Positions, not labels. One 0 or 1 for each node looks like a mask, and draws a warning.
        values : float or array
            One value for each of those nodes, or one for all.

        Examples
        --------
        >>> from gmrf import models
        >>> models.rw1(5).condition([0, 4], [0.0, 2.0]).mean.round(12)
        array([0. , 0.5, 1. , 1.5, 2. ])
        """
        law = self._law
        at, given = fixed_nodes(nodes, values, law.labels)
        return self._on(law.plane.conditioned(at, given, self._scale, law.options.labels))

    def constrain(self, A: MatrixLike, e: ArrayLike = 0) -> "GMRF":
        """Return the field given A x = e.

        A draw x becomes x - Σ A' inv(A Σ A') (A x - e). For k rows that costs k solves and O(n k²),
        once. Rows on separate components of the graph share their solves.

        Parameters
        ----------
        A : sparse or dense matrix of shape (k, n), or array of shape (n,)
            Rows may repeat what others say, but a ValueError names those that contradict.
        e : float or array of shape (k,)

        Examples
        --------
        >>> from gmrf import GMRF
        >>> GMRF([[1.0, 0.0], [0.0, 3.0]]).constrain([1, 1], 4).mean.round(12)
        array([3., 1.])
        """
        law, rows = self._law, linear_rows(A, self._law.labels, "A")
        target = vector(e, rows.shape[0], "e")
        return self._on(law.plane.constrained(rows, target, self._scale, law.options.labels), rows)

    def _on(self, plane: Constraints, rows: csr_array | None = None) -> "GMRF":
        law = self._law.on(plane, rows)
        x = self._of(law, law.recenter(self._mean), self._evidence, self._center)
        x._issued = self._issued
        if not law.needs_factor:
            x._issue(law.covariance.accuracy)
        return x

    def observe(
        self, y: ArrayLike, A: MatrixLike | None = None, *, noise_var: MatrixLike
    ) -> "GMRF":
        """Return the posterior given y = A x + noise, with its `log_evidence`.

        Its precision is Q + A' inv(noise_var) A. Sparse rows of A are added to `precision`; a few
        dense ones are applied by kriging, so they never fill it.

        Parameters
        ----------
        y : array of shape (m,)
            NaN marks a missing value.
        A : sparse or dense matrix of shape (m, n), or array of shape (n,), optional
            The identity by default. The iterative backend also takes a SciPy `LinearOperator`.
        noise_var : float, array of shape (m,), or matrix of shape (m, m)
            The variance or covariance of the noise.

        Examples
        --------
        >>> from gmrf import models
        >>> post = models.rw1(3).observe([0.0, float("nan"), 4.0], noise_var=1.0)
        >>> post.mean.round(12), post.marginal_variances().round(12)
        (array([1., 2., 3.]), array([0.75, 1.  , 0.75]))
        """
        prior, n = self._law, self._mean.size
        if is_operator(A):
            rows, gradient = operator_observations(y, A, noise_var, self._mean, prior.options)
            law = prior.changed(operators=(*prior.operators, rows))
            return self._of(law, self._mean + law.covariance.solve(gradient), PendingEvidence(None))
        data = observations(y, A, noise_var, prior.labels)
        law = prior.observing(WeightedRows.of(data.A, data.weights))
        x, m = self._of(law, self._mean), data.y.size
        shift, miss = np.zeros(n), np.zeros(0 if law.data is None else law.data.w.size)
        miss[:m] = data.y - data.A @ self._mean
        for _ in range(law.covariance.passes):
            shift, miss = law.descend(shift, miss)
        x._issue(law.covariance.accuracy)
        x._center = x._mean = self._mean + shift
        if law.options.is_iterative:
            x._evidence = PendingEvidence(None)
            return x
        misfit = law.prior_quadratic(shift) + (0 if law.data is None else law.data.w @ miss**2)
        value = float(data.log_constant - 0.5 * misfit - x._log_peak)
        if prior.needs_factor:
            x._evidence = PendingEvidence(value, prior)
        else:
            x._evidence = PendingEvidence(value + self._log_constant(prior))
        return x

    def with_precision(self, Q: MatrixLike, mean: ArrayLike | None = None) -> "GMRF":
        """Return the field with new values for `precision`, on the same ordering and analysis.

        This is the step of a sampler or an optimizer. Labels, constraints, fixed nodes, dense
        observations and the null space stay; `log_evidence` does not.

        Parameters
        ----------
        Q : sparse or dense matrix
            A float64 CSR or CSC matrix on the pattern of `precision` is the fastest. Entries
            outside that pattern cost a new analysis.
        mean : float or array of shape (n,), optional
            The mean before the constraints and fixed nodes. By default it stays as it was.

        Examples
        --------
        >>> from gmrf import GMRF
        >>> x = GMRF([[2.0, -1.0], [-1.0, 1.0]])
        >>> x.with_precision(2 * x.precision).marginal_variances().round(12)
        array([0.5, 1. ])
        """
        old = self._law.summed
        law = old.with_values(new_values(Q, old))
        x = self._of(law, self._mean, None, self._center)
        check_definite(law, Q)
        x._issue(law.covariance.accuracy)
        if mean is not None:
            x._center = self._vector(mean, "mean")
        if x._center is not self._mean:
            x._mean = law.recenter(x._center)
        return x

    def __repr__(self) -> str:
        plane, flat = self._law.plane, self._law.flat.dimension
        rows = plane.n - plane.fixed.size - plane.dimension
        facts = [counted(plane.n, "node")]
        if plane.fixed.size:
            facts.append(f"{plane.fixed.size:,} fixed")
        if rows:
            facts.append(counted(rows, "constraint"))
        if self._evidence is not None:
            facts.append("observed")
        if flat:
            facts.append(f"improper with {counted(flat, 'flat direction')}")
        return f"<GMRF: {', '.join(facts)}>"

    def _scaled(self, tau: float) -> "GMRF":
        """Return the field with the same mean and tau times the precision, for the models."""
        return self._of(self._law.scaled(tau), self._mean, None, self._center)
