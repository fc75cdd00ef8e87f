"""Forwards to sigmf_geometry."""

from .sigmf_geometry import write_geometry

__all__ = ["write_geometry"]
