"""The vita49 framing: finds the streams on a port, and follows their context packets."""

from __future__ import annotations

import time
from collections import Counter
from dataclasses import replace

import numpy as np

from ..errors import MAX_CHANNELS, DataError
from . import vita
from .assembly import Assembler
from .format import PacketFormat, Rows, stretches
from .ordering import WINDOW
from .pairing import Joiner
from .payloads import Payload
from .tally import Tally
from .vita import Context, Packets
from .vita_contradictions import contradictions
from .vita_streams import Streams, survey_clock

SURVEY_PACKETS = 4096  # the most that wait for a context packet, and for how long
SURVEY_SECONDS = 1.5


class VitaFraming:
    """The first packets are held as a survey, from which the streams, the sample type and the clock are learnt."""

    routine = None  # every packet's header has to be read

    def __init__(
        self, form: PacketFormat, max_gap: int, assembler: Assembler, tally: Tally, ports: tuple[int, ...]
    ) -> None:
        self._form, self._max_gap, self._assembler, self._tally = form, max_gap, assembler, tally
        # With a port for each channel, a stream goes by its port's number, unless stream_ids has one for each too.
        self._ports, self._by_port = ports, len(ports) > len(form.stream_ids or (0,))
        self._ids = ports if self._by_port else form.stream_ids
        self._contexts: dict[int, Context] = {}
        self._told: Context | None = None  # what they say, until they or the streams change
        self._survey: list[tuple[Packets, Context | None]] = []
        self._survey_end, self._surveyed = 0.0, [0] * len(ports)
        self._streams: Streams | None = None

    def push(self, datagrams: Rows, port: int) -> None:
        for packets in self._parse(datagrams):
            if packets.kind == vita.CONTEXT:
                self._read_contexts(packets, port)
            elif packets.kind in (vita.DATA, vita.DATA_WITH_ID):
                self._take(packets, port)

    def preview(self, datagrams: Rows, port: int) -> bool:
        """Look ahead in a file for the first context, which may come after the data. True once it is found."""
        for packets in self._parse(datagrams, Tally(lambda *_: None)):
            if packets.kind == vita.CONTEXT and not self._context_packet().sample_rate:
                self._read_contexts(packets[:1], port)
        return bool(self._context_packet().sample_rate)

    def flush(self, final: bool = False) -> None:
        if self._survey:
            self._conclude_survey()
        if self._streams:
            self._streams.flush(final)

    def hurry(self) -> None:
        """Stop waiting for what is missing, though the sender goes on. A survey has a time limit of its own."""
        if self._streams:
            self._streams.hurry()

    def reconnect(self) -> None:
        self.flush()

    def _parse(self, datagrams: Rows, tally: Tally | None = None) -> list[Packets]:
        tally = tally or self._tally
        if datagrams.shape[1] < 4:
            tally.add("malformed", len(datagrams), f"dropped a packet of {datagrams.shape[1]} bytes")
            return []
        result = []
        for part in stretches(np.diff(vita.first_words(datagrams) & ~vita.COUNT_BITS)):
            try:
                packets = vita.parse(datagrams[part])
            except DataError as error:
                tally.add("malformed", part.stop - part.start, f"dropped a packet: {error}")
                continue
            result.append(packets)
            if datagrams[part, vita.declared_size(packets.header) :].any():
                tally.add("malformed", len(packets), "ignored the bytes after a packet's declared end")
        return result

    def _read_contexts(self, packets: Packets, port: int) -> None:
        for number, body in zip(packets.streams.tolist(), packets.payloads, strict=True):
            stream = self._ports[port] if self._by_port else number
            try:
                self._contexts[stream] = vita.read_context(body.tobytes(), self._contexts.get(stream, Context()))
                if not self._form.stream_ids or number in self._form.stream_ids:
                    self._pass_on_alarms(np.array([self._contexts[stream].state]))
            except DataError as error:
                self._tally.add("malformed", 1, f"dropped a packet: {error}")
            if len(self._contexts) > 4 * MAX_CHANNELS:
                self._contexts.popitem()
        self._told = None

    def _pass_on_alarms(self, words: np.ndarray) -> None:
        for alarm in vita.alarms(words):
            self._tally.warn(alarm, f"the sender reports {alarm}")

    def _context_packet(self) -> Context:
        """That of the first channel that has one. Context under an id of its own serves where there is no other."""
        if self._told is None:
            ids = self._streams.ids if self._streams else self._ids or ()
            told = {stream: context for stream, context in self._contexts.items() if context != Context()}
            self._told = next((told[stream] for stream in (*ids, *sorted(told)) if stream in told), Context())
            if self._streams:
                own = {stream: told[stream] for stream in ids if stream in told}
                for topic, text in contradictions(self._form, len(ids), self._told, own):
                    self._tally.warn(topic, text)
        return self._told

    def _context(self) -> Context:
        """What the user set comes before what the packets say."""
        form, told = self._form, self._context_packet()
        given = form.payload.sample_type
        return Context(
            form.sample_rate or told.sample_rate,
            told.frequency if form.frequency is None else form.frequency,
            given if form.type_is_given else told.sample_type,
        )

    def _take(self, packets: Packets, port: int) -> None:
        invalid = packets.invalid() | (packets.payloads.shape[1] == 0)
        self._tally.add("malformed", int(invalid.sum()), "dropped a packet that is empty, or marked invalid")
        if self._form.stream_ids:  # the port's other streams are somebody else's
            wanted = np.isin(packets.streams, self._form.stream_ids)
            if not wanted.all() and not self._streams:
                self._tally.warn("other", f"stream {packets.streams[~wanted][0]} is not in stream_ids: skipping it")
            invalid |= ~wanted
        if invalid.all():
            return
        packets, context = packets[~invalid], self._context()
        if self._by_port:
            packets = replace(packets, streams=np.full(len(packets), self._ports[port]))
        self._pass_on_alarms(packets.trailers)
        if self._streams and not self._streams.suits(context):
            self._streams.flush(final=True)
            self._streams = self._told = None
        if self._streams:
            self._streams.push(packets, context)
            return
        if not self._survey:
            self._survey_end, self._surveyed = time.monotonic() + SURVEY_SECONDS, [0] * len(self._ports)
        self._surveyed[port] += len(packets)
        self._survey.append((packets, context if self._contexts else None))
        if self._survey_is_enough(context):
            self._conclude_survey()

    def _survey_is_enough(self, context: Context) -> bool:
        if time.monotonic() > self._survey_end:
            return True
        if sum(self._surveyed) >= SURVEY_PACKETS:
            return True
        return bool(context.sample_type) and min(self._surveyed) * len(self._ports) >= WINDOW * self._form.channels

    def _conclude_survey(self) -> None:
        survey, self._survey = self._survey, []
        batches = [packets for packets, _ in survey]
        context = next((context for _, context in survey if context and context.sample_type), self._context())
        try:
            self._streams, self._told = self._open_streams(batches, context), None
        except DataError as error:
            self._tally.add("strays", sum(map(len, batches)), f"dropped packets: {error}")
            return
        self._context_packet()
        for packets, own in survey:
            self._streams.push(packets, own if own and self._streams.suits(own) else context)

    def _open_streams(self, survey: list[Packets], context: Context) -> Streams:
        ids, tally, on_many_ports = self._ids or self._find_streams(survey), self._tally, len(self._ports) > 1
        payload = self._payload(context, len(ids))
        rate = (self._form.sample_rate and self._context_packet().sample_rate) or context.sample_rate  # the sender's
        clock = survey_clock(survey, ids, payload, rate)
        if on_many_ports and not clock.ticks_per_sample:
            raise DataError("a port for each channel needs timestamps that follow the samples, to keep them aligned")
        if clock.distrusted:
            tally.warn("clock", "the timestamps do not follow the samples: using the 4-bit packet count instead")
        joiner = Joiner("ports" if self._by_port else "streams", ids, tally, on_many_ports) if ids[1:] else None
        return Streams(ids, payload, clock, joiner, self._max_gap, self._assembler, tally)

    def _find_streams(self, survey: list[Packets]) -> tuple[int, ...]:
        channels = self._form.channels
        # An id that hardly appears is a damaged packet's.
        seen = Counter(stream for packets in survey for stream in packets.streams.tolist())
        ids = tuple(sorted(stream for stream, count in seen.items() if count >= min(4, max(seen.values()) / 8)))
        if len(ids) not in (1, channels):
            raise DataError(f"found streams {ids!s:.80} for {channels} channels; set channels or stream_ids")
        if len(ids) < channels:
            self._tally.warn("one", f"taking stream {ids[0]} to carry all {channels} channels; stream_ids confirms it")
        return ids

    def _payload(self, context: Context, streams: int) -> Payload:
        usual = self._form.payload
        if context.sample_type is None:
            self._tally.warn("type", f"no context packet gave the sample type: taking {usual.sample_type}")
        elif not self._form.type_is_given and not vita.is_readable(context.sample_type):
            raise DataError(f"samples of {context.sample_type} are not supported; sample_type overrides it")
        return replace(usual, sample_type=context.sample_type or usual.sample_type, planar=usual.planar or streams > 1)
