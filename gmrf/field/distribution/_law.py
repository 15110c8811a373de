"""The one form that every field has, whatever verbs made it.

Apart from its mean, a field is the density

    exp(-(x'Qx + (A x)' diag(w) (A x)) / 2)   on a plane,

with Q sparse and perhaps singular. A verb only adds to A or to the plane, so none needs to know
which came before it. Nothing is computed from this description until it is needed, and then a
`LatentSystem` does it by a factor, or a `Solution` without one.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from gmrf._base.batches import LOG_2PI
from gmrf._base.errors import NotPositiveDefiniteError
from gmrf._base.lazy import lazy
from gmrf._base.types import Floats
from gmrf.factor import Factor
from gmrf.field.distribution._alignment import NodeLabels
from gmrf.field.matrix_free import (
    IteratedSolution,
    LatticePrecision,
    OperatorRows,
    PosteriorPrecision,
    Solution,
    spectral_solution,
)
from gmrf.field.solvers import Doubt, Iterative, PriorPrecision, Reusable, SolverOptions
from gmrf.field.subspaces import Constraints, NullSpace
from gmrf.field.system import LatentSystem, Solved, WeightedRows


class Determinant(NamedTuple):
    """The determinant of a precision over the directions that are neither flat nor constrained."""

    log: float
    dimension: int
    doubts: tuple[Doubt, ...] = ()

    @property
    def log_constant(self) -> float:
        """The log density at the center."""
        return 0.5 * (self.log - self.dimension * LOG_2PI) if self.dimension else 0.0


class Recipe(NamedTuple):
    """A precision that is tau times the direct sum, or the Kronecker product, of others."""

    parts: tuple["Law", ...]
    tau: float = 1.0
    is_product: bool = False
    rest: Determinant = Determinant(0.0, 0)  # of further nodes, given those of the parts

    def determinant(self, similar: "Recipe | None") -> Determinant:
        """Return its determinant from theirs, with no work at the full size."""
        others = similar.parts if similar and len(similar.parts) == len(self.parts) else ()
        found = [
            part.determinant(others[i] if others else None) for i, part in enumerate(self.parts)
        ]
        logs, dimensions, doubts = zip(*found, self.rest, strict=True)
        if self.is_product:
            log = logs[0] * dimensions[1] + logs[1] * dimensions[0]
            return Determinant(log, dimensions[0] * dimensions[1], sum(doubts, ()))
        dimension = sum(dimensions)
        return Determinant(sum(logs) + dimension * math.log(self.tau), dimension, sum(doubts, ()))


@dataclass(eq=False)
class Law:
    """A centered field."""

    prior: PriorPrecision
    null: NullSpace  # all the x with Q x = 0 that are zero at the fixed nodes
    plane: Constraints
    options: SolverOptions
    data: WeightedRows | None = None
    recipe: Recipe | None = None
    earlier: Reusable | None = None  # what the law that it came from has worked out
    operators: tuple[OperatorRows, ...] = ()  # more rows, which only iteration can take

    @lazy
    def solution(self) -> Solution | None:
        """The covariance, if the field does without a factor."""
        if (method := self.options.method) == "factor":
            return None
        prior, plane, data = self.prior, self.plane, self.data or WeightedRows.none(self.plane.n)
        if isinstance(method, Iterative):
            H = PosteriorPrecision(
                prior, self.null, plane, data, self.operators, self.options.labels
            )
            return IteratedSolution(H, method)
        if isinstance(prior, LatticePrecision):
            return spectral_solution(prior, plane, data, is_forced=method == "spectral")
        return None

    @property
    def covariance(self) -> Solution | Solved:
        """The covariance, by whichever method."""
        return self.solution or self.solved

    @property
    def flat(self) -> NullSpace:
        """The directions that neither the constraints nor the data settle."""
        return (self.solution or self.system).flat

    @property
    def labels(self) -> NodeLabels:
        """The labels of the nodes."""
        return NodeLabels(self.options.labels, self.plane.n)

    @lazy
    def system(self) -> LatentSystem:
        """The structure."""
        data = self.data or WeightedRows.none(self.plane.n)
        return LatentSystem.of(self.prior.Q, data, self.plane, self.null, self.options)

    def borrow_system(self, other: "Law | None") -> None:
        """Take the structure of another law, if that has worked it out and it is the same."""
        if other is None or "system" in vars(self) or "system" not in vars(other):
            return
        same_rows = (self.data is None) == (other.data is None) and (
            self.data is None or self.data.has_rows_of(other.data)
        )
        if same_rows and other.system.suits(self.prior.Q, self.plane, self.null, self.options):
            vars(self)["system"] = other.system
        elif self.earlier is None:
            self.earlier = other.system.reusable

    def factorize(self, w: Floats) -> Solved:
        """Return the system at the values of Q, and at any weights."""
        if self.earlier is None and isinstance(self.prior, LatticePrecision) and self.prior.analyze:
            self.earlier = self.prior.analyze()
        return self.system.factorize(self.prior.Q.data, w, self.prior.squares, self.earlier)

    @lazy
    def solved(self) -> Solved:
        """The covariance. Its doubts are for whoever uses it to issue."""
        solved = self.factorize(np.empty(0) if self.data is None else self.data.w)
        self.earlier = None
        return solved

    @property
    def reusable(self) -> Reusable | None:
        """The analysis, and perhaps the factor, that a law made from this one may use."""
        known = vars(self)
        if "solved" in known:
            return Reusable(self.system.solver().analysis, self.solved.inverse)
        return (self.system.reusable if "system" in known else None) or self.earlier

    def determinant(self, similar: "Law | None" = None) -> Determinant:
        """Return the determinant. `similar` may be the same model at other parameters."""
        if "_determinant" not in vars(self):
            if self.recipe is not None and not self.options.is_iterative:
                found = self.recipe.determinant(similar.recipe if similar else None)
            else:
                if not self.solution:
                    self.borrow_system(similar)
                dimension, own = self.plane.dimension - self.flat.dimension, self.covariance
                found = Determinant(own.logdet, dimension, own.accuracy)
            vars(self)["_determinant"] = found
        return vars(self)["_determinant"]

    @property
    def needs_factor(self) -> bool:
        """Whether the determinant might still cost a factorization."""
        return vars(self).keys().isdisjoint(["solved", "_determinant"])

    def changed(self, **changes: Any) -> "Law":
        """Return a law that differs as given."""
        changes.setdefault("recipe", None)
        return Law(**(self._description | changes))

    @property
    def _description(self) -> dict[str, Any]:
        """The arguments of the same law. A pickle holds these, and factorizes again on arrival."""
        given = {name: getattr(self, name) for name in self.__dataclass_fields__}
        return given | {"earlier": self.reusable}

    def on(self, plane: Constraints, rows: csr_array | None = None) -> "Law":
        """Return the law on a plane within the present one, which those rows were added to."""
        if plane.fixed.size > self.plane.fixed.size:
            return self.changed(plane=plane, null=self.null.vanishing_at(plane.fixed))
        # Constraints along flat directions, such as Besag's sum to zero, keep the determinant.
        is_plain = self.plane.is_everything and self.data is None
        if is_plain and self.recipe and rows is not None and self.null.holds(rows):
            return self.changed(plane=plane, recipe=self.recipe)
        return self.changed(plane=plane)

    def observing(self, rows: WeightedRows) -> "Law":
        """Return the law with more rows.

        The earlier ones go into Q, unless that would lose digits that covariates or roots keep.
        """
        law = self
        if self.data is not None and not self.solution and self.system.reduction.change is None:
            law = self if self.prior.squares and not self.summed.prior.squares else self.summed
        data = rows if law.data is None else rows.followed_by(law.data)
        return law.changed(data=data if data.w.size else None, earlier=self.reusable)

    @property
    def summed(self) -> "Law":
        """The same law with all but the soft rows added to Q."""
        return self if self.data is None or self.data.is_soft else self._summed

    @lazy
    def _summed(self) -> "Law":
        assert self.data is not None
        A, soft = self.data.sparse_part, self.data.soft_part
        prior = self.prior.plus(A, self.data.w)
        if self.solution:
            return self.changed(prior=prior, null=self.null.unseen_by(A), data=soft)
        null, earlier = self.system.reduction.null_of_sum(), self.system.reusable
        return self.changed(prior=prior, null=null, data=soft, earlier=earlier)

    def with_values(self, Q: csr_array) -> "Law":
        """Return the law with another Q that has the same null space, for a law that is summed."""
        law = Law(PriorPrecision(Q), self.null, self.plane, self.options, self.data)
        if self.options.is_iterative:
            law.operators = self.operators
        elif Q.indices is self.prior.Q.indices:
            vars(law)["system"] = self.system
            law.earlier = self.earlier
        else:
            law.earlier = self.system.reusable or self.earlier
        return law

    def scaled(self, tau: float) -> "Law":
        """Return the law with tau times the precision."""
        data = self.data and self.data._replace(w=tau * self.data.w)
        law = Law(self.prior.scaled(tau), self.null, self.plane, self.options, data)
        if not self.options.is_iterative:
            law.recipe, vars(law)["system"] = Recipe((self,), tau), self.system
        return law

    @lazy
    def factor(self) -> Factor:
        """The factor of the summed Q, with the identity at fixed nodes and pins."""
        if self.options.is_iterative:
            raise ValueError(
                'backend="iterative" has no factor: gmrf.Factor(x.precision) computes one'
            )
        if factor := self.solved.factor:
            return factor
        law, fixed = self.summed, self.plane.without_rows()
        try:
            return Law(PriorPrecision(law.prior.Q), law.null, fixed, self.options).factor
        except NotPositiveDefiniteError as error:
            raise NotPositiveDefiniteError(
                "this field's precision is too ill-conditioned to have one factor. The field "
                "itself keeps its digits by other means: use its own methods",
                error.node,
            ) from None

    @lazy
    def sd(self) -> Floats:
        """The standard deviation of each node given all the others, or 0 if it has none."""
        precision = self.prior.diagonal()
        if self.data is not None:
            precision += self.data.w @ self.data.sparse_part.power(2)
        return 1 / np.sqrt(np.where(precision > 0, precision, np.inf))

    def times(self, x: Floats) -> Floats:
        """Return the precision times a vector."""
        if self.data is None:
            return self.prior.times(x)
        return self.prior.times(x) + (self.data.w * (self.data.A @ x)) @ self.data.A

    def quadratic(self, X: Floats) -> Any:
        """Return the quadratic form of a vector, or of each column."""
        seen = 0.0 if self.data is None else self.data.w @ np.square(self.data.A @ X)
        return self.prior_quadratic(X) + seen

    def prior_quadratic(self, X: Floats) -> Any:
        """Return x'Qx alone."""
        if self.null.dimension and not self.prior.is_rooted:  # A large flat part adds rounding.
            N, directions = self.null.operators
            X = X - directions @ (N @ X)
        return self.prior.quadratic(X)

    def descend(self, shift: Floats, miss: Floats) -> tuple[Floats, Floats]:
        """Take Newton's step on shift' Q shift + miss' diag(w) miss, where miss moves as -A x."""
        w = miss if self.data is None else self.data.w
        step, move = self.covariance.step(
            w * miss, -self.prior.times(shift) if shift.any() else None
        )
        return shift + step, miss - move

    def recenter(self, center: Floats) -> Floats:
        """Return the mode on the plane of the density that has its peak at `center`."""
        if self.plane.is_everything or (self.plane.is_through_zero and not center.any()):
            return center
        x = self.plane.nearest(center)
        if self.plane.has_units:  # Only an orthogonal step is sure to leave what is flat alone.
            N = self.flat.N
            x -= (N @ (x - center)) @ N
        # A second step removes the rounding of the first. Iteration takes such steps itself.
        for _ in range(1 if self.options.is_iterative else 2):
            if (offset := x - center).any():
                gradient = sum(
                    (rows.times(offset) for rows in self.operators), self.prior.times(offset)
                )
                if (data := self.data) is None:
                    x -= self.covariance.solve(gradient)
                else:
                    x -= self.covariance.step(data.w * (data.A @ offset), gradient)[0]
        return x

    def __getstate__(self) -> dict[str, Any]:
        return self._description
