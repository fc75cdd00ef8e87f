id: urglq_recording_source
label: Recording Source
category: '[URGLQ]/Sources and Sinks'
flags: [python]

parameters:
-   id: path
    label: File
    dtype: file_open
-   id: channels
    label: Channels
    dtype: int
    default: '4'
-   id: repeat
    label: Repeat
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
-   id: more_paths
    label: Further Files
    category: Reading
    dtype: raw
    default: '[]'
    hide: ${ 'none' if more_paths else 'part' }
-   id: sample_type
    label: Sample Type
    category: Reading
    dtype: enum
    options: [auto, cf32_le, cf64_le, ci16_le, ci8, cu8, ci32_le, cf32_be, cf64_be, ci16_be, ci32_be]
    option_labels: [From the file]
    hide: ${ 'part' if sample_type == 'auto' else 'none' }
-   id: sample_rate
    label: Sample Rate (Hz)
    category: Reading
    dtype: real
    default: '0'
    hide: ${ 'none' if sample_rate else 'part' }
-   id: frequency
    label: Frequency (Hz)
    category: Reading
    dtype: real
    default: '0'
    hide: ${ 'none' if frequency else 'part' }
-   id: variable
    label: Variable or Columns
    category: Reading
    dtype: string
    hide: ${ 'none' if variable else 'part' }
-   id: channel_axis
    label: Channel Axis
    category: Reading
    dtype: enum
    options: [None, '0', '1']
    option_labels: [Automatic, 0 (rows), 1 (columns)]
    hide: part
-   id: axes
    label: Axes
    category: Reading
    dtype: string
    hide: ${ 'none' if axes else 'part' }
-   id: join
    label: Join As
    category: Reading
    dtype: enum
    options: [auto, channels, time]
    option_labels: [Automatic, Channels, One after another]
    hide: part
-   id: header_bytes
    label: Header Bytes
    category: Reading
    dtype: int
    default: '0'
    hide: ${ 'none' if header_bytes else 'part' }
-   id: frame_length
    label: Frame Length
    category: Reading
    dtype: int
    default: '0'
    hide: ${ 'none' if frame_length else 'part' }
-   id: real
    label: Real Values
    category: Reading
    dtype: enum
    options: [auto, pairs, halves, interleaved, hilbert]
    option_labels: [From the file, I0 Q0 I1 Q1, I0 I1 Q0 Q1, I Q I Q in time, No Q (Hilbert transform)]
    hide: part
-   id: radix
    label: ILA Radix
    category: Reading
    dtype: enum
    options: [auto, hex, signed, unsigned, binary, octal]
    option_labels: [From the file]
    hide: part
-   id: valid
    label: ILA Handshake
    category: Reading
    dtype: string
    hide: ${ 'none' if valid else 'part' }
-   id: format
    label: Format
    category: Reading
    dtype: enum
    options: [auto, sigmf, gnuradio, numpy, mat5, mat73, wav, ila, csv, raw]
    option_labels: [Automatic]
    hide: part

outputs:
-   dtype: complex
    multiplicity: ${ channels }

asserts:
- ${ len(path) > 0 }
- ${ 1 <= channels <= 64 }
- ${ sample_rate >= 0 }
- ${ frequency >= 0 }
- ${ header_bytes >= 0 }
- ${ frame_length >= 0 }
- ${ isinstance(more_paths, (list, tuple)) }

templates:
    imports: from gnuradio import urglq
    make: |-
        <% chosen = dict(sample_type=sample_type, join=join, real=real, radix=radix, format=format) %>\
        urglq.recording_source(
            [${path}, *${more_paths}], repeat=${repeat}, channels=${channels},
            sample_rate=${sample_rate} or None, frequency=${frequency} or None, variable=${variable} or None,
            axes=${axes} or None, header_bytes=${header_bytes} or None, frame_length=${frame_length} or None,
            valid=${valid} or None, channel_axis=${channel_axis}${''.join(f", {key}='{value}'" for key, value in chosen.items() if value != 'auto')})

documentation: |-
    Plays a multi-channel recording: SigMF, raw samples, a GNU Radio metadata file, NumPy, MATLAB, WAV, CSV or a Xilinx ILA export. `urglq info FILE` shows what a file holds.

    It runs as fast as the flowgraph takes samples. For real time, put a Throttle on one stream.

    Outputs: one complex stream per channel, tagged with rx_rate, rx_freq and rx_time where the file gives them. A gap becomes a jump in rx_time, and a restart or a pause a urglq_restart tag. Without Repeat, the last sample is tagged so that the Beamformer lets a part-filled window out.

    File: for SigMF, either file of the pair, a collection or an archive. A wildcard such as ch*.cf32 takes several files.
    Channels: must match the file. For a raw file it says how many are interleaved.
    Repeat: starts again at the end, with time running on.

    The Reading tab is for what a file does not say. An error message names the setting that is needed.
    Further Files: with one file per channel, a list of the others in order, such as ["ch1.cf32", "ch2.cf32"].
    Sample Type: of a raw file, or of the lanes in a wide ILA probe.
    Sample Rate, Frequency: in Hz; 0 takes the file's.
    Variable or Columns: in a MATLAB or NumPy file a name, a slice such as x[1,:,:], or a pattern such as ch*; in a table, a list of columns.
    Channel Axis: of a matrix that could be read either way.
    Axes: what each axis is, slowest first, from channel, time, frame and iq: frame,channel,time, say.
    Join As: whether several files, arrays or cells are channels, or follow one another in time.
    Header Bytes, Frame Length: in a raw file, the bytes to skip before each frame, and a frame's samples per channel; 0 for none.
    Real Values: how real-valued samples make complex channels.
    ILA Radix: for an export that has no Radix row.
    ILA Handshake: the probes that must be 1 for a row to count, or none.
    Format: skips the detection.

file_format: 1
