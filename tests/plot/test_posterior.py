import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import stats

import gmrf
from gmrf import models, plot
from tests.helpers import assert_close

AREAS = geopandas.GeoDataFrame({"area": [*"cab"]}, geometry=shapely.box([0, 1, 2], 0, [1, 2, 3], 1))
ROWS = pd.DataFrame({"area": [*"abc"] * 3, "year": np.repeat([2020, 2021, 2022], 3)})
ROWS["z"], ROWS[r"$\kind$"] = (
    [1.0, 2.5, 0.2, 1.4, 3.1, 0.1, 2.0, 3.2, 0.9],
    [r"$\no$", "u", "v"] * 3,
)
PRODUCT = "rw1(year):besag(area)"


@pytest.fixture(scope="module")
def post():
    formula = rf"z ~ besag(area) + rw1(year) + {PRODUCT} + iid(`$\kind$`)"
    priors = {f"{PRODUCT}.sd": 0.2, r"iid(`$\kind$`).sd": 0.2, "gaussian.sd": 0.3}
    priors["rw1(year).sd"] = stats.expon(scale=2)
    return gmrf.Model(formula, ROWS, graph=AREAS, priors=priors).fit()


@pytest.fixture(scope="module")
def spatial():
    data = {"x": [0, 1, 0, 1, 0.4], "y": [0, 0, 1, 1, 0.5], "z": [0, 1, 2, 4, 1.5]}
    priors = {"matern(x, y).sd": 1, "matern(x, y).range": 2, "gaussian.sd": 0.2}
    return gmrf.Model("z ~ matern(x, y, max_edge=0.3, margin=1)", data, priors=priors).fit()


def colors_from_west_to_east(ax):
    (picture,) = ax.collections
    return picture.get_array()[np.argsort([path.vertices[0, 0] for path in picture.get_paths()])]


def test_a_series_is_drawn_at_its_times_within_its_quantiles(post):
    ax, table = plot.effect(post, "rw1(year)"), post.effect("rw1(year)")
    assert_close(ax.lines[-1].get_xydata(), np.c_[table.index, table["mean"]])
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert_close(np.unique(band), np.unique(table[["q0.025", "q0.975"]]))


@pytest.mark.parametrize(
    "regions", [AREAS, AREAS[::-1], AREAS.set_index("area")[::-1], list(AREAS.geometry)]
)
def test_regions_are_matched_by_column_or_index_or_else_by_position(post, regions):
    ax = plot.effect(post, "besag(area)", regions=regions)
    assert_close(colors_from_west_to_east(ax), post.effect("besag(area)")["mean"][[*"cab"]])


@pytest.mark.parametrize("areas", ["abc", "ac"])
def test_groups_of_a_graphs_column_are_mapped_by_their_labels(areas):
    priors = {"besag(area).sd": 0.2, "iid(area).sd": 1, "gaussian.sd": 0.3}
    rows = ROWS[ROWS["area"].isin([*areas])]
    post = gmrf.Model("z ~ besag(area) + iid(area)", rows, graph=AREAS, priors=priors).fit()
    colors = colors_from_west_to_east(plot.effect(post, "iid(area)", regions=AREAS))
    expected = post.effect("iid(area)")["mean"].reindex([*"cab"])
    np.testing.assert_array_equal(colors.filled(np.nan), expected)


def test_a_terms_name_does_not_change_its_picture():
    priors = {"sites.sd": 1, "gaussian.sd": 0.3}
    ax = plot.effect(gmrf.Model('z ~ iid(area, name="sites")', ROWS, priors=priors).fit())
    assert [label.get_text() for label in ax.get_xticklabels()] == ["c", "a", "b"]


def test_a_product_has_a_map_for_each_time_on_one_scale(post):
    axes, means = plot.effect(post, PRODUCT, regions=AREAS), post.effect(PRODUCT)["mean"]
    assert [ax.get_title() for ax in axes] == ["year 2020", "year 2021", "year 2022"]
    assert_close(colors_from_west_to_east(axes[2]), means[2022][[*"cab"]])
    assert len({ax.collections[0].get_clim() for ax in axes}) == 1


def test_groups_are_ranked_and_their_names_stay_text(post):
    ax = plot.effect(post, r"iid(`$\kind$`)")
    ax.figure.canvas.draw()
    assert [label.get_text() for label in ax.get_xticklabels()] == ["v", r"\$\no\$", "u"]


def test_each_parameter_is_drawn_against_its_prior(post):
    axes = plot.hyperparameters(post)
    assert [ax.get_xlabel() for ax in axes] == ["besag(area).sd", "rw1(year).sd"]
    (values, density), (at, prior) = (line.get_data() for line in axes[1].lines)
    assert np.trapezoid(density, values) == pytest.approx(1, abs=0.02)
    assert_close(prior, np.exp(-at / 2) / 2)


@pytest.mark.parametrize(("noise", "sign"), [(1, 0), (0.5, 1), (2, -1)])
def test_the_calibration_curve_leaves_its_band_only_under_a_wrong_model(noise, sign):
    data = {"z": stats.norm.ppf((np.arange(400) + 0.5) / 400)}
    ax = plot.calibration(gmrf.Model("z ~ 1", data, priors={"gaussian.sd": noise}).fit())
    p, excess = ax.lines[0].get_data()
    assert np.abs(excess - (stats.norm.cdf(noise * stats.norm.ppf(p)) - p)).max() < 0.01
    assert np.sign(np.trunc(excess[30] / ax.patches[0].get_height() * 2)) == sign


def test_a_prediction_on_a_grid_is_an_image_and_elsewhere_dots(spatial):
    y, x = np.indices((3, 4)).reshape(2, -1) / 4
    grid = pd.DataFrame({"x": x, "y": y})
    mean, sd, above = (
        ax.collections[0] for ax in plot.prediction(spatial, grid[::-1], threshold=1)
    )
    assert_close(mean.get_array().ravel(), spatial.predict(grid)["mean"])
    assert_close(sd.get_array().ravel(), spatial.predict(grid)["sd"])
    assert_close(above.get_array().ravel(), spatial.exceedance(1, grid))
    dots = {"x": [0.1, 0.111, 0.9], "y": [0.3, 0.77, 0.78]}
    assert_close(plot.prediction(spatial, dots)[0].collections[0].get_offsets(), pd.DataFrame(dots))


def test_a_prediction_for_areas_colors_each_rows_own(post):
    last = ROWS[6:]
    mean, _ = plot.prediction(post, last, regions=AREAS)
    assert_close(colors_from_west_to_east(mean), post.predict(last)["mean"].iloc[[2, 0, 1]])
    with pytest.raises(ValueError, match="9 rows for 3 places"):
        plot.prediction(post, ROWS, regions=AREAS)
    with pytest.raises(ValueError, match="a map needs places"):
        plot.prediction(post, last)


def test_a_matern_term_is_drawn_on_its_mesh(spatial):
    assert_close(
        plot.effect(spatial).collections[0].get_array(), spatial.effect("matern(x, y)")["mean"]
    )


def test_the_globe_is_cut_at_the_date_line_and_shows_its_data():
    ax = plot.mesh(models.Mesh.sphere(3000), points=[[350, 10]])
    assert np.nanmax(np.abs(np.diff(ax.lines[0].get_xdata()))) < 180
    assert_close(ax.collections[0].get_offsets(), [[-10, 10]])


def test_what_cannot_be_drawn_is_refused(post, spatial):
    with pytest.raises(ValueError, match="name one of the model's random terms"):
        plot.effect(post)
    with pytest.raises(ValueError, match="no free parameter"):
        plot.hyperparameters(spatial)
    with pytest.raises(ValueError, match=r"not gmrf\.Model"):
        plot.calibration(post.model)
