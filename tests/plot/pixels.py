"""What a picture shows once it is rendered."""

import numpy as np
from matplotlib import colormaps
from matplotlib.backends.backend_agg import FigureCanvasAgg

LOW, MIDDLE, HIGH = (colormaps["viridis"](share)[:3] for share in (0.0, 0.5, 1.0))
WHITE, GREY = (1, 1, 1), (0.89, 0.9, 0.91)


def assert_colors(ax, expected):
    """`expected` maps points, in data coordinates, to the colors seen there."""
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    picture = np.asarray(canvas.buffer_rgba())[::-1, :, :3] / 255
    x, y = ax.transData.transform(list(expected)).astype(int).T
    np.testing.assert_allclose(picture[y, x], list(expected.values()), atol=0.04)
