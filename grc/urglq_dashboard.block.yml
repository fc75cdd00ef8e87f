id: urglq_dashboard
label: QT GUI Beam Dashboard
category: '[URGLQ]/Instruments'
flags: [python]

parameters:
-   id: array
    label: Array
    dtype: raw
    default: urglq_array_0
-   id: title
    label: Title
    dtype: string
    default: ''
    hide: ${ 'none' if title else 'part' }
-   id: plot
    label: Plot
    dtype: string
    default: auto
    options: [auto, angle, compass, sky]
    option_labels: [Automatic, Against angle, Compass, Sky]
    hide: ${ 'part' if plot == 'auto' else 'none' }
-   id: beam
    label: Beam
    dtype: int
    default: '0'
    hide: ${ 'none' if beam else 'part' }
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
-   domain: message
    id: status
-   domain: message
    id: calibration
    optional: true
-   domain: message
    id: recording
    optional: true

asserts:
- ${ array.channels >= 2 }
- ${ 0 <= beam <= 63 }

templates:
    imports: from gnuradio import urglq
    make: |-
        urglq.dashboard(${array}, ${title}, ${plot}, ${beam})
        ${gui_hint() % ('self.%s.widget' % id)}
    callbacks:
    - set_array(${array})
    - set_plot(${plot})
    - set_beam(${beam})

documentation: |-
    Shows the beam, the sources, the receiver's health and every doubt. It draws at its own pace and skips what it cannot keep up with, so the stream never waits for it. Figures over 3 s old go grey.

    status: connect the status port of a Beamformer or Weights block.
    calibration, recording: optional. Connect Calibrate's and the Recording Sink's messages, to see what they are doing.

    Array: the id of the same Array variable as the Beamformer's.
    Plot: Automatic draws a line against angle, a flat array that looks along the horizon on a compass, and any other on the sky.
    Beam: which of a Multi-Beamformer's beams to show, from 0.

    The pattern is that of the weights on an ideal array. Measured gain is theirs on each source as it really arrives, relative to one element: judge a null by that. The spatial spectrum (Capon) and the sources' powers are in dB over the noise of one element.

    It needs Generate Options set to QT GUI.

file_format: 1
