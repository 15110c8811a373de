import json

import numpy as np
import pytest

from tests.inference.oracles import REFERENCES
from tests.inference.references.release import programs, results


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", programs())
def test_a_released_program_gives_what_it_gave(name):
    old = json.loads((REFERENCES / "release.json").read_text())[name]
    new = results(*programs()[name])
    assert new["params"] == pytest.approx(old["params"], rel=1e-3)
    assert new["evidence"] == pytest.approx(old["evidence"], abs=1e-3)
    assert new["exceedance"] == pytest.approx(old["exceedance"], abs=2e-4)
    for table in ("fit", "grid", "contrast"):
        assert np.abs((np.array(new[table]) - old[table]) / old[table][1]).max() < 1e-3
    ours, theirs = np.array(new["hyperparameters"]), np.array(old["hyperparameters"])
    assert ours[2:] == pytest.approx(theirs[2:], rel=5e-3)
    # The release printed numbers for moments that tau's prior makes infinite in the BYM2 model.
    exists = np.isfinite(ours[:2])
    assert exists.all() == (name != "bym2") and exists.any(axis=1).all()
    assert ours[:2][exists] == pytest.approx(theirs[:2][exists], rel=5e-3)
