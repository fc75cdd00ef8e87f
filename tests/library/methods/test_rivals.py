"""Each rival against its definition, written out here in plain loops."""

import itertools
import warnings

import numpy as np
import pytest
from gnuradio import urglq
from gnuradio.urglq.methods.rivals.volume import offsets
from helpers import gaussian, line_samples, plane_waves
from hypothesis import given, settings
from hypothesis import strategies as st

pytestmark = pytest.mark.filterwarnings("error")
RIVALS = pytest.mark.parametrize("method", ["linear", "volume", "aus", "sub", "meps"])
M, LOOK, TOLD = 6, 10, [-30, 45]
R = urglq.sample_covariance(line_samples(M, [12, -33, 43], [10, 20, 20], 200).astype(complex))
INVERSE = np.linalg.inv(R)
NOISE = np.linalg.eigvalsh(R)[0] * np.eye(M)
PRESUMED = plane_waves(M, [LOOK])[:, 0]


def span(start, end, points=20):
    """(steering vector, degrees) at the midpoints of equal steps."""
    step = (end - start) / points
    return [(a, step) for a in plane_waves(M, start + step * (np.arange(points) + 0.5)).T]


def sectors(*centres):
    return [node for centre in centres for node in span(centre - 8, centre + 8)]


def capon(nodes):
    return sum(width * np.outer(a, a.conj()) / (a.conj() @ INVERSE @ a).real for a, width in nodes)


def tube(nodes):
    errors = 0.3 / np.sqrt(M) * np.array(list(itertools.product([1, -1], repeat=M)))
    return capon((a + error, width / len(errors)) for a, width in nodes for error in errors)


def entropy(nodes):
    return sum(
        width * np.outer(a, a.conj()) * INVERSE[0, 0].real / abs(a.conj() @ INVERSE[:, 0]) ** 2 for a, width in nodes
    )


def corrected(unwanted):
    cp = pytest.importorskip("cvxpy")
    steering = cp.Variable(M, complex=True)

    def size(matrix):
        root = np.linalg.cholesky(matrix).conj().T
        return cp.norm(root @ steering) / np.linalg.norm(root @ PRESUMED)

    cp.Problem(cp.Minimize(size(INVERSE)), [PRESUMED.conj() @ steering == M, size(unwanted) <= 1]).solve()
    return steering.value


def intersection(matrix):
    """By alternating projections, between the eigenvectors that hold 90% of the trace and R's three largest."""
    values, vectors = np.linalg.eigh(matrix)
    kept = next(count for count in range(1, M + 1) if values[-count:].sum() >= 0.9 * values.sum())
    dominant, signals = (basis @ basis.conj().T for basis in (vectors[:, -kept:], np.linalg.eigh(R)[1][:, -3:]))
    vector = vectors[:, -1]
    for _ in range(5000):
        vector = dominant @ signals @ vector
        vector *= np.sqrt(M) / np.linalg.norm(vector)
    return vector


def assert_is_mvdr(method, unwanted, steering, told=TOLD):
    weights = urglq.solve(R, urglq.Array.ula(M), LOOK, told, 200, method).weights
    expected = np.linalg.solve(unwanted + NOISE, steering)
    expected *= np.vdot(expected, weights) / np.vdot(expected, expected)
    assert np.linalg.norm(weights - expected) < 1e-3 * np.linalg.norm(weights)
    assert abs(np.vdot(weights, steering)) == pytest.approx(np.linalg.norm(steering) / np.sqrt(M), rel=1e-3)


@pytest.mark.parametrize("told", [TOLD, [], [70]])
def test_linear_sums_the_capon_spectrum_outside_the_look_sector_whatever_it_is_told(told):
    unwanted = capon(span(-90, 2, 115) + span(18, 90, 90))
    assert_is_mvdr("linear", unwanted, corrected(unwanted + NOISE), told)


def test_volume_sums_over_a_tube_round_each_sector():
    unwanted = tube(sectors(*TOLD))
    assert_is_mvdr("volume", unwanted, corrected(unwanted + NOISE))


def test_aus_steers_by_the_look_sectors_tube():
    assert_is_mvdr("aus", tube(sectors(*TOLD)), intersection(tube(sectors(LOOK))))


def test_sub_gives_each_source_one_vector():
    wanted, *jammers = (intersection(capon(sectors(centre))) for centre in (LOOK, *TOLD))
    assert_is_mvdr("sub", capon((vector, 1) for vector in jammers), wanted)


def test_meps_sums_the_maximum_entropy_spectrum():
    assert_is_mvdr("meps", entropy(sectors(*TOLD)), entropy(sectors(LOOK)) @ PRESUMED)


def test_an_interference_sector_stops_at_the_look_sector():
    assert_is_mvdr("meps", entropy(span(18, 30, 15)), entropy(sectors(LOOK)) @ PRESUMED, [22])


def test_a_large_arrays_sign_patterns_are_balanced():
    signs = offsets(64) * 8 / 0.3
    np.testing.assert_allclose(signs @ signs.T, 1024 * np.eye(64), atol=1e-9)


@pytest.mark.parametrize("method", ["linear", "meps"])
def test_the_loss_under_doa_error_is_that_of_independent_trials(method):
    losses = []
    for seed in range(200):
        angles = np.random.default_rng([seed, 1]).uniform(-4, 4, 3) + np.array([10, -30, 40])
        covariance = urglq.sample_covariance(line_samples(10, angles, [20] * 3, 30, seed))
        weights = urglq.solve(covariance, urglq.Array.ula(10), 10, [-30, 40], 30, method).weights
        wanted, jammers = plane_waves(10, angles[:1]), plane_waves(10, angles[1:])
        scene = wanted @ wanted.conj().T, 100 * jammers @ jammers.conj().T + np.eye(10)
        losses.append(urglq.sinr_db(np.linalg.solve(scene[1], wanted[:, 0]), *scene) - urglq.sinr_db(weights, *scene))
    assert np.mean(losses) == pytest.approx(0.6, abs=0.15)


@RIVALS
@pytest.mark.parametrize("told", [[-170, 60], None])
def test_on_a_circle_the_beam_is_near_the_optimum_with_a_steady_phase(method, told):
    array = urglq.Array.uca(8, 0.5)  # at 0.6 plane waves span only six of the channels, which LINEAR cannot bear
    scene = urglq.Scene(array, [urglq.Emitter(-58, 10), urglq.Emitter(-172, 20), urglq.Emitter(63, 20)])
    for _ in range(3):
        weights = urglq.solve(urglq.sample_covariance(scene.generate(500)), array, -60, told, 500, method).weights
        assert scene.sinr_db(weights) > scene.optimal_sinr_db() - 3
        assert np.vdot(weights, scene.responses[:, 0]) == pytest.approx(1, abs=0.3)


@RIVALS
@pytest.mark.parametrize("level", [1e-200, 1e200])
def test_the_level_does_not_matter(method, level):
    weights = [urglq.solve(R * scale, urglq.Array.ula(M), LOOK, TOLD, 200, method).weights for scale in (1, level)]
    np.testing.assert_allclose(*weights, atol=1e-6)


@RIVALS
@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    channels=st.sampled_from([2, 3, 4, 7, 11, 64]),
    shape=st.sampled_from(["line", "circle", "free"]),
    snapshots=st.sampled_from([1, 3, 100]),
    fault=st.sampled_from([None, "dead", "twin", "no noise"]),
    told=st.none() | st.lists(st.floats(-90, 90), max_size=5),
    look=st.floats(-90, 90),
    half_width=st.sampled_from([0.01, 8, 90]),
    seed=st.integers(0, 999),
)
def test_awkward_input_is_solved(method, channels, shape, snapshots, fault, told, look, half_width, seed):
    """The fall-back to delay-and-sum would warn, which is an error here."""
    rng = np.random.default_rng(seed)
    arrays = {"line": urglq.Array.ula(channels), "circle": urglq.Array.uca(channels)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a wide spacing looks like a slip of unit
        array = arrays.get(shape) or urglq.Array(rng.uniform(-2, 2, (channels, 3)))
    x = array.steering([look, *(told or [40])]) @ gaussian(rng, 1 + len(told or [40]), snapshots)
    x += gaussian(rng, channels, snapshots) * (0 if fault == "no noise" else 10 ** rng.uniform(-4, 1))
    if fault in ("dead", "twin"):
        x[0] = x[-1] * (fault == "twin")
    solution = urglq.solve(urglq.sample_covariance(x), array, look, told, snapshots, method, half_width=half_width)
    assert np.isfinite(solution.weights.astype(np.complex64)).all()
