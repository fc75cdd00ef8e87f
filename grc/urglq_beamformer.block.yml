# Made by scripts/make_grc.py from the declared settings: change those, and run it.
id: urglq_beamformer
label: Beamformer
category: '[URGLQ]/Beamforming'
flags: [python]
parameters:
- id: array
  label: Array
  dtype: raw
  default: urglq_array_0
- id: look
  label: Look (deg)
  dtype: real
  default: '0'
  hide: none
- id: interferers
  label: Interferers (deg)
  dtype: raw
  default: None
  options: [None, '[-30, 40]']
  option_labels: [Automatic, '[-30, 40]']
  hide: none
- id: snapshots
  label: Window (samples)
  dtype: int
  default: '4096'
  hide: none
- id: method
  label: Method
  dtype: string
  default: urglq-refined
  options: [urglq-refined, urglq, smi, loaded-smi, delay-and-sum, linear, volume, aus, sub, meps, robust-capon, power-inversion]
  hide: none
- id: half_width
  label: Sector Half-width (deg)
  category: Sectors
  dtype: real
  default: '8'
  hide: part
- id: order
  label: Quadrature Order
  category: Sectors
  dtype: int
  default: '3'
  hide: part
- id: quadrature
  label: Quadrature
  category: Sectors
  dtype: enum
  default: gauss-legendre
  options: [gauss-legendre, sum]
  option_labels: [Gauss-Legendre, Plain sum]
  hide: part
- id: qcqp
  label: QCQP Solver
  category: Sectors
  dtype: enum
  default: direct
  options: [direct, cvxpy]
  option_labels: [Direct, CVXPY (slow)]
  hide: part
- id: elevation
  label: Elevation (deg)
  dtype: raw
  default: None
  hide: ${ 'part' if elevation == None else 'none' }
- id: reference
  label: Reference Element
  dtype: int
  default: '0'
  hide: part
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
- id: signal
  label: Signal
  dtype: string
  default: any
  options: [any, constant-modulus]
  hide: ${ 'part' if signal == 'any' else 'none' }
- id: training
  label: Training Inputs
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'part' if training == False else 'none' }
- id: hold
  label: Hold
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: forgetting
  label: Forgetting
  category: Covariance
  dtype: real
  default: '0'
  hide: ${ 'part' if forgetting == 0.0 else 'none' }
- id: forward_backward
  label: Forward-backward
  category: Covariance
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: timing
  label: Timing
  dtype: enum
  default: own
  options: [own, previous]
  option_labels: [Own window, Previous window]
  hide: part
- id: threads
  label: Threads
  dtype: raw
  default: None
  hide: part
- id: covariance_output
  label: Covariance Output
  category: Outputs
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: weights_output
  label: Weights Output
  category: Outputs
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'part' if covariance_output else 'all' }
inputs:
- dtype: complex
  multiplicity: ${ getattr(array, 'channels', array if isinstance(array, int) else 4) * (2 if training else 1) }
- domain: message
  id: command
  optional: true
outputs:
- label: beam
  dtype: complex
- label: R
  dtype: complex
  vlen: ${ bands * getattr(array, 'channels', array if isinstance(array, int) else 4) ** 2 }
  hide: ${ not covariance_output }
- label: w
  dtype: complex
  vlen: ${ bands * getattr(array, 'channels', array if isinstance(array, int) else 4) }
  hide: ${ not (covariance_output and weights_output) }
- domain: message
  id: weights
  optional: true
- domain: message
  id: status
  optional: true
asserts:
- ${ getattr(array, 'channels', array) >= 2 }
- ${ abs(look) <= (90 if getattr(array, 'is_line', True) else 360) }
- ${ 1 <= snapshots <= 1048576 }
- ${ 0.01 <= half_width <= 90 }
- ${ 1 <= order <= 256 }
- ${ elevation is None or -90 <= elevation <= 90 }
- ${ 0 <= reference < getattr(array, 'channels', array) }
- ${ bands in [2**n for n in range(11)] }
- ${ sample_rate is None or 1e-06 <= sample_rate <= 1e+12 }
- ${ 0 <= forgetting <= 0.999999 }
- ${ threads is None or 1 <= threads <= 64 }
templates:
  imports: from gnuradio import urglq
  make: |-
    urglq.beamformer(
        ${array}, look=${look}, interferers=${interferers}, snapshots=${snapshots}, method=${method},
        half_width=${half_width}, order=${order}, quadrature='${quadrature}', qcqp='${qcqp}',
        elevation=${elevation}, reference=${reference}, bands=${bands}, sample_rate=${sample_rate},
        signal=${signal}, training=${training}, hold=${hold}, forgetting=${forgetting},
        forward_backward=${forward_backward}, timing='${timing}', threads=${threads},
        covariance_output=${covariance_output}, weights_output=${covariance_output} and ${weights_output})
  callbacks:
  - set_array(${array})
  - set_look(${look})
  - set_interferers(${interferers})
  - set_method(${method})
  - set_half_width(${half_width})
  - set_order(${order})
  - set_elevation(${elevation})
  - set_reference(${reference})
  - set_signal(${signal})
  - set_hold(${hold})
  - set_forgetting(${forgetting})
  - set_forward_backward(${forward_backward})
documentation: |-
  Keeps the signal from the look direction and nulls the jammers. This is Covariance, Weights and Apply Weights in one block: start here.

  Inputs: one complex stream per element, in the array's order; then as many Training Inputs, if asked for.
  beam: the clean stream, at the input rate. A signal from the look keeps its gain and phase on channel 0.
  R, w: the column-major covariance and the weights of each window, if asked for. w is offered together with R.
  command: a dictionary or a (key . value) pair. Keys: look, interferers, method, half_width, order, elevation, reference, signal, hold, forgetting, forward_backward.
  weights: the weights w, for y = w^H x, as a complex vector. At most 200 a second.
  status: sources, noise, SINR and doubts, for the Dashboard. At most 5 a second.

  Array: the id of an Array variable. For the method power-inversion, the number of channels will do.
  Look: the wanted signal's direction from broadside, positive toward the last element (-90 to 90 degrees on a line, else -360 to 360).
  Interferers: the jammers' directions (a list of degrees; None: find them).
  Window: K, the input samples per channel in a window; the same in all blocks of a chain (1 to 1048576 samples).
  Method: urglq-refined suits real arrays, and urglq is the method as published (urglq-refined, urglq, smi, loaded-smi, delay-and-sum, linear, volume, aus, sub, meps, robust-capon, power-inversion).
  Sector Half-width: how far a source may be from where it is said to be (0.01 to 90 degrees).
  Quadrature Order: the points that sample a sector in method urglq (1 to 256).
  Quadrature: how urglq places those points (gauss-legendre, sum).
  QCQP Solver: how urglq corrects the steering vector; cvxpy is slow (direct, cvxpy).
  Elevation: the wanted signal's angle above the x-y plane (-90 to 90 degrees; None: the Array's).
  Reference Element: the element that power-inversion passes unchanged (0 to M-1).
  Bands: sub-bands with weights of their own, for channels that differ across the band (1 or a power of two up to 1024).
  Sample Rate: of the input; with the Array's frequency, it lets each band steer at its own (1e-06 to 1e+12 Hz; None: from rx_rate tags).
  Signal: constant-modulus refines the weights by the waveform, for FM, GMSK and unfiltered PSK (any, constant-modulus).
  Training Inputs: doubles the stream inputs: the added ones bring the scene without the wanted signal, and the interference is learnt from them.
  Hold: freezes the weights, or the first good ones to come.
  Forgetting: the weight of each window's covariance relative to the next; 0 averages nothing (0 to 0.999999).
  Forward-backward: averages the covariance with its mirror image, against coherent multipath; only for a calibrated array that is its own mirror image, such as a uniform line.
  Timing: whether a window waits for its own weights, as in the paper, or takes the previous window's at once, starting with channel 0 alone (own, previous).
  Threads: the most that share the work on many channels or bands; the output does not depend on it (1 to 64; None: half the cores, or all with bands, up to 4).
  Covariance Output: adds an output with each window's covariance.
  Weights Output: adds a last output with each window's weights.
file_format: 1
