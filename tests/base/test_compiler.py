"""Our short cuts in Numba's compiler change no meaning: each kernel equals its Python function."""

import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from gmrf._base.jit import kernel, loop


@loop
def copy_corner(source, target, i, j):
    target[i, j] = source[i, j]
    target[0][j] = source[i, -1] > 2


@loop
def shift(x, i):
    x[i] = x[np.uint8(200)] + x[i - 1]


@kernel
def shifted_twice(x):
    y = x.copy()
    shift(y, -3)
    shift(y[::-1], 5)
    return y


@pytest.mark.parametrize(
    ("lay_out", "dtype", "index"),
    [
        (np.ascontiguousarray, np.int32, np.int8(-2)),
        (np.asfortranarray, np.bool_, np.uint32(2)),
        (lambda A: A[::-2, 1:], np.float32, -2),
    ],
)
def test_elements_are_found_in_any_layout_and_from_the_end(lay_out, dtype, index):
    source = lay_out(np.arange(35.0).reshape(5, 7) + 0.5)
    ours, pythons = (lay_out(np.zeros((5, 7), dtype)) for _ in range(2))
    copy_corner(source, ours, index, -3)
    copy_corner.py_func(source, pythons, index, -3)
    assert np.count_nonzero(pythons) == 2
    np.testing.assert_array_equal(ours, pythons)


def test_a_kernel_serves_python_other_kernels_and_the_users_functions():
    x = np.arange(256.0)
    expected = x.copy()
    shift.py_func(expected, -3)
    shift.py_func(expected[::-1], 5)
    np.testing.assert_array_equal(shifted_twice(x), expected)
    np.testing.assert_array_equal(shifted_twice.py_func(x), expected)
    np.testing.assert_array_equal(numba.njit(lambda x: shifted_twice(x))(x), expected)


def test_a_later_numba_compiles_in_its_own_way(tmp_path):
    code = """if True:
        import numba
        numba.version_info = numba.version_info._replace(short=(1, 0))
        from gmrf._base import compiler
        compiler.KernelCompiler.define_pipelines = None  # as if a private part had gone
        import gmrf
        print(*gmrf.Factor([[2.0, 1.0], [1.0, 2.0]], ordering="natural").marginal_variances())
    """
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    for _ in "compiled", "from the cache":
        printed = subprocess.check_output([sys.executable, "-c", code], env=environment)
        assert list(map(float, printed.split())) == pytest.approx([2 / 3, 2 / 3])
    assert list(tmp_path.rglob("*.kernel"))
