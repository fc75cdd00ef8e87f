id: urglq_calibrate
label: Calibrate
category: '[URGLQ]/Beamforming'
flags: [python]

parameters:
-   id: array
    label: Array
    dtype: raw
    default: urglq_array_0
-   id: path
    label: File
    dtype: file_open
    default: ''
-   id: second_path
    label: Second File
    dtype: file_open
    default: ''
    hide: ${ 'none' if second_path else 'part' }
-   id: angle
    label: Pilot Angle (deg)
    dtype: raw
    default: None
    options: [None, '0']
    option_labels: [Splitter, '0']
-   id: measure_at_start
    label: Measure at Start
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
-   id: snapshots
    label: Pilot Length (samples)
    dtype: int
    default: '16384'
    hide: part
-   id: taps
    label: Equaliser Taps
    dtype: int
    default: '1'
    options: ['1', '33']
    option_labels: [None, '33']
    hide: ${ 'part' if taps == 1 else 'none' }
-   id: sample_rate
    label: Sample Rate (Hz)
    dtype: real
    default: '0'
    hide: ${ 'none' if sample_rate else 'part' }
-   id: save_path
    label: Save To
    dtype: file_save
    default: ''
    hide: ${ 'none' if save_path else 'part' }
-   id: overwrite
    label: Overwrite
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part

inputs:
-   dtype: complex
    multiplicity: ${ getattr(array, 'channels', 4) }
-   domain: message
    id: command
    optional: true

outputs:
-   dtype: complex
    multiplicity: ${ getattr(array, 'channels', 4) }
-   domain: message
    id: calibration
    optional: true
-   domain: message
    id: status
    optional: true

asserts:
- ${ array.channels >= 2 }
- ${ angle is None or abs(angle) <= (90 if array.is_line else 360) }
- ${ 256 <= snapshots <= 2**20 }
- ${ taps % 2 == 1 and 1 <= taps <= min(129, snapshots // 64) }
- ${ sample_rate >= 0 }

templates:
    imports: from gnuradio import urglq
    make: |-
        urglq.calibrate(
            ${array}, [${path}, ${second_path}], angle=${angle}, snapshots=${snapshots},
            measure_at_start=${measure_at_start}, save_path=${save_path}, overwrite=${overwrite},
            taps=${taps}, sample_rate=(${sample_rate}) or None)
    callbacks:
    - set_array(${array})
    - set_path([${path}, ${second_path}])
    - set_angle(${angle})

documentation: |-
    Corrects each channel's gain, phase and delay, and with an equaliser its response across the band, from a file or from a pilot that it measures. Put it straight after the radio. With no file and no measurement, samples pass unchanged.

    Inputs and outputs: one complex stream per element, as many samples out as in. Early channels wait for the latest one; meanwhile all outputs are zero and tagged as a gap.
    command: a dictionary or a (key . value) pair. Keys: measure, undo (each True or 1), angle. A QT GUI Msg Push Button with the property name "measure" or "undo" and the value 1 will do.
    calibration: the outcome of each measurement: accepted and note; if accepted, also gains_db, phases (degrees), delays (samples), frequency (Hz) and moved (degrees, dB, samples).
    status: for the Dashboard's calibration port: text, good, state, can_undo and clipped, at the start and at each change.

    Array: the id of an Array variable.
    File: from this block or from "urglq calibrate"; or gr-doa's phase-offset or antenna file. It applies from the first sample.
    Second File: applies as well, for gr-doa's two files together.
    Pilot Angle: where the pilot comes from, in degrees, or Splitter (None) if every channel is fed the same signal.
    Measure at Start: takes the first samples as the pilot, once.
    Pilot Length: samples per channel in a measurement, 256 to 1048576. Delays of up to a quarter of it are found.
    Equaliser Taps: an odd number up to 129, which also corrects fractions of a sample and ripple. It needs a noise pilot of 64 samples or more for each tap, and makes the output half its length late. With 1, an equaliser in use is kept.
    Sample Rate: 0 takes it from the rx_rate tags. Set it behind a decimator. An equaliser suits only the rate that it was measured at.
    Save To: where each accepted measurement is written. A file that was there at the start is replaced only with Overwrite. Each replaced file is kept beside it, as NAME.1.json, NAME.2.json and so on.

    The pilot must be the only signal, steady, and 3 dB or more over the noise on every channel. Otherwise it is refused and the old calibration stays. A lone jammer passes for a pilot: watch how far a measurement moves the calibration, and undo it if need be. A tone cannot show delays, so the old ones are kept: use noise or a modulated signal to measure them. An rx_freq tag that shows another frequency, or a retune, gives a warning that the calibration is stale.

file_format: 1
