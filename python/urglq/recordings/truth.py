"""Where a simulated recording keeps its ground truth."""

from ..model.truth import Truth

__all__ = ["KEY", "Truth"]

KEY = "urglq:truth"
