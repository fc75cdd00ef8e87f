"""The tag in which Covariance tells Weights, and Weights tells Apply Weights, what the items cannot show.

One mark serves the windows of a whole work call, and after the first there is one only where there is news.
A mark holds a checksum of each item that it describes, so a block that drops, delays or averages items voids it.
"""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import numpy as np
import pmt

from ...thresholds import SIGNIFICANCE
from ..streams.tags import Tag
from .estimator import Condition, Estimates
from .settings import BlockSettings
from .windows import Output

MARK = pmt.intern("urglq_windows")
MARK_NAME = str(MARK)


def checksums(items: np.ndarray) -> np.ndarray:
    """One for each complex64 item."""
    return np.ascontiguousarray(items).view(np.uint32).sum(axis=1, dtype=np.uint32)


def weights_mark(snapshots: int, items: np.ndarray) -> Any:
    return _encode({"snapshots": snapshots, "checksums": checksums(items[:1])})


def marked_snapshots(value: Any, item: np.ndarray) -> int | None:
    """From a mark, if it belongs to this item."""
    fields = _decode(value)
    return int(fields["snapshots"]) if fields and fields["checksums"][0] == checksums(item[None])[0] else None


class MarkWriter:
    """For an output of covariances."""

    def __init__(self, output: Output, settings: BlockSettings) -> None:
        self._output, self._settings = output, settings
        self._told: Condition | None = None

    def reset(self) -> None:
        self._told = None

    def write(self, estimates: Estimates, items: np.ndarray) -> None:
        """Writes the items too."""
        fields: dict[str, Any] = {}
        samples = self._settings.snapshots / self._settings.bands
        if estimates.means is not None and _stand_out(estimates.means, estimates.covariances, samples):
            fields["means"] = estimates.means.ravel()
        if fields or estimates.fresh or estimates.stand_ins or estimates.condition != self._told:
            self._told = estimates.condition
            fields |= asdict(self._told) | {"fresh": estimates.fresh, "stand_ins": estimates.stand_ins}
            fields |= {"snapshots": self._settings.snapshots, "sample_rate": self._settings.sample_rate or 0.0}
            self._output.tag_next(MARK, _encode(fields | {"checksums": checksums(items)}))
        self._output.reserve(len(items))[:] = items


class MarkReader:
    """For an input of covariances. Without marks, the estimates are the covariances alone."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.snapshots: int | None = None
        self.sample_rate: float | None = None  # as typed into Covariance
        self._condition = Condition()
        self._open: list[tuple[int, dict[str, Any]]] = []  # marks that reach into the next call, by their offset in it

    def read(self, tags: list[Tag], items: np.ndarray, estimates: Estimates) -> None:
        """Add what the marks say of this call's `items` to `estimates`."""
        marks = self._open + [(tag.offset, fields) for tag in tags if (fields := _decode(tag.value))]
        self._open = []
        for offset, fields in marks:
            start, stop = max(0, offset), min(len(items), offset + len(fields["checksums"]))
            if np.array_equal(checksums(items[start:stop]), fields["checksums"][start - offset : stop - offset]):
                self._take(fields, offset, range(start, stop), estimates)
                if offset + len(fields["checksums"]) > len(items):
                    self._open.append((offset - len(items), fields))
        estimates.condition = self._condition

    def _take(self, fields: dict[str, Any], offset: int, windows: range, estimates: Estimates) -> None:
        self.snapshots, self.sample_rate = int(fields["snapshots"]), fields.get("sample_rate") or None
        if "lost" not in fields:
            return
        clipped = tuple(fields["clipped"].tolist())
        self._condition = Condition(fields["forgetting"], bool(fields["forward_backward"]), clipped, fields["lost"])
        for name in "fresh", "stand_ins":
            getattr(estimates, name).extend(at for index in fields[name] if (at := offset + int(index)) in windows)
        if "means" in fields:
            if estimates.means is None:
                estimates.means = np.zeros(estimates.covariances.shape[:-1], complex)
            means = fields["means"].reshape(-1, *estimates.means.shape[1:])
            estimates.means[windows.start : windows.stop] = means[windows.start - offset : windows.stop - offset]


@np.errstate(all="ignore")
def _stand_out(means: np.ndarray, covariances: np.ndarray, snapshots: float) -> bool:
    """Whether the solver may heed any of these means: by chance, K m^H R^-1 m is about M. It errs toward yes."""
    channels = means.shape[-1]
    means, matrices = means.reshape(-1, channels), covariances.reshape(-1, channels, channels)
    is_given = means.any(axis=1)  # most bands have none
    means, matrices = means[is_given], matrices[is_given].astype(complex)
    matrices += (1e-12 * np.einsum("wii->w", matrices.real) + 1e-200)[:, None, None] * np.eye(channels)
    try:
        sizes = abs(np.einsum("wi,wi->w", means.conj(), np.linalg.solve(matrices, means[..., None])[..., 0]))
    except np.linalg.LinAlgError:
        return True
    return not snapshots * sizes.max(initial=0) < 2 * channels + 0.8 * SIGNIFICANCE


def _encode(fields: dict[str, Any]) -> Any:
    """A dictionary of doubles and of vectors of them, which passes through ZeroMQ and files as any tag does."""
    mark = pmt.make_dict()
    for name, value in fields.items():
        if np.iscomplexobj(value):
            value = pmt.init_c64vector(len(value), value.tolist())
        elif np.ndim(value):
            value = pmt.init_f64vector(len(value), np.asarray(value, float).tolist())
        else:
            value = pmt.from_double(float(value))
        mark = pmt.dict_add(mark, pmt.intern(name), value)
    return mark


def _decode(mark: Any) -> dict[str, Any] | None:
    """None for anything but a mark."""
    fields: dict[str, Any] = {}
    try:
        while not pmt.is_null(mark):
            pair, mark = pmt.car(mark), pmt.cdr(mark)
            name, value = pmt.symbol_to_string(pmt.car(pair)), pmt.cdr(pair)
            if pmt.is_real(value):
                fields[name] = pmt.to_double(value)
            else:
                fields[name] = np.array((pmt.c64vector_elements if name == "means" else pmt.f64vector_elements)(value))
        return fields if fields["snapshots"] >= 1 and len(fields["checksums"]) else None
    except (KeyError, ValueError, TypeError, RuntimeError):
        return None
