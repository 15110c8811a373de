"""Dense algebra and brute-force quadrature, which share no code with the package."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy import stats
from scipy.special import expit, logsumexp

import gmrf
from tests.helpers import ROOT

REFERENCES = Path(__file__).parent / "references"


def mgcv(name):
    """What references/mgcv.R stored: the columns (mode, sd) of a model, or one number."""
    if (REFERENCES / f"{name}.csv").exists():
        return np.loadtxt(REFERENCES / f"{name}.csv", delimiter=",", skiprows=1).T
    rows = dict(line.split(",") for line in (REFERENCES / "scalars.csv").read_text().split())
    return float(rows[name])


def germany():
    folder = ROOT / "data" / "germany_oral"
    _, y, expected = np.loadtxt(folder / "counts.csv", delimiter=",", skiprows=1).T
    return gmrf.read_graph(folder / "districts.gal"), y, expected


def poisson(y, exposure=1.0):
    def terms(eta):
        mean = exposure * np.exp(eta)
        return stats.poisson.logpmf(y, mean), y - mean, mean

    return terms


def binomial(y, trials):
    def terms(eta):
        p = expit(eta)
        return stats.binom.logpmf(y, trials, p), y - trials * p, trials * p * (1 - p)

    return terms


def gaussian(y, var):
    return lambda eta: (stats.norm.logpdf(y, eta, np.sqrt(var)), (y - eta) / var, 1 / var + 0 * y)


class Approximation(NamedTuple):
    mode: np.ndarray
    cov: np.ndarray
    log_evidence: float


def laplace(Q, terms, *, mean=0.0, A=None, C=None, e=0.0, start=None):
    """Short Newton steps in orthonormal coordinates of the plane C x = e."""
    n = len(Q)
    A = np.eye(n) if A is None else A
    Z = np.eye(n) if C is None else scipy.linalg.null_space(C)
    x = np.zeros(n) if C is None else np.linalg.pinv(C) @ (e + np.zeros(len(C)))
    R = Z.T @ Q @ Z
    center = x + Z @ np.linalg.pinv(R, 1e-11, hermitian=True) @ Z.T @ Q @ (mean - x)
    x = x if start is None else start
    for _ in range(2000):
        value, g, w = terms(A @ x)
        value, g, w = (np.where(np.isnan(value), 0, t) for t in (value, g, w))
        H = R + (A @ Z).T @ (w[:, None] * (A @ Z))
        step = Z @ np.linalg.solve(H, Z.T @ (A.T @ g - Q @ (x - center)))
        if np.abs(step).max() < 1e-11:
            break
        x = x + step / max(1, 2 * np.abs(A @ step).max())
    else:
        raise AssertionError("the dense search did not converge")
    sizes = np.linalg.eigvalsh(R)
    sizes = sizes[sizes > 1e-11 * sizes.max()]
    log_prior = (np.log(sizes / (2 * np.pi)).sum() - (x - center) @ Q @ (x - center)) / 2
    log_q = np.linalg.slogdet(H / (2 * np.pi))[1] / 2
    return Approximation(x, Z @ np.linalg.inv(H) @ Z.T, value.sum() + log_prior - log_q)


class Quadrature:
    """The exact posterior of x, on a plane, and of tau, for the prior precision tau R."""

    def __init__(self, R, basis, terms, log_prior, reach, log_taus, points=161):
        axis = np.linspace(-reach, reach, points)
        self.x = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2) @ basis.T
        self.log_taus = log_taus
        sizes = np.linalg.eigvalsh(basis.T @ R @ basis)
        sizes = sizes[sizes > 1e-9]
        taus = np.exp(log_taus)[:, None]
        joint = (
            terms(self.x)[0].sum(axis=1)
            + np.log(taus * sizes / (2 * np.pi)).sum(axis=1, keepdims=True) / 2
            - taus * np.einsum("ki,ij,kj->k", self.x, R, self.x) / 2
            + log_prior(taus)
            + np.log(taus)
        )
        cell = (axis[1] - axis[0]) ** 2 * (log_taus[1] - log_taus[0])
        self.log_evidence = logsumexp(joint) + np.log(cell)
        mass = np.exp(joint - logsumexp(joint))
        self.x_mass, self.tau_mass = mass.sum(axis=0), mass.sum(axis=1)
        self.mean = self.x_mass @ self.x
        self.sd = np.sqrt(self.x_mass @ (self.x - self.mean) ** 2)


def assert_average_is(values, expected):
    """The mean of (chains, draws) values is within 4 standard errors, judged by 20 batches."""
    batches = values.reshape(20, -1).mean(axis=1)
    assert abs(batches.mean() - expected) < 4 * batches.std(ddof=1) / np.sqrt(batches.size)
