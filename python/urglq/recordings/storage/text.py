"""The text in a region of a file, a little at a time."""

from __future__ import annotations

import codecs
from collections.abc import Iterator

from ...errors import DataError
from ...text import text_encoding
from .regions import Region

MAX_LINE = 1 << 26  # characters; one line can hold a whole channel


def decoded_head(head: bytes) -> str:
    return head.decode(text_encoding(head), "replace")


def decoded(data: Region) -> Iterator[str]:
    return codecs.iterdecode(map(bytes, data.blocks()), text_encoding(bytes(data.read(0, 4))), errors="replace")


def lines(data: Region) -> Iterator[str]:
    """Each ends in a line feed, however it was saved, except an unfinished last one."""
    rest = ""
    for block in decoded(data):
        text = rest + block
        held = "\r" * (len(text) - len(text.rstrip("\r")))  # a line feed may follow in the next block
        *whole, rest = _with_line_feeds(text.rstrip("\r")).split("\n")
        rest += held
        if len(rest) > MAX_LINE:
            raise DataError(f"it has a line of over {MAX_LINE} characters")
        yield from (f"{line}\n" for line in whole)
    if rest := _with_line_feeds(rest).rstrip("\x1a"):  # the end mark of DOS
        yield rest


def _with_line_feeds(text: str) -> str:
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
