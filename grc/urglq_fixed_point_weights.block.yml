id: urglq_fixed_point_weights
label: Fixed-Point Weights
category: '[URGLQ]/Beamforming'
flags: [python]

parameters:
-   id: bits
    label: Bits
    dtype: int
    default: '16'
-   id: shift
    label: Shift (bits)
    dtype: raw
    default: None
    options: [None, '14']
    option_labels: [Largest that fits, '14']
-   id: conjugate
    label: Conjugate
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: part
-   id: bands
    label: Bands
    dtype: int
    default: '1'
    hide: part
-   id: fir
    label: Send
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [Weights, FIR Taps]
    hide: ${ 'part' if bands == 1 else 'none' }

inputs:
-   domain: message
    id: weights

outputs:
-   domain: message
    id: fixed
    optional: true

asserts:
- ${ 2 <= bits <= 32 }
- ${ shift is None or abs(shift) <= 64 }
- ${ bands in [2**n for n in range(11)] }

templates:
    imports: from gnuradio import urglq
    make: urglq.fixed_point_weights(${bits}, ${shift}, ${conjugate}, ${bands}, ${fir})

documentation: |-
    Rounds the weights to integers, for loading into an FPGA.

    weights: connect the weights message port of a Beamformer or Weights block.
    fixed: a PDU, ready for a Socket PDU block. Its bytes are I and Q of each value and then the shift, as little-endian signed words of 16 bits, or of 32 if Bits is over 16. Its dictionary has integers, shift and bits.

    Bits: of each signed integer, 2 to 32.
    Shift: the fractional bits; a weight is (I + jQ) / 2^shift. Give a number if the FPGA's binary point is fixed. Weights that would overflow it are skipped with a warning, since clipping would fill the nulls.
    Conjugate: sends conj(w), so that the FPGA only multiplies and adds.
    Bands: as in the block that sends the weights.
    Send: each channel's weight, band after band; or each channel's FIR filter of 2 Bands - 1 taps, channel after channel. The filters' outputs add up to the beam, Bands - 1 samples late.

file_format: 1
