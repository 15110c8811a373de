"""A hierarchical binary-choice model: its mode, Laplace approximation and importance weights.

Household i buys on y[i] of T occasions, with log odds w[i] · β[i]. The β[i] are N(μ, A), and μ is
N(0, Ω). With x = (β[0], ..., β[N - 1], μ), the Hessian of the log posterior is a block arrow.
The model is from Braun, "sparseMVN: An R package for multivariate normal functions with sparse
covariance and precision matrices".
"""

import numpy as np
import scipy.sparse as sp
from scipy.special import expit, logsumexp
from scipy.stats import binom

from gmrf import GMRF, Factor

N, k, T = 50, 2, 50
A, Omega = np.eye(k), np.eye(k)

rng = np.random.default_rng(0)
true_mu = np.array([-1.0, 1.0])
w = rng.normal(scale=0.5, size=(N, k))
y = rng.binomial(T, expit(np.sum(w * rng.multivariate_normal(true_mu, A, N), axis=1)))

# D x lists each β[i] - μ and then μ, which are independent. W x lists the log odds.
D = sp.kron(sp.block_array([[sp.eye_array(N), -np.ones((N, 1))], [None, np.eye(1)]]), np.eye(k))
precisions = sp.block_diag([sp.kron(sp.eye_array(N), np.linalg.inv(A)), np.linalg.inv(Omega)])
prior = GMRF(D.T @ precisions @ D)
W = sp.csr_array((w.ravel(), np.arange(N * k), k * np.arange(N + 1)), shape=(N, (N + 1) * k))


def log_joint(x: np.ndarray) -> np.ndarray:
    """Return log p(y, x) for one x, or for each row."""
    return binom.logpmf(y, T, expit(x @ W.T)).sum(axis=-1) + prior.logpdf(x)


# Newton's method. The pattern never changes, so each step reuses the first one's analysis.
mode, factor = np.zeros((N + 1) * k), None
for _ in range(50):
    p = expit(W @ mode)
    gradient = W.T @ (y - T * p) - prior.precision @ mode
    H = prior.precision + W.T @ sp.diags_array(T * p * (1 - p)) @ W  # minus the Hessian
    factor = Factor(H) if factor is None else factor.refactor(H)
    step = factor.solve(gradient)
    if gradient @ step < 1e-16:
        break
    while log_joint(mode + step) < log_joint(mode) - 1e-9:
        step /= 2
    mode += step
else:
    raise RuntimeError("Newton's method did not converge")
print(f"{mode.size} variables; the Hessian has {H.nnz} nonzeros and its factor {factor.L.nnz}")

laplace = GMRF(factor, mode)
draws = laplace.sample(10_000, rng=rng)
log_weights = log_joint(draws) - laplace.logpdf(draws)
weights = np.exp(log_weights - logsumexp(log_weights))

print(f"effective sample size: {1 / np.sum(weights**2):,.0f} of {len(draws):,}")
print(f"μ: true {true_mu}, mode {mode[-k:].round(3)}, mean {(weights @ draws[:, -k:]).round(3)}")
print(f"log p(y): {log_joint(mode) - laplace.logpdf(mode):.3f} by Laplace, ", end="")
print(f"{logsumexp(log_weights) - np.log(len(draws)):.3f} by importance sampling")
