"""Summarize a trend from noisy yearly values with a gap: a table, a contrast and a picture."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from gmrf import models, plot

years = np.arange(1950, 2031)
truth = 0.02 * (years - 1950) + 0.5 * np.sin((years - 1950) / 8)
y = truth + np.random.default_rng(1).normal(0, 0.2, years.size)
y[((years >= 1980) & (years < 1992)) | (years > 2022)] = np.nan

# The evidence says how smooth the trend is.
posteriors = {
    tau: models.rw2(years.size, tau).observe(y, noise_var=0.2**2) for tau in 10.0 ** np.arange(7)
}
for tau, post in posteriors.items():
    print(f"tau = {tau:>9,.0f}: log evidence {post.log_evidence:7.2f}")
post = max(posteriors.values(), key=lambda x: x.log_evidence)

table = post.summary().to_pandas().set_axis(years)
print(table.loc[[1950, 1979, 1985, 2022, 2030]].round(3))

# Neighboring years are correlated, so a contrast needs more than the table.
change = ((years // 10 == 201) * 1.0 - (years // 10 == 195)) / 10
mean, sd = change @ post.mean, np.sqrt(post.linear_variances(change))
print(f"From the 1950s to the 2010s: {mean:.2f} ± {sd:.2f} (truly {change @ truth:.2f})")

# For what is not linear, count draws.
peaks = years[post.sample(4000, rng=0)[:, years < 1985].argmax(axis=1)]
print(
    "The first peak came between {:.0f} and {:.0f} (95%)".format(
        *np.quantile(peaks, [0.025, 0.975])
    )
)

figure, ax = plt.subplots(figsize=(9, 4), layout="constrained")
plot.series(post, times=years, data=y, ax=ax, label="posterior mean")
ax.plot(years, truth, color="#d9731a", linestyle="--", label="truth")
ax.legend()
Path("out").mkdir(exist_ok=True)
figure.savefig("out/posterior_summaries.png", dpi=110)
print("Wrote out/posterior_summaries.png")
