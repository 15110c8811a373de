import numpy as np
import pytest
import scipy.sparse as sp

from gmrf._base.types import pattern_of
from gmrf.reordering import reorder
from gmrf.reordering._lattice import find_lattice, lattice_coordinates
from gmrf.reordering._patterns import count_neighbors
from tests.reordering.graphs import band, disc, lattice, mesh, shuffled


def recognized(W):
    pattern = pattern_of(sp.csr_array(W))
    return find_lattice(pattern, count_neighbors(pattern))


@pytest.mark.parametrize(
    ("shape", "neighbors", "n_normals"),
    [
        ((12, 18), 4, 2),
        ((18, 12), 8, 2),
        ((13, 11), 12, 2),
        ((12, 12), 24, 2),
        ((6, 8, 10), 6, 4),
        ((2, 9, 9), 6, 4),
        ((7, 6, 5), 18, 7),
        ((5, 6, 7), 26, 3),
    ],
)
def test_a_full_lattice_is_recognized_and_no_edge_jumps_a_cut(shape, neighbors, n_normals):
    W = lattice(shape, neighbors=neighbors)
    found = recognized(W)
    assert tuple(found.shape[found.shape > 1]) == shape
    levels, widths = lattice_coordinates(found)
    i, j = W.nonzero()
    assert widths.size == n_normals  # half the faces of the stencil's convex hull
    np.testing.assert_array_equal(np.abs(levels[:, i] - levels[:, j]).max(axis=1), widths)


def test_a_space_time_product_is_a_lattice_in_three_dimensions():
    W = sp.kron(band(7, 1), lattice((8, 9)) + sp.eye_array(72), format="csr")
    assert recognized(W).shape.tolist() == [7, 8, 9]


def test_near_misses_are_not_taken_for_full_lattices():
    W = lattice((12, 12))
    one_more = sp.csr_array(([1.0, 1.0], ([0, 143], [143, 0])), shape=W.shape)
    helix = sp.diags_array([1.0] * 4, offsets=[-12, -1, 1, 12], shape=W.shape)
    torus, masked = lattice((12, 12), cyclic=True), lattice((12, 12), mask=disc(12, 12))
    for other in (W + one_more, helix, torus, masked, shuffled(W), mesh(144)):
        assert recognized(other) is None


@pytest.mark.parametrize("name", ["nested_dissection", "auto"])
def test_the_last_nodes_on_four_neighbors_lie_on_a_diagonal(name):
    i, j = np.divmod(reorder(lattice((41, 41)), name).permutation[-25:], 41)
    assert np.ptp(i + j) == 0 or np.ptp(i - j) == 0


def test_fill_and_operations_stay_within_the_classical_bounds_for_a_grid():
    # George's dissection of the m × m grid: 31/4 m² log2(m) nonzeros and 829/84 m³ multiplications.
    m = 127
    result = reorder(lattice((m, m), neighbors=8), "nested_dissection")
    assert result.nnz < 31 / 4 * m**2 * np.log2(m)
    assert result.flops < 2 * 829 / 84 * m**3
    assert reorder(lattice((m, m)), "nested_dissection").flops < 0.45 * result.flops
