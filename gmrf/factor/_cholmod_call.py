"""Call CHOLMOD's numeric factorization without the GIL, which scikit-sparse would hold throughout.

That takes the address of the factor inside scikit-sparse's object, so it is done only for the
releases whose objects we know. The leading fields of CHOLMOD's own structures are the same from
SuiteSparse 5 to 7.
"""

import ctypes
from ctypes import POINTER, Structure, byref, c_char, c_double, c_int, c_size_t, c_void_p
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np

from gmrf._base.types import Floats

_WORD = ctypes.sizeof(c_void_p)
_LOWER, _REAL, _INDEX_TYPES = -1, 1, {4: 0, 8: 2}


class _Sparse(Structure):
    _fields_ = (
        *((name, c_size_t) for name in ("nrow", "ncol", "nzmax")),
        *((name, c_void_p) for name in ("p", "i", "nz", "x", "z")),
        *((name, c_int) for name in ("stype", "itype", "xtype", "dtype", "sorted", "packed")),
    )


class _FactorHead(Structure):
    _fields_ = (("n", c_size_t), ("minor", c_size_t))


class _Common(Structure):
    _fields_ = (
        ("bounds", c_double * 6),
        *((name, c_int) for name in ("supernodal", "final_asis", "final_super", "final_ll")),
        ("relaxation", c_char * 72),
        *((name, c_int) for name in ("quick_return_if_not_posdef", "prefer_binary", "print")),
        ("rest", c_char * 16_000),  # It takes under 3 kB.
    )


@cache
def _routines(cholmod: ModuleType, index_size: int) -> list[Any] | None:
    """Return CHOLMOD's start, factorize and finish, through the module that links them."""
    from sksparse import __version__

    prefix = "cholmod_l_" if index_size == 8 else "cholmod_"
    try:
        linked = ctypes.CDLL(cholmod.__file__)
        found = [getattr(linked, prefix + name) for name in ("start", "factorize", "finish")]
    except (OSError, AttributeError):  # Windows shows only a module's own symbols.
        return None
    return found if __version__ in ("0.4.16", "0.5.0") else None


def _address(factor: Any) -> int:
    """Return where the cholmod_factor of scikit-sparse's object is."""
    size = type(factor).__basicsize__
    words = (c_size_t * (size // _WORD)).from_address(id(factor))[:]
    # In 0.5 it follows a pointer to the settings that open the object. In 0.4 it comes last.
    own = [k for k, word in enumerate(words) if id(factor) < word <= id(factor) + 4 * _WORD]
    return words[own[-1] + 1 if hasattr(factor, "itype") else -1]


def factorize_freely(
    cholmod: ModuleType, factor: Any, values: Floats, rows: np.ndarray, starts: np.ndarray
) -> int | None:
    """Fill the factor from a lower triangle by columns, and return how many columns went through.

    Return None, with nothing done, where only scikit-sparse can do that.
    """
    routines = _routines(cholmod, rows.itemsize)
    if routines is None or getattr(factor, "itype", rows.dtype) != rows.dtype:
        return None
    start, factorize, finish = routines
    n, common = starts.size - 1, _Common()
    arrays = starts.ctypes.data, rows.ctypes.data, None, values.ctypes.data, None
    kinds = _LOWER, _INDEX_TYPES[rows.itemsize], _REAL, 0, True, True
    A = _Sparse(n, n, values.size, *arrays, *kinds)
    L = ctypes.cast(_address(factor), POINTER(_FactorHead))
    if not L or L.contents.n != n:  # This build lays out its object otherwise.
        return None
    start(byref(common))
    common.final_asis, common.final_ll = False, True
    common.quick_return_if_not_posdef, common.print = True, 0
    try:
        if not factorize(byref(A), L, byref(common)):
            raise cholmod.CholmodOutOfMemoryError
    finally:
        finish(byref(common))
    return int(L.contents.minor)
