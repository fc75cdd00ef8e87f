"""The base of the blocks that have no streams, and so no work calls in which to poll for messages."""

from __future__ import annotations

from typing import Any

import pmt

from .base import MESSAGES_PER_CALL, Block


class MessageBlock(Block):
    """A subclass writes `take`. What it raises is a warning, where GNU Radio would end the block's thread."""

    def __init__(self, name: str, port: str) -> None:
        super().__init__(name, [], [])
        self._port = pmt.intern(port)
        self.gateway.message_port_register_in(self._port)
        self.set_msg_handler(self._port, self._handle)

    def take(self, message: Any) -> None:
        raise NotImplementedError

    def _handle(self, message: Any) -> None:
        waiting = self.gateway.nmsgs(self._port)
        if waiting > MESSAGES_PER_CALL:
            self.warn("flood", f"too many messages on {self._port}: skipped {waiting} to take the newest")
            for _ in range(waiting):
                message = self.gateway.delete_head_nowait(self._port)
        try:
            self.take(message)
        except Exception as error:
            self.warn("message", f"ignored a message on {self._port}: {error}")
