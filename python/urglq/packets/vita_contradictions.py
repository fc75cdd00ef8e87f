"""Where VITA 49's context packets disagree with the settings, or with each other."""

from __future__ import annotations

from collections.abc import Iterator

from ..model.tuning import same_tuning
from .format import PacketFormat
from .vita import Context


def contradictions(
    form: PacketFormat, streams: int, told: Context, own: dict[int, Context]
) -> Iterator[tuple[str, str]]:
    """A topic and a warning for each. `told` is the context in use, and `own` are the channels' by stream."""
    if form.type_is_given and told.sample_type not in (None, form.payload.sample_type.replace("_le", "_be")):
        yield "type", f"sample_type is {form.payload.sample_type}, but the context packets say {told.sample_type}"
    if told.vector_size not in (None, share := form.channels // streams):
        yield "vector", f"the context packets say {told.vector_size} channels in a stream, not {share}: check channels"
    for name in "sample_rate", "frequency":
        said = getattr(told, name)
        if _differ(typed := getattr(form, name), said):
            yield name, f"{name} is {typed:.9g} Hz, but the context packets say {said:.9g} Hz"
        for stream, context in own.items():
            if _differ(other := getattr(context, name), said):
                yield "apart", f"stream {stream} has a {name} of {other:.9g} Hz, and the first channel {said:.9g} Hz"


def _differ(first: float | None, second: float | None) -> bool:
    return first is not None and second is not None and not same_tuning(first, second)
