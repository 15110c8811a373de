"""Iterative refinement of Newton steps, for priors that are very vague beside the data."""

from gmrf._base.types import Floats
from gmrf.field._law import Law
from gmrf.field._tilt import Tilt

_SWEEPS = 4


class RefinableTilt(Tilt):
    """A tilt that, once `refining` is set, also solves for what its solution leaves over.

    A mean is found as a shift from the prior's, and errs by a share of that shift that grows with
    the condition number. Further Newton steps would only repeat the error; each sweep shrinks it
    by that share.
    """

    refining = False

    def _step(self, law: Law, w: Floats, g: Floats, gap: Floats, shift: Floats | None) -> Floats:
        step = super()._step(law, w, g, gap, shift)
        if self.refining and shift is None:
            for _ in range(_SWEEPS):
                step += super()._step(law, w, g, gap, step)
        return step
