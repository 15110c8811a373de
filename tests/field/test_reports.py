import numpy as np
import pytest
import scipy.sparse as sp
from scipy.stats import norm

from gmrf import GMRF, Graph, models
from tests.helpers import assert_close, random_precision


def test_summary_holds_normal_quantiles_under_the_labels():
    x = GMRF(np.diag([4.0, 1, 1]), [1, 2, 3], labels=["01", "b", "c"]).condition(2, 5.0)
    table = x.summary([0.1, 0.9]).to_pandas()
    assert table.index.tolist() == ["01", "b", "c"]
    assert table.columns.tolist() == ["mean", "sd", "q0.1", "q0.9"]
    assert_close(table.loc["01"], np.array([1, 0.5, *norm(1, 0.5).ppf([0.1, 0.9])]))
    assert table.loc["c"].tolist() == [5, 0, 5, 5]
    with pytest.raises(KeyError, match="there are mean, sd"):
        x.summary()["median"]


def test_a_long_summary_prints_its_ends():
    lines = repr(models.iid(1000).summary()).splitlines()
    assert lines[0].split() == ["node", "mean", "sd", "q0.025", "q0.5", "q0.975"]
    assert (len(lines), lines[11], lines[-1].split()[0]) == (22, "... 980 more", "999")


def test_partial_correlations_are_those_of_each_pair_given_the_rest():
    Q = random_precision(6)
    cov, found = np.linalg.inv(Q.toarray()), GMRF(Q).partial_correlations()
    assert isinstance(found, sp.csr_array) and found.nnz == Q.nnz
    assert (found.diagonal() == 1).all()
    for i, j in zip(*np.nonzero(1 - np.eye(6)), strict=True):
        pair, rest = [i, j], np.setdiff1d(range(6), [i, j])
        between = cov[np.ix_(pair, rest)]
        S = cov[np.ix_(pair, pair)] - between @ np.linalg.solve(cov[np.ix_(rest, rest)], between.T)
        assert found[i, j] == pytest.approx(S[0, 1] / np.sqrt(S[0, 0] * S[1, 1]), abs=1e-12)


def test_precision_and_graph_leave_out_constraints_and_fixed_nodes():
    g = Graph.from_edges(4, [(0, 1), (1, 2)], labels=list("abcd"))
    prior = models.besag(g)
    x = prior.condition(1, 0.0).constrain([1, 0, 0, 1])
    assert x.graph == g and x.labels.tolist() == list("abcd")
    assert_close(x.precision, prior.precision)


def test_many_linear_variances_agree_whether_or_not_their_nodes_are_neighbors():
    Q, rng = random_precision(150, degree=2), np.random.default_rng(0)
    B = sp.vstack([Q, sp.csr_array(rng.normal(size=(3, 150))), sp.csr_array((1, 150))]).tocsr()
    assert_close(GMRF(Q).linear_variances(B), np.diag(B @ np.linalg.inv(Q.toarray()) @ B.T))
