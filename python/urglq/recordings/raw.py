"""Forwards to sample_types."""

from ..sample_types import type_by_extension

__all__ = ["type_by_extension"]
