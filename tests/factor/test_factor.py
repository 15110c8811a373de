import gc
import importlib.metadata
import pickle
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from gmrf import Factor, NotPositiveDefiniteError, reordering
from gmrf.factor import _cholmod, _inverse_layout, cholesky_of, factor_from_root
from gmrf.factor._native import _mirroring
from tests.helpers import (
    INSTALLED_BACKENDS,
    ORDERINGS,
    assert_close,
    lattice_laplacian,
    random_precision,
)


def assert_agrees_with_dense(f, Q):
    """Compare on the scale of a unit diagonal, where every entry matters equally."""
    Q, p = Q.toarray(), f.permutation
    n, d = len(Q), np.sqrt(np.diag(Q))
    S = Q / np.outer(d, d)
    inverse, L = np.linalg.inv(S), np.linalg.cholesky(S[p][:, p])
    assert f.logdet() == pytest.approx(np.linalg.slogdet(S)[1] + 2 * np.log(d).sum(), abs=1e-9 * n)
    assert_close(f.L.toarray() / d[p, None], L)
    assert_close(f.marginal_variances() * d**2, np.diag(inverse))
    selected = f.selected_inverse().tocoo()
    i, j = selected.coords
    assert_close(selected.data * d[i] * d[j], inverse[i, j])
    i, j = cholesky_of(f).matrix.tocoo().coords
    assert_close(cholesky_of(f).inverse_on_pattern() * d[i] * d[j], inverse[i, j])
    B = np.random.default_rng(0).normal(size=(n, 37))
    assert_close(f.solve(B * d[:, None]) * d[:, None], inverse @ B)
    assert_close(f.solve(B[:, 0] * d) * d, inverse @ B[:, 0])


def star(n):
    Q = sp.lil_array(sp.eye_array(n) * n)
    Q[0, 1:] = Q[1:, 0] = 1
    return Q.tocsr()


SHAPES = {
    "one node": lambda: sp.csr_array([[4.0]]),
    "no edges": lambda: sp.diags_array(np.arange(1.0, 8), format="csr"),
    "complete": lambda: sp.csr_array(np.eye(23) + 0.5),
    "star": lambda: star(40),
    "islands": lambda: random_precision(60, 1.0),
    "random": lambda: random_precision(150, 5.0),
    "lattice": lambda: lattice_laplacian(13, 11) + 0.1 * sp.eye_array(143),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_result_agrees_with_dense_algebra(shape, backend, ordering):
    Q = SHAPES[shape]()
    f = Factor(Q, ordering=ordering, backend=backend)
    assert f.backend == backend
    assert_agrees_with_dense(f, Q)


@given(
    n=st.integers(1, 70),
    degree=st.floats(0, 12),
    seed=st.integers(0, 1000),
    spread=st.sampled_from([0, 6]),
    scale=st.sampled_from([1e-12, 1.0, 1e12]),
    ordering=st.sampled_from([*ORDERINGS, "random"]),
    backend=st.sampled_from([*INSTALLED_BACKENDS, "auto"]),
)
def test_random_matrices_at_any_scale(n, degree, seed, spread, scale, ordering, backend):
    rng = np.random.default_rng(seed)
    D = sp.diags_array(10.0 ** rng.uniform(-spread, spread, n))
    Q = scale * (D @ random_precision(n, degree, seed) @ D)
    ordering = rng.permutation(n) if ordering == "random" else ordering
    assert_agrees_with_dense(Factor(Q, ordering=ordering, backend=backend), Q)


@pytest.mark.parametrize("k", [1, 3, 40])
def test_roots_are_those_of_the_dense_factor_in_node_order(backend, k):
    Q, p = random_precision(50), np.random.default_rng(1).permutation(50)
    R = np.empty((50, 50))
    R[np.ix_(p, p)] = np.linalg.cholesky(Q.toarray()[p][:, p])
    f, X = Factor(Q, ordering=p, backend=backend), np.random.default_rng(2).normal(size=(50, k))
    assert np.array_equal(f.permutation, p)
    assert_close(cholesky_of(f).solve_root(X.copy()), np.linalg.solve(R, X))
    assert_close(cholesky_of(f).solve_root(X.copy(), True), np.linalg.solve(R.T, X))
    assert_close(cholesky_of(f).root @ X, R @ X)


def test_patterns_are_exact_and_carry_no_padding(backend, ordering):
    Q = lattice_laplacian(9, 8) + sp.eye_array(72)
    f = Factor(Q, ordering=ordering, backend=backend)
    p = f.permutation
    filled = np.linalg.cholesky(Q.toarray()[p][:, p]) != 0  # Nothing cancels in an M-matrix.
    assert f.L.nnz == filled.sum() == reordering.reorder(Q, ordering).nnz
    S = f.selected_inverse()
    assert isinstance(S, sp.sparray) and isinstance(f.L, sp.sparray)
    assert S.nnz == (filled | filled.T).sum()
    assert np.array_equal(S.toarray()[p][:, p] != 0, filled | filled.T)
    assert (S != S.T).nnz == 0


def test_the_selected_inverse_has_sorted_rows_on_the_pattern_of_the_factor(backend, monkeypatch):
    monkeypatch.setattr(_mirroring, "_RANGE", 500)
    monkeypatch.setattr(_inverse_layout, "_CHUNK", 3000)
    order, side = np.random.default_rng(0).permutation(9**3), lattice_laplacian(9, 9)
    cube = sp.kronsum(side, lattice_laplacian(9, 1), format="csr")[order][:, order]
    Q = sp.block_diag([cube + sp.eye_array(9**3), star(30)], format="csr")
    Q.data[(Q.data < 0) & (sum(Q.tocoo().coords) % 3 == 0)] = 0  # Stored zeros count.
    f = Factor(Q, backend=backend)
    L, position = f.L, np.argsort(f.permutation)
    L.data[:] = 1
    expected, S = (
        sp.csr_array(L + L.T)[position][:, position].sorted_indices(),
        f.selected_inverse(),
    )
    assert np.array_equal(S.indptr, expected.indptr) and np.array_equal(S.indices, expected.indices)
    assert_close(S.data, np.linalg.inv(Q.toarray())[expected.tocoo().coords])


@pytest.mark.parametrize(
    ("name", "logdet"),
    [
        ("494_bus", 1628.40603261),
        ("LFAT5", 73.53277614),
        ("pts5ldd03", 864.27931035),
        ("lund_a", 2397.22080413),
    ],
)
def test_published_matrices_have_their_determinants(reference_data, backend, name, logdet):
    Q = sp.csr_array(scipy.io.mmread(reference_data / f"{name}.mtx"))
    assert Factor(Q, backend=backend).logdet() == pytest.approx(logdet, abs=1e-7)


def test_solve_takes_any_layout_and_leaves_it_alone(backend):
    Q = random_precision(9)
    f, inverse = Factor(Q, backend=backend), np.linalg.inv(Q.toarray())
    B = np.asfortranarray(np.arange(36.0).reshape(9, 4))
    B.flags.writeable = False
    for b in (B, B[:, ::2], B[::-1, 1], B.astype(int), B[:, :0], B.tolist()):
        assert_close(f.solve(b), inverse @ np.asarray(b))
    assert_close(f.solve(sp.csc_array(B)), inverse @ B)


@pytest.mark.parametrize(
    ("b", "cause"),
    [(np.ones(4), "shape"), (1.0, "shape"), ([1, np.nan, 1], "finite"), ([1j, 1, 1], "real")],
)
def test_solve_refuses_bad_right_hand_sides(b, cause):
    with pytest.raises(ValueError, match=cause):
        Factor(np.eye(3)).solve(b)


def test_unknown_backend_is_refused_with_the_choices():
    with pytest.raises(ValueError, match="'native'"):
        Factor(np.eye(2), backend="lapack")


def test_changing_the_argument_or_a_result_does_not_change_the_factor(backend):
    Q = random_precision(12)
    kept = Q.copy()
    f = Factor(Q, backend=backend)
    g = f.refactor(Q)
    Q.data[:], Q.indices[:] = 0, 0
    for result in (f.permutation, f.L.data, f.marginal_variances()):
        result[:] = 0
    for factor in (f, g, f.refactor(kept), pickle.loads(pickle.dumps(g))):
        assert_agrees_with_dense(factor, kept)


def test_refactor_takes_any_matrix_within_the_pattern(backend):
    Q = random_precision(30)
    f = Factor(Q, backend=backend)
    for other in (3 * Q, (3 * Q).tocsc(), (3 * Q).tocoo(), sp.diags_array(Q.diagonal())):
        g = f.refactor(other)
        assert np.array_equal(g.permutation, f.permutation)
        assert_agrees_with_dense(g, other)
    assert_agrees_with_dense(f, Q)


def test_stored_zeros_reserve_room_and_other_entries_are_refused(backend):
    full = np.array([[2.0, 1, 0], [1, 2, 0], [0, 0, 2]])
    with pytest.raises(ValueError, match=r"entry \(0, 1\).*outside the analyzed pattern"):
        Factor(np.eye(3), backend=backend).refactor(full)
    reserved = sp.csr_array(full)
    reserved.data[[1, 2]] = 0
    assert Factor(reserved, backend=backend).refactor(full).logdet() == pytest.approx(np.log(6))
    assert Factor(np.eye(3)).refactor(reserved).logdet() == pytest.approx(np.log(8))


@pytest.mark.parametrize(
    ("at", "value", "cause"), [(1, 0.5, "symmetric"), (0, np.inf, "finite"), (1, np.nan, "finite")]
)
def test_refactor_checks_values_on_the_same_pattern(at, value, cause):
    Q = sp.csr_array([[2.0, 1], [1, 2]])
    f = Factor(Q)
    Q.data[at] = value
    with pytest.raises(ValueError, match=cause):
        f.refactor(Q)


def test_refactor_notices_other_columns_with_the_same_row_lengths():
    Q = sp.csr_array(np.kron(np.eye(2), [[2.0, 1], [1, 2]]))
    with pytest.raises(ValueError, match="outside"):
        Factor(Q).refactor(sp.csr_array(np.kron([[2.0, 1], [1, 2]], np.eye(2))))
    with pytest.raises(ValueError, match="shape"):
        Factor(Q).refactor(np.eye(3))


@pytest.mark.parametrize("attempt", ["succeeds", "is indefinite", "has another shape"])
def test_an_overwritten_factor_can_only_refactor(backend, attempt):
    Q = random_precision(20)
    f = Factor(Q, backend=backend)
    if attempt == "succeeds":
        new = f.refactor(2 * Q, overwrite=True)
    else:
        with pytest.raises(ValueError):
            f.refactor(-Q if attempt == "is indefinite" else np.eye(2), overwrite=True)
    uses = [f.logdet, f.marginal_variances, f.selected_inverse, lambda: f.L]
    for use in (*uses, lambda: f.solve(np.ones(20)), lambda: pickle.dumps(f)):
        with pytest.raises(ValueError, match="overwrite"):
            use()
    assert "overwritten" in repr(f)
    assert_agrees_with_dense(f.refactor(3 * Q, overwrite=True), 3 * Q)
    if attempt == "succeeds":
        assert_agrees_with_dense(new, 2 * Q)


def test_a_held_factor_is_never_overwritten(backend):
    Q = random_precision(20)
    f = Factor(Q, backend=backend)
    f._held = True
    f.refactor(2 * Q, overwrite=True)
    assert_agrees_with_dense(f, Q)


def test_recycled_memory_never_belongs_to_a_living_factor(backend):
    Q = lattice_laplacian(20, 1500) + sp.eye_array(30_000)
    first = Factor(Q, backend=backend)
    b, kept = np.ones(30_000), []
    for scale in range(1, 7):
        f = first.refactor(scale * Q)
        if scale % 2:
            kept.append((scale, f))
        del f
        gc.collect(0)
    for scale, f in kept:
        assert_close(f.solve(b), b / scale)  # The rows of Q sum to one.
        assert_close(cholesky_of(f).matrix @ b, scale * b)


def test_threads_share_one_factor(backend):
    Q = lattice_laplacian(40, 40) + sp.eye_array(1600)
    f = Factor(Q, backend=backend)

    def work(scale):
        return f.solve(np.full((1600, 5), scale)), f.refactor(scale * Q).solve(np.ones(1600))

    with ThreadPoolExecutor(4) as pool:
        for scale, (x, y) in enumerate(pool.map(work, range(1, 13)), 1):
            assert_close(x, scale)
            assert_close(y, 1 / scale)


def test_a_given_root_is_kept_as_it_is():
    L = sp.diags_array([1.0, -2.0, 1.0], offsets=[0, -1, -2], shape=(8, 8), format="csr")
    p = np.arange(8)[::-1]
    f = pickle.loads(pickle.dumps(factor_from_root(L, p)))
    assert np.array_equal(f.L.toarray(), L.toarray())
    assert_agrees_with_dense(f, (L @ L.T)[p][:, p])


def with_a_dense_block(width):
    return sp.block_diag([np.eye(width) + 1, random_precision(3000, 1)], format="csr")


@pytest.mark.cholmod
def test_auto_gives_cholmod_the_patterns_that_end_in_one_large_dense_block():
    Q = with_a_dense_block(1500)
    f, b = Factor(Q), np.random.default_rng(0).normal(size=(4500, 40))
    is_old = importlib.metadata.version("scikit-sparse").startswith("0.4")
    assert f.backend == ("cholmod" if is_old else "native")
    assert_close(Q @ f.solve(b), b)
    assert_close(f.marginal_variances()[:1500], 1 - 1 / 1501)
    assert Factor(with_a_dense_block(300)).backend == "native"


@pytest.mark.cholmod
def test_other_threads_run_while_cholmod_factorizes(monkeypatch):
    # Without switching, a thread gives way only where it lets go of the GIL.
    call, steps = _cholmod.factorize_freely, []

    def watched(*args):
        ready = threading.Event()
        other = threading.Thread(target=lambda: ready.wait() and steps.append("other thread"))
        other.start()
        ready.set()
        steps.append(done := call(*args))
        other.join()
        return done

    monkeypatch.setattr(_cholmod, "factorize_freely", watched)
    interval = sys.getswitchinterval()
    sys.setswitchinterval(100)
    try:
        Factor(with_a_dense_block(1500), backend="cholmod")
    finally:
        sys.setswitchinterval(interval)
    assert steps == ["other thread", 4500]


@pytest.mark.cholmod
def test_a_scikit_sparse_that_we_do_not_know_factorizes_by_itself(monkeypatch, capfd):
    monkeypatch.setattr("gmrf.factor._cholmod_call._routines", lambda *_: None)
    Q, b = with_a_dense_block(100), np.ones(3100)
    assert_close(Q @ Factor(Q, backend="cholmod").solve(b), b)
    with pytest.raises(NotPositiveDefiniteError):
        Factor(Q - 1.5 * sp.eye_array(3100), backend="cholmod")
    assert capfd.readouterr().out == ""


def test_auto_does_without_cholmod(monkeypatch):
    monkeypatch.setattr("gmrf.factor._cholmod.library", lambda: None)
    assert Factor(with_a_dense_block(1500)).backend == "native"


@pytest.mark.parametrize(("shape", "expected"), [((500, 1), "band"), ((60, 60), "native")])
def test_auto_takes_the_band_for_a_series_and_native_for_a_lattice(shape, expected):
    Q = lattice_laplacian(*shape)
    assert Factor(Q + sp.eye_array(Q.shape[0])).backend == expected
