"""Denoise images, with each pixel's posterior standard deviation."""

from gmrf.imaging._denoise import Denoised, denoise

__all__ = ["Denoised", "denoise"]
