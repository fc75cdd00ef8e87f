"""What the envelope of a beam says of it."""

from __future__ import annotations

import numpy as np

_PARTS = 32  # whose scatter shows how slowly the envelope moves
_BARE = 0.9  # of a signal's power in one spectral line


class Envelope:
    """Of complex64 samples y = s + n. Zeros are samples that were lost, and do not count.

    If |s| is constant and n Gaussian, then var |y|^2 = P^2 - S^2 for powers P = S + N, which gives the SINR.
    """

    @np.errstate(all="ignore")
    def __init__(self, samples: np.ndarray) -> None:
        squares = np.square(samples.view(np.float32))
        self._samples, self._powers = samples, squares[::2] + squares[1::2]
        self._lost = None if self._powers.min() > 0 else self._powers == 0
        self.count = len(samples) if self._lost is None else len(samples) - int(self._lost.sum())
        self.power = float(self._powers.sum() / np.float64(self.count))
        self._powers *= np.float32(1) / np.float32(self.power)
        self._swing = self._powers - 1
        if self._lost is not None:
            self._swing[self._lost], self._powers[self._lost] = 0, 1
        self._variance = float(self._swing @ self._swing / np.float64(self.count))
        self.share = (1 - self._variance) ** 0.5 if self._variance < 1 and 2 * self.count > len(samples) else 0.0
        self.sinr = self.share and self.share * (1 + self.share) / max(self._variance, 1e-12)

    def error(self) -> np.ndarray:
        """From y to the nearest signal of constant modulus, c y / |y|, scaled so that the error is free of y."""
        moduli = np.sqrt(self._powers)
        mean = (float(moduli.sum()) - (len(moduli) - self.count)) / self.count
        return self._samples * (np.float32(1 / mean) / moduli - 1)

    def independent_samples(self) -> float:
        """Fewer than the samples, if the envelope moves slowly."""
        sums = self._swing[: len(self._swing) // _PARTS * _PARTS].reshape(_PARTS, -1).sum(axis=1)
        return self.count / max(1.0, float(sums @ sums) / (self.count * max(self._variance, 1e-12)))

    def is_bare_carrier(self) -> bool:
        """A sum of carriers close in frequency is as steady as one, so the envelope cannot part them. Nor from DC."""
        y = self._samples / np.float32(self.power**0.5)
        lags = len(y) // 2 - 1, len(y) // 3
        return all(abs(np.vdot(y[:-lag], y[lag:])) > _BARE * self.share * (len(y) - lag) for lag in lags)
