# Made by scripts/make_grc.py from the declared settings: change those, and run it.
id: urglq_covariance
label: Covariance
category: '[URGLQ]/Beamforming'
flags: [python]
parameters:
- id: channels
  label: Channels
  dtype: int
  default: urglq_array_0.channels
- id: snapshots
  label: Window (samples)
  dtype: int
  default: '4096'
  hide: none
- id: bands
  label: Bands
  dtype: int
  default: '1'
  hide: ${ 'part' if bands == 1 else 'none' }
- id: sample_rate
  label: Sample Rate (Hz)
  dtype: raw
  default: None
  hide: part
- id: forgetting
  label: Forgetting
  dtype: real
  default: '0'
  hide: ${ 'part' if forgetting == 0.0 else 'none' }
- id: forward_backward
  label: Forward-backward
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: threads
  label: Threads
  dtype: raw
  default: None
  hide: part
inputs:
- dtype: complex
  multiplicity: ${ channels }
outputs:
- label: R
  dtype: complex
  vlen: ${ bands * channels ** 2 }
asserts:
- ${ 2 <= channels <= 64 }
- ${ 1 <= snapshots <= 1048576 }
- ${ bands in [2**n for n in range(11)] }
- ${ sample_rate is None or 1e-06 <= sample_rate <= 1e+12 }
- ${ 0 <= forgetting <= 0.999999 }
- ${ threads is None or 1 <= threads <= 64 }
templates:
  imports: from gnuradio import urglq
  make: |-
    urglq.covariance(
        ${channels}, snapshots=${snapshots}, bands=${bands}, sample_rate=${sample_rate}, forgetting=${forgetting},
        forward_backward=${forward_backward}, threads=${threads})
  callbacks:
  - set_forgetting(${forgetting})
  - set_forward_backward(${forward_backward})
documentation: |-
  The sample covariance R[i, j] = mean(x_i conj(x_j)) of each window. A window with NaN or infinite samples gives zeros and a warning.

  Inputs: one complex stream per element.
  R: M x M values per window and band, column-major as in gr-doa.

  Channels: M, the number of elements (2 to 64).
  Window: K, the input samples per channel in a window; the same in all blocks of a chain (1 to 1048576 samples).
  Bands: sub-bands with weights of their own, for channels that differ across the band (1 or a power of two up to 1024).
  Sample Rate: of the input; with the Array's frequency, it lets each band steer at its own (1e-06 to 1e+12 Hz; None: from rx_rate tags).
  Forgetting: the weight of each window's covariance relative to the next; 0 averages nothing (0 to 0.999999).
  Forward-backward: averages the covariance with its mirror image, against coherent multipath; only for a calibrated array that is its own mirror image, such as a uniform line.
  Threads: the most that share the work on many channels or bands; the output does not depend on it (1 to 64; None: half the cores, or all with bands, up to 4).
file_format: 1
