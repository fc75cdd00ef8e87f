"""Cutting streams into windows of K samples, however the scheduler delivers them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..runtime.base import Block
from ..streams.state import News, StreamState
from .settings import BlockSettings


def windows_per_call(channels: int, bands: int = 1) -> int:
    """Enough to share out the cost of a call; few enough to bound its memory and to keep stop() prompt."""
    return max(1, min(256, 65536 // (bands * channels**2)))


@dataclass
class Chunk:
    """The input that one work call takes."""

    streams: list[np.ndarray]
    offset: int  # of its first sample, as tags count
    held: int  # samples of its first window that came earlier
    news: News

    @property
    def ends(self) -> bool:
        return self.news.ends

    def __len__(self) -> int:
        return len(self.streams[0])


class WindowReader:
    """Keeps a part-filled window itself, so no buffer upstream has to hold one and a fork cannot deadlock."""

    def __init__(self, block: Block, settings: BlockSettings) -> None:
        elements, self.snapshots = settings.array.channels, settings.snapshots
        self.channels = elements * (1 + settings.training)
        self._most_windows = windows_per_call(elements, settings.bands)
        self.held = 0
        self._gateway = block.gateway
        self._state = StreamState(block.gateway, elements, block.warn, settings.sample_rate)
        self._store = np.empty((self.channels, self.snapshots), np.complex64)

    def reset(self) -> None:
        self.held = 0
        self._state.reset()

    def plan(self, inputs: list[np.ndarray], windows: int) -> int:
        """How many samples to take so as to finish at most `windows` windows, with the least copying."""
        available = min(map(len, inputs[: self.channels]))
        whole = min((self.held + available) // self.snapshots, windows, self._most_windows)
        return whole * self.snapshots - self.held if whole else min(available, self.snapshots - 1 - self.held)

    def take(self, inputs: list[np.ndarray], count: int) -> Chunk:
        """The next `count` samples, or up to an END tag among them. They stay valid until consume()."""
        news = self._state.read(count, stop_at_end=True)
        streams = [stream[: news.length] for stream in inputs[: self.channels]]
        return Chunk(streams, self._gateway.nitems_read(0), self.held, news)

    def consume(self, chunk: Chunk) -> None:
        for port in range(self.channels):
            self._gateway.consume(port, len(chunk))

    def whole_windows(self, chunk: Chunk) -> Iterator[tuple[int, list[np.ndarray]]]:
        """Runs of the windows that `chunk` finishes, each with its offset. The rest is kept."""
        at = 0
        if self.held:
            at = min(len(chunk), self.snapshots - self.held)
            self._keep(chunk, 0, at)
            if self.held < self.snapshots:
                return
            self.held = 0
            yield chunk.offset - chunk.held, list(self._store)
        end = len(chunk) - (len(chunk) - at) % self.snapshots
        if end > at:
            yield chunk.offset + at, [stream[at:end] for stream in chunk.streams]
        self._keep(chunk, end, len(chunk))

    def release(self) -> list[np.ndarray]:
        """Give up the part-filled window; the next sample starts a new one."""
        streams, self.held = list(self._store[:, : self.held]), 0
        return streams

    def _keep(self, chunk: Chunk, start: int, stop: int) -> None:
        if stop > start:
            for row, stream in zip(self._store, chunk.streams, strict=True):
                row[self.held : self.held + stop - start] = stream[start:stop]
            self.held += stop - start


class Output:
    """One output port. What does not fit in the scheduler's buffer waits here."""

    def __init__(self, block: Block, port: int) -> None:
        self.waiting: list[np.ndarray] = []
        self._gateway, self._port = block.gateway, port
        self._buffer, self._used = np.empty(0), 0

    @property
    def room(self) -> int:
        return len(self._buffer) - self._used

    def open(self, buffer: np.ndarray) -> None:
        self._buffer, self._used = buffer, 0
        self._drain()

    def free_space(self, count: int) -> np.ndarray | None:
        """What reserve() would give next, if that lies in the scheduler's buffer."""
        return None if self.waiting or count > self.room else self._buffer[self._used : self._used + count]

    def reserve(self, count: int) -> np.ndarray:
        """Where to write the next `count` items."""
        if (space := self.free_space(count)) is None:
            self.waiting.append(np.empty((count, *self._buffer.shape[1:]), self._buffer.dtype))
            return self.waiting[-1]
        self._used += count
        return space

    def pass_tags(self, chunk: Chunk, start: int, samples_per_item: int = 1) -> None:
        """Call before writing: the next item to be written begins at input offset `start`."""
        if chunk.news.tags:
            first = self._next_offset()
            for tag in chunk.news.tags:
                offset = first + (chunk.offset + tag.offset - start) // samples_per_item
                self._gateway.add_item_tag(self._port, offset, tag.key, tag.value, tag.srcid)

    def tag_next(self, key: Any, value: Any) -> None:
        """Tag the next item to be written."""
        self._gateway.add_item_tag(self._port, self._next_offset(), key, value)

    def close(self) -> None:
        self._drain()
        self._gateway.produce(self._port, self._used)
        self._buffer, self._used = np.empty(0), 0

    def _next_offset(self) -> int:
        return int(self._gateway.nitems_written(self._port)) + self._used + sum(map(len, self.waiting))

    def _drain(self) -> None:
        while self.waiting and self.room:
            items = self.waiting.pop(0)
            count = min(len(items), self.room)
            self._buffer[self._used : self._used + count] = items[:count]
            self._used += count
            if count < len(items):
                self.waiting.insert(0, items[count:])
