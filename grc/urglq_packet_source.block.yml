id: urglq_packet_source
label: Packet Source
category: '[URGLQ]/Sources and Sinks'
flags: [python, throttle]

parameters:
-   id: channels
    label: Channels
    dtype: int
    default: '4'
-   id: transport
    label: Transport
    dtype: enum
    options: [udp, tcp, file]
    option_labels: [UDP, TCP client, Capture file]
-   id: address
    label: Address
    dtype: string
    default: 127.0.0.1
    hide: ${ 'all' if transport == 'file' else 'none' }
-   id: path
    label: File
    dtype: file_open
    default: ''
    hide: ${ 'none' if transport == 'file' else 'all' }
-   id: port
    label: Port
    dtype: raw
    default: '5005'
-   id: framing
    label: Framing
    dtype: enum
    options: [sequence, none, custom, vita49]
    option_labels: [Sequence number, No header, Custom header, VITA 49 / DIFI]
-   id: sample_type
    label: Sample Type
    dtype: string
    default: auto
    options: [auto, ci16_le, ci16_be, ci12, ci8, cu8, cf32_le, cf32_be]
-   id: layout
    label: Layout
    dtype: enum
    options: [interleaved, planar]
    option_labels: [Interleaved, Channel after channel]
    hide: ${ 'part' if layout == 'interleaved' else 'none' }
-   id: header_size
    label: Header (bytes)
    dtype: int
    default: '8'
    hide: ${ 'none' if framing == 'custom' else 'all' }
-   id: counter_offset
    label: Counter Offset (bytes)
    dtype: int
    default: '0'
    hide: ${ 'none' if framing == 'custom' else 'all' }
-   id: counter_size
    label: Counter Size (bytes)
    dtype: int
    default: '8'
    hide: ${ 'none' if framing == 'custom' else 'all' }
-   id: counter_order
    label: Counter Byte Order
    dtype: enum
    options: [little, big]
    option_labels: [Little-endian, Big-endian]
    hide: ${ 'none' if framing == 'custom' else 'all' }
-   id: counter_step
    label: Counter Step
    dtype: int
    default: '1'
    hide: ${ 'part' if framing == 'custom' else 'all' }
-   id: stream_ids
    label: Stream IDs
    dtype: raw
    default: None
    options: [None, '[0, 1, 2, 3]']
    option_labels: [Automatic, '[0, 1, 2, 3]']
    hide: ${ 'none' if framing == 'vita49' else 'all' }
-   id: packet_size
    label: Packet Size (bytes)
    dtype: raw
    default: None
    hide: ${ 'part' if transport == 'tcp' and framing != 'vita49' else 'all' }
-   id: sample_rate
    label: Sample Rate (Hz)
    dtype: raw
    default: None
    hide: part
-   id: frequency
    label: Frequency (Hz)
    dtype: raw
    default: None
    hide: part
-   id: max_gap
    label: Longest Gap (samples)
    dtype: int
    default: '10000000'
    hide: part

outputs:
-   dtype: complex
    multiplicity: ${ channels }
-   domain: message
    id: counts
    optional: true

asserts:
- ${ 1 <= channels <= 64 }
- ${ all(0 <= number <= 65535 for number in (port if hasattr(port, '__len__') else [port])) }
- ${ not hasattr(port, '__len__') or len(port) in (1, 1 if transport == 'tcp' else channels) }
- ${ transport != 'file' or len(path) > 0 }
- ${ framing != 'custom' or 0 <= counter_size <= 8 }
- ${ framing != 'custom' or 0 <= counter_offset <= header_size - counter_size }
- ${ framing != 'vita49' or stream_ids is None or len(stream_ids) in (1, channels) }
- ${ 0 <= max_gap < 2**31 }

templates:
    imports: from gnuradio import urglq
    make: |-
        urglq.packet_source(
            ${channels}, ${port}, '${framing}', ${sample_type}, layout='${layout}',
        % if transport == 'file':
            path=${path},
        % else:
            transport='${transport}', address=${address}, packet_size=${packet_size},
        % endif
        % if framing == 'custom':
            header_size=${header_size}, counter_offset=${counter_offset}, counter_size=${counter_size},
            counter_order='${counter_order}', counter_step=${counter_step},
        % elif framing == 'vita49':
            stream_ids=${stream_ids},
        % endif
            sample_rate=${sample_rate}, frequency=${frequency}, max_gap=${max_gap})

documentation: |-
    Aligned channels from a radio's packets. A lost or damaged packet never rotates the channels or shifts time: its samples become zeros on every channel, under an urglq_gap tag that keeps them out of the weights. To try it with no radio, run "urglq emulate".

    Outputs: one complex stream per channel. Integers are scaled so that full scale is 1.
    counts: a dictionary of what became of the packets, at most once a second.

    Transport: UDP listens; TCP connects to the radio, and again when the connection drops; a pcap or pcapng file of UDP packets is read to its end, at full speed.
    Address: for UDP, this machine's address on the radio's network (127.0.0.1 hears only this machine, 0.0.0.0 every network). For TCP, the radio's.
    Port: one number, or a list with a UDP port for each channel, such as [5005, 5006, 5007, 5008]. For a capture file, 0 picks the busiest.
    Framing: "Sequence number" is a little-endian 64-bit counter, as GNU Radio's UDP Sink sends. With no header, a lost packet cannot be noticed. The packet size is found by itself.
    Sample Type: auto is ci16_le, or for VITA 49 what the context packets say. gr-difi's 16 bits are ci16_le.
    Layout: of the channels within one packet.
    Header and Counter: the header's length, and where its counter is. A size of 0 means no counter. The Step is how much it grows from packet to packet.
    Stream IDs: one per channel, in channel order, or one that carries all. Automatic takes those that arrive, in rising order.
    Packet Size: with the header. Needed over TCP only where no counter shows it.
    Sample Rate, Frequency: optional, for the rx_rate and rx_freq tags. They override VITA 49's, with a warning if they differ.
    Longest Gap: a longer one is not filled; the stream goes on under an urglq_restart tag.

file_format: 1
