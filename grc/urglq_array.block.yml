id: urglq_array
label: Array
category: '[URGLQ]/Beamforming'
flags: [show_id, python]

parameters:
-   id: shape
    label: Shape
    dtype: enum
    options: [line, circle, panel, free]
    option_labels: [Uniform line, Uniform circle, Rectangular panel, Free positions]
-   id: channels
    label: Channels
    dtype: int
    default: '4'
    hide: ${ 'none' if shape in ('line', 'circle') else 'all' }
-   id: columns
    label: Columns
    dtype: int
    default: '3'
    hide: ${ 'none' if shape == 'panel' else 'all' }
-   id: rows
    label: Rows
    dtype: int
    default: '3'
    hide: ${ 'none' if shape == 'panel' else 'all' }
-   id: facing
    label: Facing
    dtype: enum
    options: [up, forward]
    option_labels: [Up, Forward]
    hide: ${ 'none' if shape == 'panel' else 'all' }
-   id: spacing
    label: Spacing
    dtype: real
    default: '0.5'
    hide: ${ 'none' if shape in ('line', 'panel') else 'all' }
-   id: row_spacing
    label: Row Spacing
    dtype: raw
    default: None
    hide: ${ 'all' if shape != 'panel' else 'part' if row_spacing is None else 'none' }
-   id: radius
    label: Radius
    dtype: real
    default: '0.4'
    hide: ${ 'none' if shape == 'circle' else 'all' }
-   id: positions
    label: Positions
    dtype: raw
    default: '[(0, 0), (0.5, 0), (0, 0.5), (0.5, 0.5)]'
    hide: ${ 'none' if shape == 'free' else 'all' }
-   id: unit
    label: Unit
    dtype: enum
    options: [wavelengths, metres]
    option_labels: [Wavelengths, Metres]
-   id: frequency
    label: Frequency (Hz)
    dtype: real
    default: 3e9
    hide: ${ 'none' if unit == 'metres' else 'all' }
-   id: elevation
    label: Elevation (deg)
    dtype: real
    default: '0'
    hide: ${ 'all' if shape == 'line' else 'part' }

value: ${ __import__('gnuradio.urglq.companion').urglq.companion.array(locals(), globals()) }

templates:
    imports: from gnuradio import urglq
    var_make: |-
        <% hertz = frequency if unit == 'metres' else None %>\
        % if shape == 'line':
        self.${id} = ${id} = urglq.Array.ula(${channels}, ${spacing}, ${hertz})\
        % elif shape == 'circle':
        self.${id} = ${id} = urglq.Array.uca(${channels}, ${radius}, ${hertz}, ${elevation})\
        % elif shape == 'panel':
        self.${id} = ${id} = urglq.Array.panel(${columns}, ${rows}, ${spacing}, ${hertz}, ${elevation}, ${row_spacing}, ${facing == 'forward'})\
        % elif hertz:
        self.${id} = ${id} = urglq.Array.from_positions(${positions}, ${hertz}, ${elevation})\
        % else:
        self.${id} = ${id} = urglq.Array(${positions}, elevation=${elevation})\
        % endif
    callbacks:
    - |-
        <% hertz = frequency if unit == 'metres' else None %>\
        % if shape == 'line':
        self.set_${id}(urglq.Array.ula(${channels}, ${spacing}, ${hertz}))\
        % elif shape == 'circle':
        self.set_${id}(urglq.Array.uca(${channels}, ${radius}, ${hertz}, ${elevation}))\
        % elif shape == 'panel':
        self.set_${id}(urglq.Array.panel(${columns}, ${rows}, ${spacing}, ${hertz}, ${elevation}, ${row_spacing}, ${facing == 'forward'}))\
        % elif hertz:
        self.set_${id}(urglq.Array.from_positions(${positions}, ${hertz}, ${elevation}))\
        % else:
        self.set_${id}(urglq.Array(${positions}, elevation=${elevation}))\
        % endif

documentation: |-
    The antenna geometry, typed once. The other blocks name it by its ID, and look for urglq_array_0 at first.

    Uniform line: elements Spacing apart. Angles are degrees from broadside, positive toward the last element.
    Uniform circle: element 0 is at 0 degrees, and elements and angles run clockwise seen from above.
    Rectangular panel: elements are numbered row by row, each row running to the right (+x). Facing Up, rows follow each other forward (+y); facing Forward, upward. Row Spacing None is the same as Spacing.
    Free positions: (x, y) or (x, y, z) for each element, with x right, y forward and z up. Angles run from +y toward +x.

    Unit: of the spacing, radius or positions. Metres need the Frequency, which may change while running.
    Elevation: degrees above the x-y plane, -90 to 90, for every direction that is given without one.

    A size or frequency that looks like another unit gets a warning when the flowgraph starts, and in the dashboard.

file_format: 1
