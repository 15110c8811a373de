import numpy as np
import pytest

from gmrf.cli import main
from tests.cli.commands import COV3, ISLANDS, Q3, error, saved, table
from tests.helpers import assert_close, assert_draws_follow


def test_draws_have_the_inverse_as_their_covariance(tmp_path):
    output = tmp_path / "x.npy"
    words = ["sample", saved(tmp_path, "Q.mtx", Q3), "-n", "20000", "--seed", "0"]
    assert main([*words, "-o", str(output)]) == 0
    assert np.load(output).shape == (20000, 3)
    assert_draws_follow(np.load(output), np.zeros(3), COV3)


def test_a_seed_repeats_the_draws_in_either_form(tmp_path, capsys):
    words = "sample", saved(tmp_path, "Q.mtx", Q3), "--size", "2"
    first = table(capsys, *words, "--seed", "5")
    assert list(first) == ["draw_1", "draw_2"]
    assert main([*words, "--seed", "5", "-o", str(tmp_path / "x.npy")]) == 0
    assert_close(np.load(tmp_path / "x.npy"), first.T, 1e-14)
    assert not first.equals(table(capsys, *words, "--seed", "6"))
    assert not table(capsys, *words).equals(table(capsys, *words))


def test_a_proper_field_sums_to_zero_as_a_whole_and_an_intrinsic_one_by_parts(tmp_path, capsys):
    words = "sample", saved(tmp_path, "g.gal", ISLANDS), "--sum-to-zero", "--seed", "0", "--model"
    x = table(capsys, *words, "bym2", "--rho", "0.5")["draw_1"].to_numpy()
    assert x.size == 6 and abs(x.sum()) < 1e-12 < abs(x[:2].sum())
    x = table(capsys, *words, "besag", "--scale")["draw_1"].to_numpy()
    assert abs(x[:2].sum()) + abs(x[2:5].sum()) < 1e-12 < abs(x).min()


@pytest.mark.parametrize(
    ("option", "value", "message"),
    [("-n", "0", "--size"), ("--seed", "-1", "--seed"), ("-n", str(10**14), "GB")],
)
def test_bad_numbers_are_named(tmp_path, capsys, option, value, message):
    assert message in error(capsys, "sample", saved(tmp_path, "Q.mtx", Q3), option, value)
