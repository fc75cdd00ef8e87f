"""Rounding and clipping to integers."""

import numpy as np
import pytest
from gnuradio.urglq.sample_types import SampleType


@pytest.mark.parametrize("name", ["ci8", "cu8", "ci16_be", "cu16_le", "ci32_le"])
@pytest.mark.parametrize("value", [0.3, -1, 1, 0.999, 1.001, -1.001, 3e38, -np.inf, np.nan])
def test_a_value_is_rounded_and_stops_at_the_rail(name, value):
    kind = SampleType.named(name)
    values, has_clipped = kind.quantise(np.array([complex(0.25, value)], np.complex64))
    rails, scale = np.iinfo(kind.component), 2 ** (8 * kind.component.itemsize - 1)
    middle, exact = rails.max + 1 - scale, 0 if np.isnan(value) else float(np.float32(value))
    assert values.tolist() == [middle + scale // 4, np.clip(middle + np.rint(exact * scale), rails.min, rails.max)]
    assert has_clipped == (not abs(value) <= 1)
