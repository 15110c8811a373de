"""LatentSystem against dense algebra in orthonormal coordinates on the constraints."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.linalg import block_diag, null_space

from gmrf import Graph, models
from gmrf.field import DifferenceOperator, LatentSystem
from gmrf.field.system import _reduction
from gmrf.linalg import _assembly
from tests.helpers import assert_close, lattice_laplacian


def assert_exact(system, Q, A, C, tol=1e-8, **options):
    rng, (m, n), A = np.random.default_rng(0), A.shape, sp.csr_array(A).toarray()
    pattern, Q = system.pattern, sp.csr_array(Q).toarray()
    w, g, b = rng.uniform(0.5, 2, m), rng.normal(size=m), rng.normal(size=n)
    Z = null_space(sp.csr_array(C).toarray()) if C is not None else np.eye(n)
    values, vectors = np.linalg.eigh(Z.T @ (Q + A.T * w @ A) @ Z)
    kept = values > 1e-13 * values.max()
    values, vectors = values[kept], Z @ vectors[:, kept]
    cov = vectors / values @ vectors.T

    entries = Q[np.repeat(np.arange(n), np.diff(pattern.indptr)), pattern.indices]
    solved = system.factorize(entries, w, **options)
    assert system.dimension == kept.sum()
    assert_close(solved.logdet, np.log(values).sum(), tol)
    assert_close(solved.solve(b), cov @ b, tol)
    x, eta = solved.step(g, b)
    assert_close(x, cov @ (A.T @ g + b), tol)
    assert_close(eta, A @ cov @ (A.T @ g + b), tol)
    M = solved.root(np.eye(solved.noise_size))
    assert_close(M @ M.T, cov, tol)
    assert_close(solved.root_transposed(b), M.T @ b, tol)
    terms = [Q, np.diag(Q.diagonal())]
    assert_close(solved.traces(system.prepare_terms(terms)), [np.sum(cov * T) for T in terms], tol)
    assert_close(solved.variances(None), cov.diagonal(), tol)
    assert_close(solved.variances(system.rows), np.diag(A @ cov @ A.T), tol)
    contrasts = np.tile(np.eye(n) - np.eye(n)[0], (3, 1))
    for B in rng.normal(size=(90, n)) * (rng.random((90, n)) < 3 / n), contrasts, A[:3]:
        assert_close(solved.variances(system.prepare_rows(B)), np.diag(B @ cov @ B.T), tol)
    return solved


def bym2(rho, tau, n=20):
    g = Graph.from_edges(n, [(i, i + 1) for i in range(n - 2) if i != 8])
    levels = np.array([np.arange(n) <= 8, (np.arange(n) > 8) & (np.arange(n) < n - 1)], float)
    N = np.hstack([np.sqrt(rho / tau) * levels, levels]).T
    return models.bym2(g, rho, tau).precision.toarray(), N, np.hstack([0 * levels, levels])


@pytest.mark.parametrize("prior", [(0, 0), (0, 0.1), (0.01, 4)])
@pytest.mark.parametrize("origin", [0, 300])
def test_a_null_space_may_turn_with_the_parameters(prior, origin):
    Q, N, C = bym2(0.5, 1.0)
    A = np.hstack([np.eye(20, 40), origin + np.cos(np.arange(20))[:, None], np.ones((20, 1))])
    C, N, fixed = np.pad(C, ((0, 0), (0, 2))), np.pad(N, ((0, 2), (0, 0))), np.diag(prior[::-1])
    Q = sp.csr_array(block_diag(Q, fixed))
    system = LatentSystem(Q, sp.csr_array(A), C, null_space=N, coefficients=[40, 41])
    for rho, tau in (0.5, 1.0), (0.9, 0.2), (0.05, 30.0):
        assert_exact(system, block_diag(bym2(rho, tau)[0], fixed), A, C, 1e-5 if origin else 1e-9)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("observed", [0, 0.7])
def test_an_interaction_leaves_only_its_long_rows_to_krige(order, observed):
    times, areas = 5, 36
    D = np.diff(np.eye(times), order, axis=0)
    Q, trends = np.kron(D.T @ D, lattice_laplacian(6, 6).toarray()), null_space(D).T
    C = np.vstack([np.kron(np.eye(times), np.ones(areas)), np.kron(trends, np.eye(areas))])
    A = np.c_[np.eye(times * areas), np.ones(times * areas)]
    A = A[np.random.default_rng(0).random(len(A)) < observed] if observed else np.eye(181)[-1:]
    Q, C = sp.csr_array(np.pad(Q, (0, 1))), np.pad(C, ((0, 0), (0, 1)))
    system = LatentSystem(Q, sp.csr_array(A), C, null_space=C.T, coefficients=[180])
    assert system.solver().basis.held.size - system.reduction.null.dimension == order * areas
    assert_exact(system, 3 * Q, A, C)


@pytest.mark.parametrize("prior", [(0, 0), (0.01, 4)])
@pytest.mark.parametrize("origin", [0, 30])
def test_covariates_that_link_long_constraints_are_held_out_of_them(prior, origin, monkeypatch):
    monkeypatch.setattr(_reduction, "FEW", 2)
    R, C = lattice_laplacian(3, 4).toarray(), np.kron(np.eye(8), np.ones(12))
    Q, N = block_diag(*8 * [R], np.diag(prior)), np.pad(C, ((0, 0), (0, 2)))
    A = np.c_[np.eye(96), np.ones(96), origin + np.cos(np.arange(96))][12:]
    A = np.vstack([A, np.sin(np.arange(98)) * (np.arange(98) >= 12)])
    for rows in N, N[:-1], N[1:]:  # The first component has no data, and may stay flat.
        system = LatentSystem(
            sp.csr_array(Q), sp.csr_array(A), rows, null_space=N.T, coefficients=[96, 97]
        )
        assert system.reduction.hubs.tolist() == [96, 97]
        assert_exact(system, 2 * Q, A, rows, 1e-7)
    rows = np.vstack([N, np.eye(98)[96] + np.eye(98)[20]])  # One of them is constrained too.
    system = LatentSystem(
        sp.csr_array(Q), sp.csr_array(A), rows, null_space=N.T, coefficients=[96, 97]
    )
    assert_exact(system, 2 * Q, A, rows, 1e-7)


def test_dense_rows_and_directions_that_stay_flat():
    Q = block_diag(*(lattice_laplacian(k).toarray() for k in (30, 20, 10)))
    N, rng = np.repeat(np.eye(3), [30, 20, 10], axis=0), np.random.default_rng(0)
    A = np.vstack([np.eye(60)[:9], rng.normal(size=(2, 60)) * (np.arange(60) < 50)])
    assert_exact(LatentSystem(sp.csr_array(Q), sp.csr_array(A), null_space=N), 2 * Q, A, None)


def test_collinear_covariates_leave_a_flat_direction():
    z = np.cos(np.arange(9))
    A, Q = np.c_[np.ones(9), z, 3 + 2 * z], sp.csr_array((3, 3))
    system = LatentSystem(Q, sp.csr_array(A), coefficients=range(3))
    assert_exact(system, Q, A, None)
    assert_close(abs(system.flat.N.toarray()[0]), np.array([3, 2, 1]) / np.sqrt(14))


def test_rotations_serve_the_components_that_need_them():
    D, R = np.diff(np.eye(400), 2, axis=0), lattice_laplacian(3, 3).toarray() + np.eye(9)
    Q, A = block_diag(D.T @ D, R), np.eye(409)[[0, 399, 402]]
    system = LatentSystem(sp.csr_array(Q), sp.csr_array(A))
    root = DifferenceOperator(sp.csr_array(np.pad(D, ((0, 0), (0, 9)))), np.ones(398))
    assert len(assert_exact(system, Q, A, None, 1e-5, squares=(root,)).inverse.factors) == 2


def test_dense_columns_beside_sparse_ones_are_exact(monkeypatch):
    monkeypatch.setattr(_assembly, "_MUCH", 1)
    rng = np.random.default_rng(0)
    A = np.c_[rng.normal(size=70), np.eye(12)[rng.integers(11, size=70)], rng.integers(2, size=70)]
    Q = sp.csr_array(block_diag(0, lattice_laplacian(3, 4).toarray() + np.eye(12), 2))
    assert_exact(LatentSystem(Q, sp.csr_array(A), coefficients=[0, 13]), Q, A, None)
