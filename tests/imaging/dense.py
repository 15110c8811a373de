"""The models written out as dense matrices, and small noisy pictures to try them on."""

from functools import cache

import numpy as np
from scipy.optimize import minimize

from tests.helpers import lattice_laplacian


@cache
def laplacian(*shape):
    return lattice_laplacian(*shape).toarray()


def precision(shape, prior="smooth", tau=1.0, coupling=1.0, delta=0.9999, **_):
    frames, rows, columns = (1, *shape)[-3:]
    R = laplacian(rows, columns)
    between = coupling * np.kron(laplacian(frames), np.eye(len(R)))
    if prior == "car":
        W = np.diag(np.diag(R)) - R
        return tau * (np.kron(np.eye(frames), np.eye(len(R)) - delta / 4 * W) + between)
    return tau * np.linalg.matrix_power(np.kron(np.eye(frames), R) + between, 2)


def posterior(y, Q, noise_sd):
    w = ~np.isnan(y.ravel()) / noise_sd**2
    cov = np.linalg.inv(Q + np.diag(w))
    mean = cov @ (w * np.nan_to_num(y.ravel()))
    return mean.reshape(y.shape), np.sqrt(np.diag(cov)).reshape(y.shape)


def log_evidence(y, prior, noise_sd, **params):
    """From the covariance of y, or of its contrasts where the prior is flat along constants."""
    seen = ~np.isnan(y.ravel())
    flat = 0 if prior == "car" else 1 / y.size
    cov = np.linalg.inv(precision(y.shape, prior, **params) + flat)[np.ix_(seen, seen)]
    cov, z = cov + noise_sd**2 * np.eye(len(cov)), y.ravel()[seen]
    if flat:
        cov, z = np.diff(np.diff(cov, axis=0), axis=1), np.diff(z)
    return -(np.linalg.slogdet(cov)[1] + z @ np.linalg.solve(cov, z)) / 2


def maximize(f, start):
    """Return the positive parameters that maximize f(**parameters)."""

    def named(logs):
        return dict(zip(start, np.exp(logs), strict=True))

    found = minimize(lambda t: -f(**named(t)), np.log(list(start.values())), method="Nelder-Mead")
    return named(found.x)


def waves(*shape, length=3.0):
    axes = np.ix_(*(np.arange(n) / length for n in shape))
    return np.sin(axes[-1] + sum(axes[:-2])) * np.cos(axes[-2] / 1.5) + 1.5


def noisy(*shape, sd=0.3, missing=0.0, length=3.0, seed=0):
    rng = np.random.default_rng(seed)
    y = waves(*shape, length=length) + rng.normal(0, sd, shape)
    return np.where(rng.random(shape) < missing, np.nan, y)


def psnr(estimate, truth):
    return -10 * np.log10(np.mean((estimate - truth) ** 2))
