"""What the names of columns, probes, arrays and files say: the channel, the frame, and I or Q."""

from __future__ import annotations

import fnmatch
import re
from collections.abc import Iterable, Iterator, Sequence

from ..request import Request, some_of

# Tried in turn, since i is the real part beside q, and the imaginary part beside r.
_PART_WORDS = (
    (("inphase", "real", "re", "i"), ("quadrature", "quad", "imaginary", "imag", "im", "q")),
    (("r",), ("i",)),
)
CHANNEL_WORDS = ("ch", "chan", "channel", "ant", "antenna", "element", "rx", "port")
FRAME_WORDS = ("frame", "chunk", "block", "burst", "segment", "cpi", "pulse", "packet")
BIT_RANGE = re.compile(r"\[(\d+):(\d+)\]$")
_LETTERS = tuple("abcdefgh")
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d{1,18}")
_BOOKKEEPING = re.compile(
    r"(?i)(t|n|k|#|no\.?|idx|index|row|sample|samples|unnamed.*|time|times|timestamp|seconds|date|datetime)"
    r"([ _]*(\(.*\)|\[.*\]|s|ms|us|ns|index|number))?"
)
_CHANNEL_LABEL = re.compile(rf"(?i)({'|'.join(CHANNEL_WORDS)})[ _]*(|#|id|idx|index|no\.?|num|number)")

Key = tuple[tuple[str, ...], tuple[int, ...]]


def words(name: str) -> list[str]:
    """top/adcData_Q2[15:0] is top, adc, data, q, 2. A channel's letter is its number: chB is ch, 1."""
    found = [word.lower() for word in _WORD.findall(re.sub(r"(?i)in[-_ ]?phase", "Inphase", BIT_RANGE.sub("", name)))]
    return [
        str(_LETTERS.index(word)) if before in CHANNEL_WORDS and word in _LETTERS else word
        for before, word in zip(["", *found], found, strict=False)
    ]


def family_and_numbers(parts: Iterable[str]) -> Key:
    """Names of one family have the same words, in any order, and differ in their numbers."""
    parts = list(parts)
    return tuple(sorted(word for word in parts if word.isalpha())), tuple(int(word) for word in parts if word.isdigit())


def number_after(markers: Sequence[str], name: str) -> int | None:
    """The 3 of frame_3, if frame is among the markers."""
    found = re.search(rf"\b(?:{'|'.join(markers)})s? (\d+)", " ".join(words(name)))
    return int(found[1]) if found else None


def is_bookkeeping(heading: str) -> bool:
    """Whether it names a time or an index."""
    return bool(_BOOKKEEPING.fullmatch(heading))


def labels_channels(heading: str) -> bool:
    """Whether it heads a column that says which channel each line belongs to."""
    return bool(_CHANNEL_LABEL.fullmatch(heading))


def by_number(names: Sequence[str]) -> list[int]:
    """An order in which each family's members take its places by their numbers. Other names stay where they are."""
    return _in_order([family_and_numbers(words(name)) for name in names])


def pairs(names: Sequence[str]) -> list[tuple[int, int]]:
    """The places of each channel's I and Q: two names that are the same but for that. Channels go by number."""
    for real_words, imaginary_words in _PART_WORDS:
        waiting: dict[Key, list[int]] = {}
        for place, name in enumerate(names):
            for key in _without(real_words, name):
                waiting.setdefault(key, []).append(place)
        found: dict[tuple[int, int], Key] = {}
        taken: set[int] = set()
        for place, name in enumerate(names):
            for key in _without(imaginary_words, name):
                partner = next((other for other in waiting.get(key, ()) if other not in taken), place)
                if partner != place and place not in taken:
                    found[partner, place] = key
                    taken |= {partner, place}
        if found:
            listed = sorted(found, key=min)
            return [listed[place] for place in _in_order([found[pair] for pair in listed])]
    return []


def shared_key(real: str, imaginary: str) -> Key:
    """What the two names of a pair have in common."""
    return next(key for i, q in _PART_WORDS for key in _without(q, imaginary) if key in _without(i, real))


def listed_columns(request: Request, option: str, headings: Sequence[str]) -> list[list[int]]:
    """For each entry of an option's list, the columns that it gives by name, by pattern, or by number from 0."""
    whole = [heading.casefold() for heading in headings]
    scoped = [BIT_RANGE.sub("", name) for name in whole]
    spellings = [name.rpartition("/")[2] for name in scoped], scoped
    listed = []
    for entry in (entry.strip().casefold() for entry in (getattr(request, option) or "").split(",") if entry.strip()):
        found = [place for place, name in enumerate(whole) if name == entry]
        for names in spellings:
            found = found or [place for place, name in enumerate(names) if fnmatch.fnmatchcase(name, entry)]
        if not found and not (entry.isdecimal() and int(entry) < len(whole)):
            cause = f"it has no column {entry}, only {some_of(name or str(n) for n, name in enumerate(headings))}"
            raise request.ambiguous(cause, option, "to a list of names, or of numbers from 0")
        listed.append(found or [int(entry)])
    return listed


def in_channel_order(
    request: Request, names: Sequence[str], listed: Sequence[Sequence[int]], is_real: bool = True
) -> tuple[list[int], bool]:
    """The places to read, and whether they are I0, Q0, I1, Q1 and so on.

    `listed` has a group of places for each entry of the user's list, or one of them all. The list's order is kept,
    and within an entry the names decide. So `real` says how a list is paired, and never overrules a name.
    """
    groups = [[group[place] for place in by_number([names[each] for each in group])] for group in listed]
    chosen = [place for group in groups for place in group]
    if not is_real or (request.variable and request.real in ("hilbert", "interleaved")):
        return chosen, False
    found = [_named_pairs(request, names, group) for group in (groups if request.real else [chosen])]
    if not all(found):
        return chosen, False
    paired = [pair for group in found for pair in group]
    if len(groups) > 1:
        entries = {place: entry for entry, group in enumerate(groups) for place in group}
        paired.sort(key=lambda pair: min(entries[place] for place in pair))
    return [place for pair in paired for place in pair], True


def _named_pairs(request: Request, names: Sequence[str], places: Sequence[int]) -> list[tuple[int, int]]:
    found = [(places[i], places[q]) for i, q in pairs([names[place] for place in places])]
    keys = [shared_key(names[i], names[q]) for i, q in found]
    families = [family for family, _ in keys]
    for place in sorted(set(places).difference(*found)):
        alone = [key for parts in _PART_WORDS[0] for key in _without(parts, names[place])]
        if any(family in families and numbers for family, numbers in alone):
            cause = f"{names[place]:.60} has no I or Q to go with it"
            raise request.ambiguous(cause, "variable", "to those to read, and real (--real) to their order")
    strays = [names[i] for (i, _), key in zip(found, keys, strict=True) if not key[1] and families.count(key[0]) == 1]
    if strays and len(found) > len(strays) + 1 and not request.variable:
        request.warn(f"{some_of(strays)} is read as a channel too; set variable (--variable) to those to read")
    return found


def _without(parts: Sequence[str], name: str) -> Iterator[Key]:
    """What is left of a name for each way to take one of `parts` out: as a word, or off one's end, as in rxq0."""
    found = words(name)
    for place, word in enumerate(found):
        for part in parts:
            for rest in dict.fromkeys((word.removeprefix(part), word.removesuffix(part))):
                if rest != word:
                    yield family_and_numbers([*found[:place], rest, *found[place + 1 :]])


def _in_order(keys: Sequence[Key]) -> list[int]:
    members: dict[tuple[str, ...], list[int]] = {}
    for place in sorted(range(len(keys)), key=lambda place: keys[place][1]):
        members.setdefault(keys[place][0], []).append(place)
    queues = {family: iter(places) for family, places in members.items()}
    return [next(queues[family]) for family, _ in keys]
