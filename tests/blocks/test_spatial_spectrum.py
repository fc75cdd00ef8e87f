import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, urglq
from helpers import feed, line_samples, overhear, plane_waves, post, run, shared, stop, tag, wait_until
from scipy.signal import find_peaks

ARRAY = urglq.Array.ula(4)
ANGLES = np.linspace(-90, 90, 361)
MATRICES = np.array([urglq.sample_covariance(line_samples(4, [20, -41], [10, 20], 4096, seed)) for seed in range(12)])


def source_of(matrices, tags=(), repeat=False):
    items = np.concatenate([matrix.ravel(order="F") for matrix in matrices])
    return blocks.vector_source_c(items, repeat, matrices[0].size, list(tags))


def play(block, source, flowgraph=None, max_items=10**6):
    """The spectra, the directions that were published, and the tags."""
    flowgraph, sink = flowgraph or gr.top_block(), blocks.vector_sink_f(len(block.angles))
    flowgraph.connect(source, block, sink)
    directions = overhear(flowgraph, block, "directions")
    run(flowgraph, max_items)
    assert block.error is None
    return np.reshape(sink.data(), (-1, len(block.angles))), directions(), sink.tags()


def listen(array, samples, **settings):
    """The directions in samples that come through the Covariance block as one window."""
    flowgraph, covariance = gr.top_block(), urglq.covariance(*samples.shape)
    feed(flowgraph, samples, covariance)
    spectra, (found,), _ = play(urglq.spatial_spectrum(array, samples.shape[1], **settings), covariance, flowgraph)
    assert len(spectra) == 1
    return found


def capon_db(matrix):
    return [-10 * np.log10((a.conj() @ np.linalg.solve(matrix, a)).real) for a in plane_waves(4, ANGLES).T]


@pytest.mark.parametrize("max_items", [1, 5, 10**6])
@pytest.mark.parametrize("average", [1, 5])
def test_capon_of_each_average_with_its_tags(max_items, average):
    block = urglq.spatial_spectrum(ARRAY, average=average, relative=False)
    spectra, _, tags = play(block, source_of(MATRICES, [tag(7, "note", 1)]), max_items=max_items)
    groups = [MATRICES[start : start + average] for start in range(0, 13 - average, average)]
    np.testing.assert_allclose(spectra, [capon_db(group.mean(axis=0)) for group in groups], atol=1e-3)
    assert [each.offset for each in tags] == [7 // average]
    np.testing.assert_allclose(block.angles, ANGLES)


@pytest.mark.parametrize("sources", [None, 2])
def test_music_is_the_distance_from_the_signal_subspace(sources):
    spectra, _, _ = play(urglq.spatial_spectrum(ARRAY, method="music", sources=sources), source_of(MATRICES[:1]))
    distances = np.linalg.norm(np.linalg.eigh(MATRICES[0])[1][:, :2].conj().T @ plane_waves(4, ANGLES), axis=0)
    np.testing.assert_allclose(spectra[0], 20 * np.log10(distances.min() / distances), atol=0.01)


@pytest.mark.parametrize("method", ["capon", "music"])
def test_the_papers_two_transmitters_are_found(method):
    found = listen(ARRAY, line_samples(4, [8.1, -54.8], [5, 8], 16384), method=method)
    np.testing.assert_allclose(found["angles"], [-54.8, 8.1], atol=0.3)
    np.testing.assert_allclose(found["powers_db"], [8, 5], atol=0.5)


def test_a_circle_hears_all_round_and_errors_do_not_hide_a_strong_sources_power():
    array, emitters = urglq.Array.uca(7, 0.5), [urglq.Emitter(-179, 40), urglq.Emitter(75, 30)]
    found = listen(array, urglq.Scene(array, emitters, errors=urglq.ArrayErrors(gain=0.03, phase=2)).generate(4096))
    np.testing.assert_allclose(found["angles"], [-179, 75], atol=1)
    np.testing.assert_allclose(found["powers_db"], [40, 30], atol=1)


def test_noise_alone_has_no_direction():
    assert len(listen(ARRAY, line_samples(4, [], [], 4096))["angles"]) == 0


def test_two_measured_transmitters_peak_where_each_alone_does():
    samples = np.fromfile(shared("recordings/sband_mix.sigmf-data"), np.complex64).reshape(-1, 4).T
    block = urglq.spatial_spectrum(urglq.Array.ula(4, 0.94), samples.shape[1])
    (spectrum,), _, _ = play(block, source_of([urglq.sample_covariance(samples)]))
    peaks = ANGLES[find_peaks(spectrum, prominence=5)[0]]
    field = ANGLES[abs(ANGLES) < 32]  # grating lobes lie beyond
    alone = [np.load(shared(f"recordings/captures/powder_{index}.npy")) for index in (7, 1)]
    expected = [field[np.linalg.norm(plane_waves(4, field, 0.94).conj().T @ x, axis=1).argmax()] for x in alone]
    np.testing.assert_allclose(peaks[np.isin(peaks, field)], expected, atol=1)


@pytest.mark.parametrize("method", ["capon", "music"])
def test_a_bad_covariance_repeats_the_last_spectrum(caplog, method):
    dead = MATRICES[0] * np.outer([1, 0, 1, 1], [1, 0, 1, 1])
    bad = [np.zeros((4, 4)), np.full((4, 4), np.nan), np.full((4, 4), np.inf), -MATRICES[0]]
    matrices = [MATRICES[0], *bad, dead, np.ones((4, 4)), MATRICES[0] * 1e-30, MATRICES[0] * 1e30]
    spectra, _, _ = play(urglq.spatial_spectrum(ARRAY, method=method), source_of(matrices))
    assert np.isfinite(spectra).all()
    np.testing.assert_allclose(spectra[[1, 2, 3, 4, 7, 8]], [spectra[0]] * 6, atol=0.01)
    assert "not finite" in caplog.text


def test_commands_and_unlock_while_running(caplog):
    flowgraph, block = gr.top_block(), urglq.spatial_spectrum(ARRAY, average=7)
    probe = blocks.probe_signal_vf(361)
    flowgraph.connect(source_of(MATRICES, repeat=True), block, probe)
    directions = overhear(flowgraph, block, "directions")
    flowgraph.start()
    try:
        wait_until(lambda: directions() and -35 < min(probe.level()) < -10)
        flowgraph.lock()
        flowgraph.unlock()
        for message in (3, {"sources": 4}, {"method": "esprit"}, pmt.cons(pmt.intern("method"), pmt.intern("music"))):
            post(block, "command", message)
        wait_until(lambda: min(probe.level()) < -35)
        post(block, "command", {"sources": 1})
        wait_until(lambda: len(directions()[-1]["angles"]) == 1)
        post(block, "command", {"sources": "auto"})
        wait_until(lambda: len(directions()[-1]["angles"]) == 2)
    finally:
        stop(flowgraph)
    assert len(directions()) < block.nitems_written(0) / 10
    assert "ignored a message" in caplog.text


def test_the_item_after_the_last_is_filled_for_the_stock_vector_sink(monkeypatch):
    block, room = urglq.spatial_spectrum(ARRAY), []
    work = type(block).general_work

    def spy(self, inputs, outputs):
        produced = work(self, inputs, outputs)
        room.append(outputs[0][produced - 1 : produced + 1].copy())
        return produced

    monkeypatch.setattr(type(block), "general_work", spy)
    play(block, source_of(MATRICES))
    np.testing.assert_array_equal(*room[-1])


@pytest.mark.parametrize(
    "setting", [{"method": "smi"}, {"sources": 4}, {"points": 1}, {"average": 0}, {"snapshots": 0}]
)
def test_bad_settings_are_refused(setting):
    with pytest.raises(urglq.SettingError, match=next(iter(setting))):
        urglq.spatial_spectrum(ARRAY, **setting)
