"""Every threshold of the methods, with its reason. The build turns each `NAME = number` line into a C++ constant.

An error is a response's variance about a plane wave, relative to its power: 5% and 4.5 degrees make 0.009. Odds and
evidence are natural logarithms. The priors were set on the scenes of benchmarks/receivers.py and on measured captures.
"""

# Channels

# Of the mean channel power: the least noise believed, which keeps K < M finite. Copies differ by less.
NOISE_FLOOR = 1e-10
# Of the typical channel's power. No fading of a working element lasts 17 dB under the others.
DEAD_LEVEL = 0.02
# Of single precision, relative to the largest eigenvalue.
ROUNDING = 3e-7
# A share of power or of probability that costs under 0.1 dB.
NEGLIGIBLE = 0.02

# Counting sources

# Noise eigenvalues stray past the Marchenko-Pastur edges by less than this over sqrt(K).
EDGE_MARGIN = 2.0
# Eigenvalues under a gap, before it counts: the mean of fewer is too often tiny by chance.
LEAST_UNDER_A_GAP = 4
# Samples for each channel whose edges, 1.7 dB either way, are as far as real channels' noise differs.
WHITENESS = 50
# Of the smallest eigenvalue, what is taken for noise when it stands alone and may be a source.
FLOOR_SHARE = 0.1

# Searching

# Enough that Gauss-Newton steps from the best point stay on its lobe.
POINTS_PER_BEAMWIDTH = 6
# Bounds the memory and time that a very wide array takes.
MOST_POINTS = 4096
# Each doubles the digits of a direction that fits well.
NEWTON_STEPS = 3
# Responses this alike are the same one, as grating lobes are.
TWIN_LIKENESS = 0.999
# Over all components. More change no result by 0.1 dB.
SWEEPS = 4
# Bounds the time. Weaker components are nulled as the eigenvectors give them.
MOST_FITTED = 16

# How well sources fit plane waves

# An error that a calibrated array stays under: four times the usual.
GOOD_FIT = 0.035
# An error that no calibrated array has without multipath or a fault.
POOR_FIT = 0.15
# The share of a source that plane waves may leave unexplained before the status doubts: five times the usual.
UNEXPLAINED = 0.05
# The prior of each error under GOOD_FIT squared, beside that of a larger one. Few real arrays are so good.
SMALL_ERROR_PRIOR = 0.05
# The probability that a source's error is like the strongest source's.
SHARED_ERROR_PRIOR = 0.55
# That a component is a plane wave at all, and not what a stronger source leaves by skew, I/Q imbalance or scattering.
PLANE_WAVE_ODDS = -1
# That a faulty channel must bring before it is believed: a false one would spoil the look's response.
FAULT_EVIDENCE = 10
# Of a conjugate response, what may lie outside the signal subspace. Gain errors alone leave ten times as much.
IMAGE_MISFIT = 2e-4

# Which component is wanted

# In half-widths. A source on the sector's edge may be measured just outside it.
SECTOR_SLACK = 1.15
# The usual pointing error, as a share of the sector's half-width.
LOOK_SPREAD = 0.15
# That the strongest component has no direction. They rise to even for one 13 dB weaker.
UNDIRECTED_ODDS = -3
# That no component is wanted.
ABSENT_ODDS = -1
# Added for each e-fold of a candidate's power, since to null a strong wanted signal is the worst mistake.
POWER_ODDS = 0.6
# Evidence that chance seldom gives a response with no direction.
CLEAR_EVIDENCE = 1.25
# The weights go half way to delay-and-sum when that would let in this many times the leakage to be expected anyway.
HEDGE = 1

# Memory

# A sum of n squared deviations is no chance beyond 2n and this: less than once in a million windows.
SIGNIFICANCE = 20
# A source whose power changes by this factor has come or gone.
POWER_STEP = 6
# Windows. The most that are kept when a source grows, and that a silent jammer keeps its null.
SHORT_MEMORY = 8
# Windows. At 4096 samples each, chance then costs under 0.1 dB up to an SINR of 45 dB.
LONG_MEMORY = 256
