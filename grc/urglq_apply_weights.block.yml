# Made by scripts/make_grc.py from the declared settings: change those, and run it.
id: urglq_apply_weights
label: Apply Weights
category: '[URGLQ]/Beamforming'
flags: [python]
parameters:
- id: channels
  label: Channels
  dtype: int
  default: urglq_array_0.channels
- id: source
  label: Weights By
  dtype: enum
  default: stream
  options: [stream, message]
  option_labels: [Stream, Message]
  hide: none
- id: snapshots
  label: Window (samples)
  dtype: int
  default: '4096'
  hide: ${ 'none' if source == 'stream' else 'all' }
- id: bands
  label: Bands
  dtype: int
  default: '1'
  hide: ${ 'part' if bands == 1 else 'none' }
- id: timing
  label: Timing
  dtype: enum
  default: own
  options: [own, previous]
  option_labels: [Own window, Previous window]
  hide: ${ 'part' if source == 'stream' else 'all' }
- id: threads
  label: Threads
  dtype: raw
  default: None
  hide: part
inputs:
- dtype: complex
  multiplicity: ${ channels }
- label: w
  dtype: complex
  vlen: ${ bands * channels }
  hide: ${ source != 'stream' }
- domain: message
  id: weights
  optional: true
  hide: ${ source != 'message' }
outputs:
- label: beam
  dtype: complex
asserts:
- ${ 2 <= channels <= 64 }
- ${ 1 <= snapshots <= 1048576 }
- ${ bands in [2**n for n in range(11)] }
- ${ threads is None or 1 <= threads <= 64 }
templates:
  imports: from gnuradio import urglq
  make: |-
    urglq.apply_weights(
        ${channels}, source='${source}', snapshots=${snapshots}, bands=${bands}, timing='${timing}',
        threads=${threads})
documentation: |-
  Combines the channels: y = w^H x.

  Inputs: one complex stream per element.
  w: one vector of M weights per band for each window, from Weights.
  weights: the same as a message (a complex vector, or a PDU). Before the first, channel 0 passes alone.
  beam: the combined stream, at the input rate.

  Channels: M, the number of elements (2 to 64).
  Weights By: whether weights come on the last input, or on the `weights` port and apply at once (stream, message).
  Window: K, the input samples per channel in a window; the same in all blocks of a chain (1 to 1048576 samples).
  Bands: sub-bands with weights of their own, for channels that differ across the band (1 or a power of two up to 1024).
  Timing: whether a window waits for its own weights, as in the paper, or takes the previous window's at once, starting with channel 0 alone (own, previous).
  Threads: the most that share the work on many channels or bands; the output does not depend on it (1 to 64; None: half the cores, or all with bands, up to 4).
file_format: 1
