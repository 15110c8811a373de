"""The posterior of some rows' predictors, means or new observations."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gmrf._base.checks import one_of
from gmrf._base.errors import holding_warnings, warn
from gmrf._base.threads import thread_map
from gmrf._base.types import Floats, Ints
from gmrf.inference import Combinations, Draws, Family, Mixture, Samples
from gmrf.regression._fitting import Fitted
from gmrf.regression._response import link_of
from gmrf.regression._wording import rows_named
from gmrf.regression.design import Predictor, take_columns
from gmrf.regression.posterior._new_observations import NewObservations

_SEED = 0  # A summary of chains may need further draws, and must be the same each time.


class Predictions:
    """The data's own rows, or new ones, on one scale.

    Of the data's own rows, those that miss a covariate are passed over with a warning. Their
    response is missing too, and refusing them would withhold all the others.
    """

    def __init__(self, fitted: Fitted, new: Any, scale: str) -> None:
        spec = self._spec = fitted.spec
        self._result = fitted.result
        self._scale, response = one_of(scale, ("link", "mean", "data"), "scale"), spec.response
        if scale != "link":
            response.family.inverse_link(np.zeros(1))  # A user's likelihood has none, and says so.
        needed = {"offset": response.given.get("offset"), "size": response.size}
        values = {k: v for k, v in needed.items() if v and (k == "offset" or scale == "data")}
        own: Ints | None = None
        if new is None:
            frame, own = spec.frame, np.arange(len(spec.frame))
        else:
            sources = [v.source for v in values.values() if isinstance(v.source, str)]
            frame = take_columns(new, dict.fromkeys(spec.design.columns + sources), "new")
        self.index, self.rows = frame.index.copy(), np.arange(len(frame))
        self._is_observed = new is None and response.rows.size == len(frame)
        if new is None and not self._is_observed:
            gaps = frame[spec.design.columns].isna().any(axis=1).to_numpy()
            for value in values.values():
                gaps = gaps | np.isnan(value.values(frame, own))
            if gaps.any():
                where = rows_named(frame.index, gaps)
                warn(f"a value that a prediction needs is missing in {where}: NaN", UserWarning)
                self.rows = own = np.flatnonzero(~gaps)
                frame = frame.iloc[own]
        self._frame = frame
        by_row = {name: value.checked(frame, own) for name, value in values.items()}
        self._offset = by_row.get("offset", np.zeros(len(frame)))
        self._size = by_row.get("size", np.ones(len(frame)))

    @property
    def transform(self) -> Any:
        """What turns the marginals' values into this scale's, if anything."""
        return link_of(self._spec.response.family).inverse if self._scale == "mean" else None

    def thresholds(self, values: Floats) -> Floats:
        """Undo `transform`."""
        return (
            values if self.transform is None else link_of(self._spec.response.family).apply(values)
        )

    def marginals(self) -> Iterator[tuple[Ints, Any]]:
        """Yield a block of rows at a time, with their marginal laws."""
        for block in self._result.blocks(self.rows.size) if self.rows.size else ():
            law = self._predictors(self._predictor(block), self._offset[block])
            yield self.rows[block], self._observations(law, block) if self._scale == "data" else law

    def sample(self, size: int, rng: np.random.Generator) -> Floats:
        """Return joint draws, as size × rows."""
        thetas, x = self._result.draw(size, rng)
        draws = self._given_draws(self._predictor(slice(None)), thetas, x, rng)
        draws += self._offset
        if self._scale == "data":
            draws = self._draw_observations(draws, thetas, slice(None), rng)
        elif self.transform is not None:
            draws = self.transform(draws)
        if self.rows.size == len(self.index):
            return draws
        result = np.full((size, len(self.index)), np.nan)
        result[:, self.rows] = draws
        return result

    def _predictor(self, block: slice) -> Predictor:
        if self._is_observed and self._offset[block].size == self.rows.size:
            return self._spec.observed
        return self._spec.design.rows(self._frame.iloc[block])

    def _predictors(self, rows: Predictor, offset: Floats) -> Mixture | Draws:
        result = self._result
        if isinstance(result, Samples):
            thetas, x = result.flattened()
            return Draws(self._given_draws(rows, thetas, x, np.random.default_rng(_SEED)) + offset)
        if not rows.has_new_levels:
            law = result.marginals(rows.matrix())
            return law._replace(means=law.means + offset)

        def moments(k: int) -> tuple[Floats, Floats, Floats]:
            theta = result.thetas[k]
            prepared = Combinations(rows.matrix(theta))
            mean, sd, skewness = result.law(k).marginals(prepared)
            with holding_warnings():  # The fit has judged the mesh.
                return mean + offset, *_with_noise(sd, skewness, rows.variance(theta))

        points = thread_map(moments, range(result.weights.size))
        return Mixture(result.weights, *np.stack(points, axis=1))

    def _given_draws(
        self, rows: Predictor, thetas: Floats, x: Floats, rng: np.random.Generator
    ) -> Floats:
        if not rows.has_new_levels:
            return (rows.matrix() @ x.T).T
        draws = np.empty((len(x), rows.X.shape[0]))
        with holding_warnings():
            for theta, same in _runs(thetas):
                draws[same] = (rows.matrix(theta) @ x[same].T).T + rows.draw(theta, same.size, rng)
        return draws

    def _observations(self, law: Mixture | Draws, block: slice) -> Any:
        if isinstance(law, Draws):
            assert isinstance(self._result, Samples)
            thetas, rng = self._result.flattened()[0], np.random.default_rng(_SEED + 1)
            return Draws(self._draw_observations(law.values, thetas, block, rng))
        family, own = self._family(block), self._own(self._result.thetas)
        if not family.is_quadratic:
            return NewObservations(law, family, own)
        return Mixture(law.weights, law.means, *_with_noise(law.sds, law.skews, own**2))

    def _draw_observations(
        self, eta: Floats, thetas: Floats, block: slice, rng: np.random.Generator
    ) -> Floats:
        family = self._family(block)
        for theta, same in _runs(self._own(thetas)):
            eta[same] = family.draw(eta[same], theta, rng)
        return eta

    def _family(self, block: slice) -> Family:
        size = self._size[block]
        return type(self._spec.response.family)(np.full(size.size, np.nan), size)

    def _own(self, thetas: Floats) -> Floats:
        return thetas[:, thetas.shape[1] - len(self._spec.response.family.parameters) :]


def _with_noise(sd: Floats, skewness: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """Return the sd and skewness after independent normal noise is added."""
    total = np.sqrt(sd**2 + variance)
    return total, skewness * (sd / np.where(total > 0, total, 1)) ** 3


def _runs(thetas: Floats) -> Iterator[tuple[Floats, Ints]]:
    """Yield each distinct row, and where it occurs."""
    places: dict[bytes, list[int]] = {}
    for k, theta in enumerate(thetas):
        places.setdefault(theta.tobytes(), []).append(k)
    for same in places.values():
        yield thetas[same[0]], np.array(same)
