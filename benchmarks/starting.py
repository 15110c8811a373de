"""Time small jobs as whole processes: with an empty cache of kernels, and again with a full one.

Any arguments choose the jobs whose names contain one of them.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from imageio.v3 import imread, imwrite
from report import print_table

DATA = Path(__file__).resolve().parent.parent / "data"
GRAPH, COUNTS = (DATA / "germany_oral" / name for name in ("districts.gal", "counts.csv"))

_FIELD = f"import gmrf; g = gmrf.read_graph({str(GRAPH)!r})\n"
_TABLE = f"""{_FIELD}import pandas as pd
d = pd.read_csv({str(COUNTS)!r}).set_index("district", drop=False).loc[g.labels]
"""
PROGRAMS = {
    "A Besag field's draws and variances": _FIELD
    + "x = gmrf.models.besag(g); x.sample(); x.marginal_variances()",
    "`inference.fit`, integrated": _TABLE
    + """y = gmrf.inference.Poisson(d.observed, exposure=d.expected)
gmrf.inference.fit(lambda tau: (gmrf.models.besag(g, tau), y), {"tau": 1.0},
                   priors={"tau": gmrf.inference.PCPrecision(1, 0.01)}).integrate().summary()""",
    "`Model`, negative binomial, with `criteria`": _TABLE
    + """post = gmrf.Model("observed ~ log(expected) + bym2(district)", d, graph=g,
                  family="negative_binomial").fit()
print(post, post.criteria())""",
    "`Model`, Gaussian": _TABLE
    + """d["ratio"] = d.observed / d.expected
print(gmrf.Model("ratio ~ besag(district)", d, graph=g).fit())""",
}


def jobs(folder: Path) -> dict[str, list[str | Path]]:
    """Return Python's arguments for each job."""
    picture = imread(DATA / "camera" / "camera.png")[:256, :256]
    noisy = picture + np.random.default_rng(0).normal(0, 15, picture.shape)
    imwrite(folder / "noisy.png", noisy.clip(0, 255).astype(np.uint8))
    denoise = ["denoise", folder / "noisy.png", "-o", folder / "x.png", "--sd", folder / "sd.tif"]
    fit = ["fit", "observed ~ bym2(district)", COUNTS, "--family", "poisson", "--graph", GRAPH]
    commands = {
        "`gmrf fit`, BYM2": [*fit, "--exposure", "expected", "-o", folder / "risks.csv"],
        "`gmrf smooth`": ["smooth", GRAPH, COUNTS],
    }
    pictures = {
        f"`gmrf denoise --prior {prior}`": [*denoise, "--prior", prior]
        for prior in ("smooth", "edges", "patches")
    }
    return {name: ["-m", "gmrf", *words] for name, words in (commands | pictures).items()} | {
        name: ["-c", program] for name, program in PROGRAMS.items()
    }


def main(chosen: list[str]) -> None:
    """Print the table."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for number, (name, words) in enumerate(jobs(Path(folder)).items()):
            if chosen and not any(part in name for part in chosen):
                continue
            environment = os.environ | {"NUMBA_CACHE_DIR": str(Path(folder, str(number)))}
            command, marks = [sys.executable, *words], [time.perf_counter()]
            for _ in range(3):
                subprocess.run(command, env=environment, check=True, capture_output=True)
                marks.append(time.perf_counter())
            first, *later = np.diff(marks)
            rows.append([name, f"{first:.1f}", f"{min(later):.1f}"])
    title = "Starting up, in seconds: 544 districts, or 256 × 256 pixels"
    print_table(title, ["Job", "First run", "Later runs"], rows)


if __name__ == "__main__":
    main(sys.argv[1:])
