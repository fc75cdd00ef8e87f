"""Power inversion: the least output power that leaves one element's weight at 1.

    w = R^-1 e / (e^H R^-1 e),  where e picks the reference element

A source that stands n dB over the noise comes out about n dB under it. One that is under the noise is left alone.
"""

from __future__ import annotations

import numpy as np

from ..model.channels import working_channels
from ..model.covariance import floored_inverse
from .settings import Settings


def weights(covariance: np.ndarray, settings: Settings) -> np.ndarray:
    """If the reference is dead or a copy, the next channel that is neither stands in."""
    used = working_channels(covariance, least=1)
    reference = used.searchsorted(settings.reference) % len(used)
    column = floored_inverse(covariance[used][:, used])[:, reference]
    result = np.zeros(len(covariance), complex)
    result[used] = column / column[reference]
    return result
