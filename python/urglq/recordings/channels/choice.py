"""Which of a file's named arrays are the samples, and which scalars describe them."""

from __future__ import annotations

import fnmatch
import re
from collections.abc import Sequence

from ...errors import DataError
from ..recording import Recording, Segment
from ..request import Request, natural_order, some_of
from . import names
from .lists import joined
from .streams import stacked
from .variable import Variable, by

# In lower case, with letters only, and with or without hz at the end.
RATE_NAMES = r"(core|rx|iq)?(fs|samp(le|ling)?(rate|freq(uency)?))|rxrate"
FREQUENCY_NAMES = r"fc|(core|rx|rf|center|centre|carrier)freq(uency)?|frequency"
SMALL = 8  # an array with this many times fewer values than another is not the samples
_ENTRY = re.compile(r"\s*((?:\{[^}]*\}|[^,\[(])*?)\s*(?:([\[(])([^\])]*)[\])])?\s*(?:,|$)")

Variables = dict[str, Variable]


def from_variables(request: Request, format_name: str, stored: Variables) -> Recording:
    """A struct's fields and a group's members are named a.b, and the entries of a list or a cell a{1}."""
    variables = {key: each for name, variable in stored.items() for key, each in variable.fields(_dotted(name)).items()}
    ordered = sorted(variables.items(), key=lambda item: natural_order(item[0]))
    arrays = {name: each for name, each in ordered if each.is_numeric and each.size > 1}
    unread = {name: each for name, each in variables.items() if each.dtype.kind == "O"}
    if not arrays:
        raise DataError("it holds no array of numbers; sparse matrices, objects and pickles are not read")
    given = request.variable or ""
    entries = [(given, "", "")] if _dotted(given) in arrays else _ENTRY.findall(given)
    groups = [
        {name: arrays[name].sliced(name, bracket, index) for name in _matching(request, arrays, unread, pattern)}
        for pattern, bracket, index in [entry for entry in entries if any(entry)] or [("", "", "")]
    ]
    chosen = [item for group in groups for item in group.items()]
    if chosen[0][1].dtype.kind == "u":
        request.warn("its integers are unsigned and are taken as they stand, so any mid-scale offset remains")
    parts = joined(request, groups)
    if len(parts) > 1 and not request.real and any(each.count > 1 and not each.is_complex for each in parts):
        raise request.ambiguous("it lists several real matrices", "real", "to halves if they are I and then Q")
    if not request.variable and len(arrays) > 1:
        request.note(f"from {some_of(name for name, _ in chosen)}")
    frequency, rate = (_scalar(variables, pattern, chosen[0][0]) for pattern in (FREQUENCY_NAMES, RATE_NAMES))
    return Recording(format_name, stacked(request, parts), chosen[0][1].dtype.name, [Segment(0, frequency, rate)])


def _dotted(path: str) -> str:
    return path.replace("/", ".").strip(".")


def _matching(request: Request, arrays: Variables, unread: Variables, pattern: str) -> list[str]:
    """Those that a name or a pattern gives. Of the whole file, a group, a struct or a cell: those that stand out."""
    pattern = _dotted(pattern)
    if pattern and (found := [name for name in arrays if name == pattern or fnmatch.fnmatchcase(name, pattern)]):
        return found

    def within(variables: Variables) -> Variables:
        starts = (f"{pattern}.", f"{pattern}{{") if pattern else ""
        return {name: each for name, each in variables.items() if name.startswith(starts)}

    if within(arrays):
        return _standing_out(request, within(arrays), within(unread))
    found = [name for name in arrays if fnmatch.fnmatchcase(name, f"*.{pattern}")]
    if not found or len({name.rpartition(".")[0] for name in found}) > 1:
        cause = f"{pattern} is in a form that is not read; it has" if pattern in unread else None
        raise _choose(request, cause or f"it has no array named {pattern}, only", arrays)
    return found


def _standing_out(request: Request, arrays: Variables, unread: Variables) -> list[str]:
    """The largest array, with its numbered kin and their I or Q, if all the others are small or could be its axes."""
    listed = list(arrays)
    keys = {name: names.family_and_numbers(names.words(name)) for name in listed}
    reals = [name for name in listed if not arrays[name].is_complex]
    paired = [(reals[i], reals[q]) for i, q in names.pairs(reals)]
    keys |= {name: names.shared_key(*pair) for pair in paired for name in pair}
    families: dict[object, list[str]] = {}
    for name in listed:
        families.setdefault((keys[name][0], len(arrays[name].sizes)), []).append(name)
    family = max(families.values(), key=lambda each: sum(arrays[n].size * (1 + arrays[n].is_complex) for n in each))
    largest = max((arrays[name] for name in family), key=lambda each: each.size)
    kin = [name for name in family if _are_kin(arrays[name], largest)]
    is_iq = largest.is_complex or any(i in kin for i, _ in paired)

    def is_rival(name: str, other: Variable) -> bool:
        if other.is_complex and not is_iq:
            return True
        is_axis = is_iq and other.dtype.kind in "fiu" and len(other.sizes) == 1 and name not in family
        return other.size > largest.size if is_axis else other.size * SMALL > largest.size * max(1, len(kin) // SMALL)

    rivals = [name for name, other in (arrays | unread).items() if name not in kin and is_rival(name, other)]
    markers = names.CHANNEL_WORDS + names.FRAME_WORDS
    is_one_set = len({keys[name] for name in kin}) == 1 or len(largest.sizes) == 1 or request.join
    if any(name in unread for name in rivals):
        large = some_of(name for name in rivals if name in unread)
        raise _choose(request, f"{large} may be the samples, but is an object, a pickle or sparse; it also has", arrays)
    if rivals or not (is_one_set or all("{" in name or names.number_after(markers, name) is not None for name in kin)):
        raise _choose(request, "it holds several variables:", arrays)
    return kin


def _are_kin(variable: Variable, largest: Variable) -> bool:
    """Channels are about equally long. Frames may differ in length, but a small square matrix is no frame."""
    if len(largest.sizes) == 1:
        return 2 * variable.size > largest.size
    differences = sum(a != b for a, b in zip(variable.sizes, largest.sizes, strict=True))
    return not differences or (differences == 1 and len(set(variable.sizes)) > 1)


def _choose(request: Request, cause: str, arrays: Variables) -> Exception:
    ranked = sorted(arrays, key=lambda name: -arrays[name].size)
    return request.ambiguous(
        f"{cause} {some_of(f'{name} ({by(arrays[name].shape)})' for name in ranked)}",
        "variable",
        "to the one with the samples, or a list such as I,Q, or a pattern such as 'ch*'",
    )


def _scalar(variables: Variables, pattern: str, samples: str) -> float | None:
    """The positive number under such a name that is nearest to the samples in the file's tree, if there is just one."""
    found: dict[int, set[float]] = {}
    for name, variable in variables.items():
        *parents, last = name.split(".")
        index: Sequence[range] = [range(1)] * len(variable.shape)
        is_number = variable.size == 1 and variable.dtype.kind in "fiu"
        if is_number and re.fullmatch(f"({pattern})(hz)?", "".join(names.words(last))) and variable.holds(index):
            shared = sum(parents[:depth] == samples.split(".")[:depth] for depth in range(1, len(parents) + 1))
            found.setdefault(2 * shared + (shared == len(parents)), set()).add(float(variable.read(index).item()))
    values = found[max(found)] if found else set()
    return value if len(values) == 1 and 0 < (value := values.pop()) <= 1e15 else None
