"""The Dashboard block."""

from __future__ import annotations

from typing import Any

import pmt

from ..errors import MAX_CHANNELS, check_choice, check_int
from ..model.array import Array, check_array, check_same_size
from .display.view import Notice, View, notice_of, view_of, with_clipping
from .display.widget import PLOTS, DashboardWidget
from .runtime.message_block import MessageBlock


class dashboard(MessageBlock):
    """Shows the `status` messages of a Beamformer or Weights block. Put `widget` in a Qt layout.

    The optional ports `calibration` and `recording` take the messages of Calibrate and of the Recording Sink.
    The block keeps each port's newest message, and the widget's timer fetches it, so the stream never waits for Qt.

    array: the same as the Beamformer's.
    title: shown over the plot.
    plot: "angle", "compass" or "sky". "auto" gives a line the first, a flat array that looks along the horizon the
        second, and any other the third.
    beam: which of a Multi-Beamformer's beams to show, 0 to 63.
    """

    def __init__(self, array: Array, title: str = "", plot: str = "auto", beam: int = 0) -> None:
        self.set_beam(beam)
        self._array = check_array(array)
        self._newest: dict[str, Any] = {}
        self._notices: dict[str, Notice] = {}
        self.widget = DashboardWidget(title, "auto", self._fetch)
        self.set_plot(plot)
        super().__init__("urglq_dashboard", "status")
        for port, handler in (("calibration", self._take_calibration), ("recording", self._take_recording)):
            self.gateway.message_port_register_in(pmt.intern(port))
            self.set_msg_handler(pmt.intern(port), handler)

    def set_array(self, array: Array) -> None:
        """array: the same number of elements, at another frequency, say."""
        self._array = check_same_size(array, self._array)

    def set_plot(self, plot: str) -> None:
        """plot: "auto", "angle", "compass" or "sky"."""
        self.widget.kind = check_choice("plot", plot, ("auto", *PLOTS))

    def set_beam(self, beam: int) -> None:
        """beam: 0 to 63."""
        self._beam = check_int("beam", beam, 0, MAX_CHANNELS - 1)

    def take(self, message: Any) -> None:
        """message: a status, as a PMT."""
        beam = pmt.dict_ref(message, pmt.intern("beam"), pmt.PMT_NIL) if pmt.is_dict(message) else pmt.PMT_NIL
        if not pmt.is_integer(beam) or pmt.to_long(beam) == self._beam:
            self._newest["status"] = message

    def _take_calibration(self, message: Any) -> None:
        self._newest["calibration"] = message

    def _take_recording(self, message: Any) -> None:
        self._newest["recording"] = message

    def _fetch(self) -> tuple[View | None, dict[str, Notice]]:
        view = None
        for port in sorted(self._newest):  # the status last
            message = self._newest.pop(port)
            try:
                if port == "status":
                    view = view_of(with_clipping(pmt.to_python(message), self._notices.get("calibration")), self._array)
                else:
                    self._notices[port] = notice_of(pmt.to_python(message))
            except Exception as error:  # PyQt aborts the process on any that escapes a timer
                self.warn("message", f"ignored a message that is not this array's {port}: {error!r:.200}")
        return view, self._notices
