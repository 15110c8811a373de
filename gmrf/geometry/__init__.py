"""Lattices, meshes and finite elements."""

from gmrf.geometry._degrees import degrees_problem
from gmrf.geometry._elements import finite_elements
from gmrf.geometry._interpolation import interpolation, lattice_domain, refuse_spacing
from gmrf.geometry._lattice import Shape, lattice_shape, squared_differences
from gmrf.geometry._mesh import (
    Mesh,
    checked_points,
    covers,
    is_sphere,
    mesh_arrays,
    mesh_from_arrays,
)
from gmrf.geometry._resolution import mesh_problem, refined_mesh
from gmrf.geometry._rings import rings_of, signed_area

__all__ = [
    "Mesh",
    "Shape",
    "checked_points",
    "covers",
    "degrees_problem",
    "finite_elements",
    "interpolation",
    "is_sphere",
    "lattice_domain",
    "lattice_shape",
    "mesh_arrays",
    "mesh_from_arrays",
    "mesh_problem",
    "refined_mesh",
    "refuse_spacing",
    "rings_of",
    "signed_area",
    "squared_differences",
]
