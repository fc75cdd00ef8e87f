"""What every block shares: its guards against the scheduler's traps, its warnings and its messages."""

from __future__ import annotations

import itertools
import logging
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ...errors import UrglqError
from . import blas, lifetime, shortcuts

DONE = -1  # from general_work: this block has finished
PRODUCED = -2  # from general_work: produce() was called for each output
SAMPLE = np.dtype(np.complex64)

# Python pays for each call, so buffers are sized for long ones. Work still starts on whatever has arrived.
BUFFER_ITEMS = 1 << 18
BUFFER_BYTES = 1 << 25  # per stream, which only wide vectors reach
WARNING_SECONDS = 5.0
MESSAGES_PER_CALL = 256

_log = logging.getLogger("gnuradio.urglq")  # GNU Radio's own writes to standard output, where results go


def vector(length: int, dtype: Any = np.complex64) -> np.dtype[Any]:
    """The item type of a vector stream."""
    return np.dtype((dtype, (length,)))


class Block(gr.basic_block):
    """A subclass writes `general_work`, and may write `forecast`, `reset`, `start` and `stop`.

    An exception in `general_work` is logged, kept in `error` and ends the flowgraph, where GNU Radio would hang.
    Tags are not propagated for it.
    """

    input_depth = 1  # of the buffers upstream, in units of the usual size

    def __init__(self, name: str, inputs: Sequence[np.dtype[Any]], outputs: Sequence[np.dtype[Any]]) -> None:
        super().__init__(name=name, in_sig=list(inputs), out_sig=list(outputs))
        self.error: Exception | None = None
        self._inputs, self._outputs = list(inputs), list(outputs)
        self._listeners: list[tuple[Any, Callable[[Any], None]]] = []
        self._warnings: dict[str, tuple[float, int]] = {}
        self._kept_thread: int | None = None
        self.general_work = self._guarded_work
        self.gateway.set_tag_propagation_policy(gr.TPP_DONT)
        for port, item in enumerate(outputs):
            self.gateway.set_min_output_buffer(port, _buffer_items(item))
        self._claim_input_buffers(self.input_depth)

    def __del__(self) -> None:
        with suppress(AttributeError, TypeError):  # at exit, the modules may be gone
            lifetime.rescue(self)

    def reset(self) -> None:
        """Forget the input so far. Called at each start, and so at unlock(), which empties GNU Radio's buffers."""

    def start(self) -> bool:
        self.error = None
        blas.limit_for(self)
        thread = threading.get_ident()
        if "thread" in shortcuts.IN_USE and self._kept_thread != thread and shortcuts.keep_thread_state():
            self._kept_thread = thread
        self._claim_input_buffers(0)
        if self._inputs:
            self.reset()
        return True

    def stop(self) -> bool:
        if self._kept_thread == threading.get_ident():
            self._kept_thread = None
            shortcuts.free_thread_state()
        self._claim_input_buffers(self.input_depth)
        blas.release_for(self)
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def warn(self, topic: str, text: str) -> None:
        """Log a warning, at most one per topic every few seconds."""
        now = time.monotonic()
        last, skipped = self._warnings.get(topic, (-WARNING_SECONDS, 0))
        if now - last < WARNING_SECONDS:
            self._warnings[topic] = last, skipped + 1
            return
        self._warnings[topic] = now, 0
        repeats = f" ({skipped} more since the last warning)" if skipped else ""
        _log.warning("%s: warning: %s%s", self.gateway.alias(), text, repeats)

    def listen(self, port: str, handler: Callable[[Any], None]) -> None:
        """Hand `port`'s messages, as PMTs, to `handler` ahead of each work call. What it raises is a warning.

        They are polled because the scheduler runs a registered handler until its queue is empty,
        so a flood would stop the stream.
        """
        self.gateway.message_port_register_in(pmt.intern(port))
        self._listeners.append((pmt.intern(port), handler))

    def outlet(self, port: str) -> Any:
        """Add a message output, and return its id."""
        self.gateway.message_port_register_out(pmt.intern(port))
        return pmt.intern(port)

    def is_heard(self, outlet: Any) -> bool:
        return not pmt.is_null(self.gateway.message_subscribers(outlet))

    def tag_outputs(self, offset: int, key: Any, value: Any) -> None:
        for port in range(len(self._outputs)):
            self.gateway.add_item_tag(port, offset, key, value)

    def to_basic_block(self) -> Any:
        """Called by connect(), which does not keep a Python block alive."""
        lifetime.hold(self)
        return super().to_basic_block()

    if "views" in shortcuts.IN_USE:

        def handle_general_work(self, room: int, counts: list[int], inputs: list[Any], outputs: list[Any]) -> int:
            return self._guarded_work(
                list(map(shortcuts.view, inputs, self._inputs, counts)),
                list(map(shortcuts.view, outputs, self._outputs, itertools.repeat(room))),
            )

    def _guarded_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        """What GNU Radio calls as `general_work`."""
        try:
            for port, handler in self._listeners:
                self._take_messages(port, handler)
            return int(type(self).general_work(self, inputs, outputs))  # type: ignore[misc, call-arg]
        except Exception as error:
            self.error = error
            expected = isinstance(error, (UrglqError, OSError))
            _log.error("%s: error: %s; stopping", self.gateway.alias(), error, exc_info=not expected)
            return DONE

    def _take_messages(self, port: Any, handler: Callable[[Any], None]) -> None:
        waiting = self.gateway.nmsgs(port)
        if waiting > MESSAGES_PER_CALL:
            self.warn("flood", f"too many messages on {port}: dropped the oldest {waiting - MESSAGES_PER_CALL}")
        for remaining in range(waiting, 0, -1):
            message = self.gateway.delete_head_nowait(port)
            if remaining <= MESSAGES_PER_CALL:
                try:
                    handler(message)
                except Exception as error:
                    self.warn(f"message {port}", f"ignored a message on {port}: {error}")

    def _claim_input_buffers(self, depth: int) -> None:
        if self._inputs and "buffers" in shortcuts.IN_USE:
            shortcuts.claim_input_buffers(self.gateway, depth * min(map(_buffer_items, self._inputs)))


def _buffer_items(item: np.dtype[Any]) -> int:
    return max(4, min(BUFFER_ITEMS, BUFFER_BYTES // item.itemsize))
