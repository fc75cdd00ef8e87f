id: urglq_recording_sink
label: Recording Sink
category: '[URGLQ]/Sources and Sinks'
flags: [python]

parameters:
-   id: path
    label: File
    dtype: file_save
-   id: array
    label: Array
    dtype: raw
    default: urglq_array_0
-   id: channels
    label: Channels
    dtype: int
    default: '1'
    hide: ${ 'none' if array is None else 'all' }
-   id: sample_rate
    label: Sample Rate (Hz)
    dtype: real
    default: samp_rate
-   id: frequency
    label: Frequency (Hz)
    dtype: real
    default: '0'
    hide: ${ 'none' if frequency else 'part' }
-   id: sample_type
    label: Sample Type
    dtype: enum
    options: [cf32_le, ci16_le, ci8]
    hide: ${ 'part' if sample_type == 'cf32_le' else 'none' }
-   id: overwrite
    label: Overwrite
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
-   id: record
    label: Record
    dtype: bool
    default: 'True'

inputs:
-   dtype: complex
    multiplicity: ${ channels if array is None else getattr(array, 'channels', 4) }
-   domain: message
    id: command
    optional: true

outputs:
-   domain: message
    id: status
    optional: true

asserts:
- ${ len(path) > 0 }
- ${ array is None or array.channels >= 2 }
- ${ 1 <= channels <= 64 }
- ${ 0 <= sample_rate <= 1e12 }
- ${ 0 <= frequency <= 1e12 }

templates:
    imports: from gnuradio import urglq
    make: |-
        urglq.recording_sink(
            ${path}, getattr(${array}, 'channels', ${channels}), sample_rate=${sample_rate} or None,
            frequency=${frequency} or None, array=${array}, overwrite=${overwrite}, sample_type='${sample_type}',
            record=${record})
    callbacks:
    - set_record(${record})

documentation: |-
    Records its inputs as SigMF, with the array's geometry, retunes, gaps, restarts and pauses. The recording can be opened at any moment, even if the process is killed. A full disk ends the flowgraph with an error, and keeps what was written.

    Inputs: one complex stream per channel. Their rx_rate, rx_freq, rx_time, gap and restart tags go into the metadata. The command port takes the key record.
    Status: the file's name and size, for a Dashboard.

    File: NAME, which gives NAME.sigmf-meta and NAME.sigmf-data. For a new name on each run, import time and use time.strftime("capture-%H%M%S").
    Array: the id of an Array variable. None records any number of Channels with no geometry, such as one beam.
    Sample Rate, Frequency: in Hz, or 0 to take them from the tags. A Sample Rate wins over a tag, which keeps its old value behind a decimator; a tag wins over Frequency.
    Sample Type: cf32_le loses nothing. The integer types are smaller, and clip beyond an I or Q of 1.
    Overwrite: without it, the flowgraph refuses to start if the recording exists. Stopping and starting the same flowgraph appends, but only to its own files.
    Record: True, or the id of a check box. No file is made until it is on; switching it off pauses.

file_format: 1
