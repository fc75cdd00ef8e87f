id: urglq_array_simulator
label: Array Simulator
category: '[URGLQ]/Sources and Sinks'
flags: [python, throttle]

parameters:
-   id: array
    label: Array
    dtype: raw
    default: urglq_array_0
-   id: sample_rate
    label: Sample Rate (Hz)
    dtype: real
    default: samp_rate
-   id: angles
    label: Angles (deg)
    dtype: real_vector
    default: '[0, -40]'
-   id: powers_db
    label: Powers (dB)
    dtype: real_vector
    default: '[10, 30]'
-   id: waveforms
    label: Waveforms
    dtype: raw
    default: "['qpsk', 'noise']"
-   id: offsets
    label: Offsets (cycles/sample)
    dtype: real_vector
    default: '[]'
    hide: part
-   id: samples_per_symbol
    label: Samples per Symbol
    dtype: int
    default: '1'
    hide: part
-   id: bandwidths
    label: Bandwidths (of the rate)
    dtype: real_vector
    default: '[]'
    hide: ${ 'none' if bandwidths else 'part' }
-   id: elevations
    label: Elevations (deg)
    dtype: raw
    default: '[]'
    hide: ${ 'none' if elevations else 'part' }
-   id: echoes
    label: Echoes
    dtype: raw
    default: '[]'
    hide: ${ 'none' if echoes else 'part' }
-   id: bursts
    label: Bursts
    dtype: raw
    default: '[]'
    hide: ${ 'none' if bursts else 'part' }
-   id: noise_db
    label: Noise (dB)
    dtype: real
    default: '0'
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part
-   id: doa_error
    label: DOA Error (deg)
    category: Errors
    dtype: real
    default: '0'
    hide: ${ 'none' if doa_error else 'part' }
-   id: gain_error
    label: Gain Error
    category: Errors
    dtype: real
    default: '0'
    hide: ${ 'none' if gain_error else 'part' }
-   id: phase_error
    label: Phase Error (deg)
    category: Errors
    dtype: real
    default: '0'
    hide: ${ 'none' if phase_error else 'part' }
-   id: vector_error
    label: Vector Error
    category: Errors
    dtype: real
    default: '0'
    hide: ${ 'none' if vector_error else 'part' }
-   id: skew
    label: Skew (samples)
    category: Errors
    dtype: real
    default: '0'
    hide: ${ 'none' if skew else 'part' }
-   id: ripple
    label: Ripple
    category: Errors
    dtype: real
    default: '0'
    hide: ${ 'none' if ripple else 'part' }
-   id: dc_offset
    label: DC Offset
    category: Errors
    dtype: real
    default: '0'
    hide: ${ 'none' if dc_offset else 'part' }
-   id: iq_imbalance
    label: I/Q Imbalance
    category: Errors
    dtype: real
    default: '0'
    hide: ${ 'none' if iq_imbalance else 'part' }

inputs:
-   dtype: complex
    multiplicity: ${ max(1, list(waveforms or ()).count('input')) }
    hide: ${ 'input' not in (waveforms or ()) }

outputs:
-   dtype: complex
    multiplicity: ${ getattr(array, 'channels', 4) }

asserts:
- ${ array.channels >= 2 }
- ${ len(powers_db) == len(angles) > 0 }
- ${ len(waveforms) <= len(angles) }
- ${ len(offsets) <= len(angles) }
- ${ set(waveforms) <= {'noise', 'tone', 'qpsk', 'fm', 'gmsk', 'input'} }
- ${ max(map(len, (bandwidths, elevations, echoes, bursts))) <= len(angles) }
- ${ all(0.001 <= share <= 1 for share in bandwidths) }
- ${ 0 <= skew <= 100 }
- ${ samples_per_symbol >= 1 }
- ${ seed >= 0 }
- ${ sample_rate == 0 or sample_rate >= 1 }

templates:
    imports: from gnuradio import urglq
    make: |-
        urglq.array_simulator(
            ${array},
            urglq.array_simulator.emitters(
                ${angles}, ${powers_db}, ${waveforms}, ${offsets}, ${samples_per_symbol},
                ${bandwidths}, ${echoes}, ${bursts}, ${elevations}),
            noise_db=${noise_db},
            errors=urglq.ArrayErrors(
                ${doa_error}, ${gain_error}, ${phase_error}, ${vector_error},
                ${skew}, ${ripple}, ${dc_offset}, ${iq_imbalance}),
            seed=${seed}, sample_rate=(${sample_rate}) or None)
    callbacks:
    - set_angles(${angles})
    - set_powers_db(${powers_db})
    - set_elevations(${elevations})
    - set_sample_rate((${sample_rate}) or None)

documentation: |-
    What an array would receive from some emitters.

    Inputs: one complex stream for each 'input' waveform.
    Outputs: one complex stream per element.

    Array: the id of an Array variable.
    Sample Rate: it runs in real time at this rate, and needs no Throttle. With 0 it runs as fast as it is read.
    Angles: degrees from broadside, positive toward the last element. The first is the wanted signal. Live.
    Powers: dB per element, where 0 dB is a power of 1. An input stream is amplified by this much. Live.
    Waveforms: 'noise', 'tone', 'qpsk', 'fm', 'gmsk' or 'input' for each emitter; noise where the list ends early.
    Offsets: each carrier's offset, -0.5 to 0.5 cycles per sample.
    Samples per Symbol: of qpsk and gmsk; fm is about as wide as gmsk.
    Bandwidths: noise or qpsk is filtered to this share of the sample rate, 0.001 to 1.
    Elevations: -90 to 90 degrees; the array's where the list has None or ends early. Live.
    Echoes: for each emitter a list of (degrees, dB, samples late). [[], [(55, -10, 1.3)]] gives the second one echo.
    Bursts: for each emitter (length, period) in samples, or None. [None, (8000, 30000)] pulses the second.
    Noise: dB per element.
    Seed: the same seed gives the same errors and samples.

    The errors are drawn once. The paper's sizes are in brackets.
    DOA: each direction is off by up to this many degrees (4).
    Gain, Phase: the standard deviation over channels, as a fraction (0.05) and in degrees (4.5).
    Vector: each emitter's response has a random error of up to this norm (0.548).
    Skew: the standard deviation of the channels' delays. 10 ns at 10 MS/s is 0.1 samples.
    Ripple: each channel's rms departure from a flat response, as a fraction.
    DC Offset: the rms amplitude over the channels, where a 0 dB emitter's is 1.
    I/Q Imbalance: the rms amplitude of the mirror images, as a fraction. 0.01 is 40 dB of rejection.

file_format: 1
