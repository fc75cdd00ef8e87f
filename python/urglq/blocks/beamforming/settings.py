"""The settings of the beamforming blocks, and the setters and help that follow from them."""

from __future__ import annotations

import dataclasses
import inspect
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from ...declarations import FLAG, Setting, Values, choice, declared, describe, number, setting, whole
from ...errors import MAX_SNAPSHOTS, SettingError, check_float
from ...kernels.bands import check_bands
from ...methods.modulus import check_modulus
from ...methods.registry import METHODS
from ...methods.settings import BLIND_METHODS, DEFAULT_METHOD, DEFAULT_SNAPSHOTS, Settings, array_for
from ...methods.solver import Look
from ...model.array import Array
from ..runtime.base import Block
from .parallel import AUTOMATIC_THREADS, MAX_THREADS

TIMINGS = ("own", "previous")
SOURCES = ("stream", "message")
MAX_BEAMS = 64
_NOT_TAKEN = {"beamformer": ("source", "looks"), "multi_beamformer": ("source", "look", "elevation", "reference")}


def _check_looks(name: str, value: Any, array: Array) -> tuple[Look, ...]:
    try:
        pairs = [tuple(look) if np.ndim(look) else (look, None) for look in value]
    except (TypeError, ValueError):
        pairs = []
    if not 1 <= len(pairs) <= MAX_BEAMS or {len(pair) for pair in pairs} != {2}:
        raise SettingError(f"{name} must list 1 to {MAX_BEAMS} angles or (azimuth, elevation) pairs, not {value!r:.60}")
    return tuple(
        (
            array.check_angle(f"each of {name}", azimuth),
            None if elevation is None else check_float(f"each elevation of {name}", elevation, -90, 90, "degrees"),
        )
        for azimuth, elevation in pairs
    )


_LOOKS = Values(
    list,
    f"1 to {MAX_BEAMS} angles or (azimuth, elevation) pairs, in degrees",
    lambda name, value, array: None if value is None else _check_looks(name, value, array),
    f"1 <= len({{0}}) <= {MAX_BEAMS}",
    "degrees",
)


@dataclass(frozen=True, eq=False)
class BlockSettings(Settings):
    """The solver's settings, and those that only a stream needs."""

    snapshots: int = setting(
        DEFAULT_SNAPSHOTS,
        whole(1, MAX_SNAPSHOTS, "samples"),
        "K, the input samples per channel in a window; the same in all blocks of a chain",
        "Window",
        blocks=("covariance", "weights", "apply_weights"),
    )
    method: str = setting(
        DEFAULT_METHOD,
        choice(METHODS),
        "urglq-refined suits real arrays, and urglq is the method as published",
        "Method",
        live=True,
        blocks=("weights",),
    )
    looks: tuple[Look, ...] | None = setting(
        None, _LOOKS, "each beam's direction; their number cannot change", "Looks", live=True
    )
    training: bool = setting(
        False,
        FLAG,
        "doubles the stream inputs: the added ones bring the scene without the wanted signal, "
        "and the interference is learnt from them",
        "Training Inputs",
        blocks=("weights",),
    )
    hold: bool = setting(
        False, FLAG, "freezes the weights, or the first good ones to come", "Hold", live=True, blocks=("weights",)
    )
    forgetting: float = setting(
        0.0,
        number(0, 0.999999),
        "the weight of each window's covariance relative to the next; 0 averages nothing",
        "Forgetting",
        tab="Covariance",
        live=True,
        blocks=("covariance",),
    )
    forward_backward: bool = setting(
        False,
        FLAG,
        "averages the covariance with its mirror image, against coherent multipath; "
        "only for a calibrated array that is its own mirror image, such as a uniform line",
        "Forward-backward",
        tab="Covariance",
        live=True,
        blocks=("covariance",),
    )
    timing: str = setting(
        TIMINGS[0],
        choice(TIMINGS),
        "whether a window waits for its own weights, as in the paper, or takes the previous window's at once, "
        "starting with channel 0 alone",
        "Timing",
        blocks=("apply_weights",),
    )
    source: str = setting(
        SOURCES[0],
        choice(SOURCES),
        "whether weights come on the last input, or on the `weights` port and apply at once",
        "Weights By",
        blocks=("apply_weights",),
    )
    threads: int | None = setting(
        None,
        whole(1, MAX_THREADS).or_none(f"half the cores, or all with bands, up to {AUTOMATIC_THREADS}"),
        "the most that share the work on many channels or bands; the output does not depend on it",
        "Threads",
        blocks=("covariance", "apply_weights"),
    )
    covariance_output: bool = setting(
        False, FLAG, "adds an output with each window's covariance", "Covariance Output", tab="Outputs"
    )
    weights_output: bool = setting(
        False, FLAG, "adds a last output with each window's weights", "Weights Output", tab="Outputs"
    )

    def __post_init__(self) -> None:
        vars(self)["array"] = array_for(self.method, self.array)
        super().__post_init__()
        if self.forward_backward and not is_own_mirror_image(self.array):
            raise SettingError(f"forward_backward needs {MIRROR_IMAGE}")
        if self.source == "stream":
            check_bands(self.bands, self.snapshots, self.array.channels)
        if self.signal != "any":
            check_modulus(self.method, self)
        if self.looks and self.method in BLIND_METHODS:
            raise SettingError(f"method must be one with a look direction for several looks, not {self.method}")

    @property
    def aims(self) -> tuple[Look, ...]:
        """Each beam's."""
        return self.looks or ((self.look, self.elevation),)

    @property
    def beams(self) -> int:
        return len(self.aims)

    @property
    def weights_shape(self) -> tuple[int, ...]:
        """Of one window's weights: [beams x] [bands x] M."""
        return (*[self.beams] * bool(self.looks), *[self.bands] * (self.bands > 1), self.array.channels)

    @cached_property
    def for_solver(self) -> dict[str, Any]:
        """Settings' arguments."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(Settings)}


MIRROR_IMAGE = "an array that is its own mirror image, such as a uniform line"


def is_own_mirror_image(array: Array) -> bool:
    """Averaging forward and backward would invent sources on any other array."""
    return bool(np.ptp(array.positions + array.positions[::-1], axis=0).max() <= 1e-3)


def settings_of(block: str) -> dict[str, Setting]:
    """The settings that a block takes, by its name in Python."""
    everything = declared(BlockSettings).items()
    if block in _NOT_TAKEN:
        return {name: each for name, each in everything if name not in _NOT_TAKEN[block]}
    return {name: each for name, each in everything if block in each.blocks}


class BlockWithSettings(Block):
    """`settings` is replaced whole, never changed, so a work call that reads it once sees one state."""

    takes: dict[str, Setting]
    settings: BlockSettings

    def __init__(self, name: str, inputs: Sequence[np.dtype[Any]], outputs: Sequence[np.dtype[Any]]) -> None:
        self._changing = threading.Lock()
        super().__init__(name, inputs, outputs)

    def _configure(self, array: Array | int, **values: Any) -> BlockSettings:
        """First thing in a constructor."""
        for name in values.keys() - self.takes.keys():
            raise TypeError(f"{type(self).__name__}() got an unexpected keyword argument {name!r}")
        self.settings = BlockSettings(array, **values)  # type: ignore[arg-type]
        return self.settings

    def _change(self, **changes: Any) -> None:
        """All of the changes, or none."""
        with self._changing:
            changed = dataclasses.replace(self.settings, **changes)
            if changed.weights_shape != self.settings.weights_shape:
                raise SettingError(f"looks must keep its {self.settings.beams} directions, one for each output")
            self.settings = changed


_Class = TypeVar("_Class", bound=type[BlockWithSettings])


def with_settings(block: _Class) -> _Class:
    """Give a block the setters of its live settings, and spell out its `**settings` for help()."""
    block.takes = settings_of(block.__name__)
    block.__doc__ = f"{inspect.cleandoc(block.__doc__ or '')}\n{describe(block.takes)}"
    signature = inspect.signature(block.__init__)
    *named, _ = signature.parameters.values()
    named += [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=each.default)
        for name, each in block.takes.items()
        if name not in signature.parameters
    ]
    block.__init__.__signature__ = signature.replace(parameters=named)  # type: ignore[attr-defined]
    for name, each in block.takes.items():
        if each.live:
            setattr(block, f"set_{name}", _setter(name, each))
    return block


def _setter(name: str, each: Setting) -> Callable[..., None]:
    def setter(self: BlockWithSettings, *value: Any, **named: Any) -> None:
        self._change(**{name: signature.bind(self, *value, **named).arguments[name]})

    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    signature = inspect.Signature([inspect.Parameter("self", kind), inspect.Parameter(name, kind)])
    setter.__name__ = setter.__qualname__ = f"set_{name}"
    setter.__signature__ = signature  # type: ignore[attr-defined]
    setter.__doc__ = f"From any thread; it applies from the next window.\n\n{describe({name: each})}"
    return setter
