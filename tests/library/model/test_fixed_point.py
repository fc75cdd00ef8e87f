import numpy as np
import pytest
from gnuradio import urglq
from helpers import gaussian
from hypothesis import given, settings
from hypothesis import strategies as st


@settings(derandomize=True, deadline=None)
@given(seed=st.integers(0, 2**32), bits=st.integers(2, 32), level=st.integers(-30, 30))
def test_the_integers_fill_the_word_and_are_within_half_a_step(seed, bits, level):
    weights = gaussian(np.random.default_rng(seed), 5) * 10.0**level
    integers, shift = urglq.to_fixed_point(weights, bits)
    exact = weights.conj() * 2.0**shift
    assert np.abs(integers - np.stack([exact.real, exact.imag], axis=1)).max() <= 0.5
    assert 2 ** (bits - 2) <= np.abs(integers).max() < 2 ** (bits - 1)


def test_a_known_case():
    integers, shift = urglq.to_fixed_point([0.25, -0.125j, 0.49999999], 8, conjugate=False)
    assert (integers.tolist(), shift) == ([[32, 0], [0, -16], [64, 0]], 7)


def test_a_given_shift_is_kept_or_refused_but_never_clips():
    assert urglq.to_fixed_point([0.25, -1.5j], 16, 14)[0].tolist() == [[4096, 0], [0, 24576]]
    with pytest.raises(urglq.DataError, match="needs 14"):
        urglq.to_fixed_point([0.25, -1.5j], 16, 15)


def test_a_table_shares_one_shift():
    integers, shift = urglq.to_fixed_point([[0.25, 1j], [-3, 0.5]], 8)
    assert (integers.tolist(), shift) == ([[[8, 0], [0, -32]], [[-96, 0], [16, 0]]], 5)


@pytest.mark.parametrize("weights, bits", [([1], 1), ([1], 33), ([0, 0], 16), ([np.nan, 1], 16), ([[1]], 16)])
def test_refusals(weights, bits):
    with pytest.raises(urglq.UrglqError):
        urglq.to_fixed_point(weights, bits)
