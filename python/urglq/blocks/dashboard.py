"""The Dashboard block."""

from __future__ import annotations

from typing import Any

import pmt

from ..errors import check_choice
from ..model.array import Array, check_array, check_same_size
from .dashboard_view import Notice, View, notice_of, view_of, with_clipping
from .dashboard_widget import PLOTS, DashboardWidget
from .message_block import MessageBlock


class dashboard(MessageBlock):
    """Shows the `status` messages of a Beamformer or Weights block. Put `widget` in a Qt layout.

    The optional ports `calibration` and `recording` take the messages of Calibrate and of the Recording Sink.
    The block keeps each port's newest message, and the widget's timer fetches it, so the stream never waits for Qt.

    array: the same as the Beamformer's.
    title: shown over the plot.
    plot: "angle", "compass" or "sky". "auto" gives a line the first, a flat array that looks along the horizon the
        second, and any other the third.
    """

    def __init__(self, array: Array, title: str = "", plot: str = "auto") -> None:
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

    def take(self, message: Any) -> None:
        """message: a status, as a PMT."""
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
