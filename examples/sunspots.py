"""Fit an ARMA model to the sunspot series with gaps cut in it, fill them, and forecast."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import minimize

from gmrf.covariance import ARMA

path = Path(__file__).parent.parent / "data" / "sunspots" / "yearly.csv"
years, counts = np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)

# The square root evens out the swings. NaN marks both the gaps and the years to forecast.
years = np.arange(years[0], years[-1] + 26)
truth = np.append(np.sqrt(counts), np.full(25, np.nan))
hidden = np.random.default_rng(0).random(years.size) < 0.1
hidden |= ((years >= 1880) & (years < 1892)) | ((years >= 1940) & (years < 1946))
hidden &= ~np.isnan(truth)
y = np.where(hidden, np.nan, truth)


def model(theta: np.ndarray) -> ARMA:
    """Return an ARMA(2, 1). Any two partial autocorrelations in (-1, 1) make it stationary."""
    first, second = np.tanh(theta[:2])
    return ARMA([first * (1 - second), second], theta[2], sigma=np.exp(theta[3]), mean=theta[4])


fit = minimize(lambda theta: -model(theta).logpdf(y), [1, -0.5, 0, 0, 6], method="L-BFGS-B")
arma = model(fit.x)
law = arma.condition(y)
margin = 1.96 * np.sqrt(law.marginal_variances())
covered = np.abs(truth - law.mean)[hidden] <= margin[hidden]
print(f"ar {arma.ar.round(3)}, ma {arma.ma.round(3)}, sigma {arma.sigma:.3f}")
print(f"log likelihood {-fit.fun:.2f}")
print(f"the 95% band covers {covered.sum()} of the {hidden.sum()} hidden years")

# A question about many years at once needs joint draws.
peaks = law.sample(4000, rng=1)[:, -25:].max(axis=1) ** 2
print(f"P(some year in the next 25 exceeds 150) = {np.mean(peaks > 150):.2f}")

low, median, high = np.square(np.clip([law.mean - margin, law.mean, law.mean + margin], 0, None))
figure, ax = plt.subplots(figsize=(10, 3.5), layout="constrained")
ax.fill_between(years, low, high, alpha=0.3, linewidth=0, label="95% band")
ax.plot(years, median, linewidth=1, label="data, or conditional median")
ax.plot(years[hidden], truth[hidden] ** 2, "k.", label="hidden from the model")
ax.set(xlim=(1840, years[-1]), xlabel="year", ylabel="sunspot number")
ax.legend(loc="upper left", frameon=False)
Path("out").mkdir(exist_ok=True)
figure.savefig("out/sunspots.png", dpi=110)
