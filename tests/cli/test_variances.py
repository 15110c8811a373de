import numpy as np
import pytest
from scipy.linalg import block_diag

from gmrf.cli import main
from tests.cli.commands import COV3, ISLANDS, PATH, Q3, error, saved, table
from tests.helpers import assert_close

W = np.array([[0.0, 1, 0], [1, 0, 1], [0, 1, 0]])
D, I = np.diag(W.sum(axis=1)), np.eye(3)
SCALED = np.linalg.pinv(D - W) / 0.40933683
SAR = I - 0.5 * np.linalg.inv(D) @ W


def summing_to_zero(cov):
    return cov - np.outer(cov.sum(axis=1), cov.sum(axis=1)) / cov.sum()


def test_a_matrix_gives_the_diagonal_of_its_inverse(tmp_path, capsys, backend):
    words = "variances", saved(tmp_path, "Q.mtx", Q3), "--backend", backend, "--seed", "1"
    found = table(capsys, *words, "--ordering", "rcm")
    assert found.index.tolist() == [1, 2, 3]
    assert_close(found["variance"], np.diag(COV3))
    assert_close(table(capsys, *words, "--sum-to-zero")["variance"], np.diag(summing_to_zero(COV3)))


@pytest.mark.parametrize(
    ("options", "cov"),
    [
        ("iid", I),
        ("car --rho 0.5", np.linalg.inv(D - 0.5 * W)),
        ("car --rho -0.5", np.linalg.inv(D + 0.5 * W)),
        ("leroux --rho 0.25", np.linalg.inv(0.25 * (D - W) + 0.75 * I)),
        ("sar --rho 0.5", np.linalg.inv(SAR.T @ SAR)),
        ("bym2 --rho 0.25", 0.25 * SCALED + 0.75 * I),
    ],
)
def test_each_proper_model_has_its_variances(tmp_path, capsys, options, cov):
    words = "variances", saved(tmp_path, "g", PATH), "--tau", "4", "--model", *options.split()
    assert_close(table(capsys, *words)["variance"], np.diag(cov) / 4, 1e-7)
    constrained = table(capsys, *words, "--sum-to-zero")["variance"]
    assert_close(constrained, np.diag(summing_to_zero(cov)) / 4, 1e-7)


@pytest.mark.parametrize("constraint", [[], ["--sum-to-zero"]])
def test_besag_works_by_component_and_warns_of_islands(tmp_path, capsys, constraint):
    words = ["variances", saved(tmp_path, "g.gal", ISLANDS), "--model", "besag", *constraint]
    scaled = table(capsys, *words, "--scale")
    assert scaled.index.tolist() == ["a", "b", "c", "d", "e", "'=f"]
    assert_close(scaled["variance"], [1, 1, *np.diag(SCALED), 1], 1e-7)
    assert main([*words, "-o", str(tmp_path / "v.npy")]) == 0
    assert "gmrf: warning: islands, such as node =f," in capsys.readouterr().err
    assert_close(np.load(tmp_path / "v.npy"), [1 / 4, 1 / 4, 5 / 9, 2 / 9, 5 / 9, 0])


def test_a_matrix_with_zero_row_sums_is_intrinsic_only_on_request(tmp_path, capsys):
    Q = block_diag(Q3, 0.1 * (D - W), 0, [[2, -2], [-2, 2]])
    words = "variances", saved(tmp_path, "Q.mtx", Q)
    assert "component of node 4. If it is an intrinsic model" in error(capsys, *words)
    assert_close(table(capsys, *words, "--sum-to-zero")["variance"], np.diag(np.linalg.pinv(Q)))


def test_variances_are_never_estimates(capsys):
    assert main(["variances", "Q.mtx", "--backend", "iterative"]) == 1
    assert "would only estimate" in capsys.readouterr().err


def test_with_a_model_a_matrix_is_only_a_graph(tmp_path, capsys):
    found = table(capsys, "variances", saved(tmp_path, "W.mtx", 7 * W), "--model", "besag")
    assert_close(found["variance"], [5 / 9, 2 / 9, 5 / 9])


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (PATH, "", "such as --model besag"),
        ("%%MatrixMarket matrix coordinate pattern general\n1 1 0", "", "such as --model besag"),
        ("1 1 1", "--format mtx", "starts with '%%MatrixMarket"),
        (PATH, "--model car", "needs --rho"),
        (PATH, "--model car --rho 2", "rho"),
        (PATH, "--model besag --rho 0.5", "--rho applies only with --model bym2 or car"),
        (PATH, "--model besag --tau 0", "tau must be positive"),
        (PATH, "--model besag --ordering best", "'best'"),
        (ISLANDS, "--model car --rho 0.5", "node =f"),
        ("2\n1 1 2\n2 0", "--model besag", "--symmetrize"),
        (Q3, "--tau 2", "--tau applies only with --model"),
        (Q3, "--symmetrize", "only to a graph"),
        ([[2, 1], [0, 2]], "", "must be symmetric, but entry (1, 2)"),
        ([[1, 2], [2, 1]], "", "node"),
    ],
)
def test_a_fault_is_one_line_and_leaves_no_file(tmp_path, capsys, content, options, message):
    path = saved(tmp_path, "in" if isinstance(content, str) else "in.mtx", content)
    output = tmp_path / "v.csv"
    assert message in error(capsys, "variances", path, "-o", str(output), *options.split())
    assert not output.exists()
