"""Complex sample encodings, under their SigMF names."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .errors import SettingError

_NAME = re.compile(r"c(?P<kind>[fiu])(?P<bits>8|16|32|64)(?:_(?P<order>le|be))?")
_WIDTHS = {"f": (32, 64), "i": (8, 16, 32), "u": (8, 16, 32)}
# The extensions that GNU Radio, UHD, SoapySDR and SigMF users give to each type.
_EXTENSIONS = {
    "cf32": (".cf32", ".fc32", ".cfile", ".cf32_le"),
    "cf64": (".cf64", ".fc64", ".cf64_le"),
    "ci16": (".ci16", ".sc16", ".cs16", ".ci16_le"),
    "ci8": (".ci8", ".sc8", ".cs8"),
    "cu8": (".cu8",),
}


@dataclass(frozen=True)
class SampleType:
    """I then Q. Integers are scaled so that full scale is 1, as the `sigmf` package scales them."""

    name: str
    component: np.dtype[Any]

    @classmethod
    def named(cls, name: str) -> SampleType:
        """From a name such as ci16_be. Without a byte order it is little-endian."""
        match = _NAME.fullmatch(str(name).strip().lower())
        if not match or int(match["bits"]) not in _WIDTHS[match["kind"]]:
            raise SettingError(
                "sample_type must be cf32, cf64, ci32, cu32, ci16, cu16, ci8 or cu8, "
                f"with _le or _be for the byte order; not {name!r:.60}"
            )
        kind, bits, order = match["kind"], int(match["bits"]), match["order"] or "le"
        component = np.dtype(f"{'<' if order == 'le' else '>'}{kind}{bits // 8}")
        return cls(f"c{kind}{bits}" + (f"_{order}" if bits > 8 else ""), component)

    @property
    def size(self) -> int:
        """Bytes in one complex sample."""
        return 2 * self.component.itemsize

    @property
    def full_scale(self) -> float:
        return 1.0 if self.component.kind == "f" else 2.0 ** (8 * self.component.itemsize - 1)

    def decode(self, data: Any) -> np.ndarray:
        """A contiguous buffer of whole samples -> a flat complex64 array."""
        return self.components(data).view(np.complex64)

    def components(self, data: Any) -> np.ndarray:
        """A contiguous buffer of real values -> a flat float32 array."""
        with np.errstate(over="ignore", invalid="ignore"):
            values = np.frombuffer(data, self.component).astype(np.float32)
        if self.component.kind == "u":
            values -= np.float32(self.full_scale)
        if self.component.kind != "f":
            values *= np.float32(1 / self.full_scale)
        return values

    def encode(self, samples: np.ndarray) -> bytes:
        """Samples in C order -> bytes. Integers are rounded, and clip at full scale."""
        return self.quantise(samples)[0].tobytes()

    def quantise(self, samples: np.ndarray) -> tuple[np.ndarray, bool]:
        """The values that `encode` gives, flat, and whether any that became an integer was beyond 1 or NaN."""
        values = np.ascontiguousarray(samples, np.complex64).reshape(-1).view(np.float32)
        if self.component.kind == "f":
            return values.astype(self.component, copy=False), False
        low, high, scale = float(values.min(initial=0)), float(values.max(initial=0)), self.full_scale
        with np.errstate(over="ignore", invalid="ignore"):
            values = np.multiply(values, scale, dtype=np.float32 if self.component.itemsize <= 2 else np.float64)
        np.rint(values, out=values)
        if not -1 <= low <= high <= 1 - 1 / scale:
            np.clip(values, -scale, scale - 1, out=values)
            values[np.isnan(values)] = 0
        if self.component.kind == "u":
            values += scale
        return values.astype(self.component), not -1 <= low <= high <= 1


def type_by_extension(path: Path) -> SampleType | None:
    """The type that a raw file's name gives, if any."""
    return next((SampleType.named(name) for name, known in _EXTENSIONS.items() if path.suffix.lower() in known), None)
