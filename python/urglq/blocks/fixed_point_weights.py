"""The Fixed-Point Weights block."""

from __future__ import annotations

from typing import Any

import numpy as np
import pmt

from ..errors import UrglqError, check_flag
from ..kernels.bands import check_band_count
from ..model.fir import to_fir
from ..model.fixed_point import check_word, to_fixed_point
from .runtime.message_block import MessageBlock


class fixed_point_weights(MessageBlock):
    """`weights` messages in; PDUs out on `fixed`.

    A PDU's bytes are I and Q of each value and then the shift, as little-endian words of 16 bits, or of 32 where
    `bits` needs them. Its dictionary has `integers`, `shift` and `bits`. The values are each channel's weight,
    band after band; or with `fir`, each channel's 2 bands - 1 taps, channel after channel.

    bits: of each integer, 2 to 32
    shift: the fractional bits, -64 to 64; None takes the largest at which the values fit
    conjugate: sends values that are ready to multiply and add; off, their conjugates, as in y = w^H x
    bands: of the block that sends the weights: 1 or a power of two up to 1024
    fir: sends one FIR filter for each channel, as `urglq.to_fir` makes them
    """

    def __init__(
        self, bits: int = 16, shift: int | None = None, conjugate: bool = True, bands: int = 1, fir: bool = False
    ) -> None:
        self._bits, self._shift = check_word(bits, shift)
        self._conjugate = check_flag("conjugate", conjugate)
        self._bands, self._fir = check_band_count(bands), check_flag("fir", fir)
        super().__init__("urglq_fixed_point_weights", "weights")
        self._outlet = self.outlet("fixed")

    def take(self, message: Any) -> None:
        if not pmt.is_c32vector(message):
            raise UrglqError("weights must be a complex vector")
        values = np.array(pmt.c32vector_elements(message))
        if len(values) % self._bands:
            raise UrglqError(f"{len(values)} weights do not make {self._bands} bands; set bands as in their sender")
        if self._fir:
            values = to_fir(values.reshape(self._bands, -1)).conj().ravel()
        integers, shift = to_fixed_point(values, self._bits, self._shift, self._conjugate)
        data = np.append(integers, shift).astype("<i2" if self._bits <= 16 else "<i4").tobytes()
        vector = pmt.init_s32vector(integers.size, integers.ravel().tolist())
        fields = pmt.dict_add(pmt.to_pmt({"shift": shift, "bits": self._bits}), pmt.intern("integers"), vector)
        self.gateway.message_port_pub(self._outlet, pmt.cons(fields, pmt.init_u8vector(len(data), list(data))))
