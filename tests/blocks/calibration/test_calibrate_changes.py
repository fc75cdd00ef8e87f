"""What Calibrate tells the blocks behind it and its operator, and how a change is undone."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, urglq
from gnuradio import filter as filters
from helpers import collect, feed, overhear, post, run, stop, tag, wait_until
from pilots import DELAYS, GAINS, VERSION_1, heard, through, uneven, wide_band
from test_calibrate_block import ARRAY, PILOT, endless, play

SKEWED = through(uneven(4, 8192), heard(wide_band(8192, 0.8), snr_db=50))
EQUALISED = urglq.measure_calibration(SKEWED, taps=17, sample_rate=1e6)


def stamp(offset, seconds, fraction=0.0):
    return tag(offset, "rx_time", pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction)))


def with_calibration(calibration, **settings):
    block = urglq.calibrate(ARRAY, **settings)
    block.calibration = calibration
    return block


def statuses(block, samples, tags=()):
    flowgraph = gr.top_block()
    feed(flowgraph, samples, block, tags=tags)
    for channel in range(4):
        flowgraph.connect((block, channel), blocks.null_sink(8))
    told = overhear(flowgraph, block, "status")
    run(flowgraph)
    assert block.nitems_written(0) == samples.shape[1]
    return told()


@pytest.mark.parametrize("max_items", [7, 10**6])
def test_the_equalised_output_is_in_step_with_its_tags(backend, max_items):
    signal = 0.01 * wide_band(400, 0.8)
    signal[200] = 1
    samples = through(uneven(4, 400), heard(signal, snr_db=200))
    samples[:, 300:310] = 0
    mark = 200 + max(DELAYS)  # on the latest channel, whose clock is the stream's
    given = [tag(0, "rx_rate", 1e6), stamp(0, 5), tag(mark, "peak", 1), tag(mark, "rx_freq", 1e9)]
    given += [tag(300, "urglq_gap", 10), tag(398, "late", 1), tag(399, "urglq_end", True)]
    output, tags, _ = play(with_calibration(EQUALISED), samples, given, max_items)
    (peak,) = set(abs(output).argmax(axis=1))
    np.testing.assert_allclose(output[:, :300], EQUALISED.apply(samples)[:, :300], atol=1e-6)
    for row, found in zip(output, tags, strict=True):
        assert np.flatnonzero(row == 0).tolist() == [*range(19), *range(300, 329)]
        assert found == [
            (0, "rx_rate", 1e6),
            (0, "rx_time", (4, pytest.approx(1 - 8e-6, abs=1e-12))),
            (0, "urglq_gap", 19),
            (8, "rx_time", (5, 0)),
            (peak, "peak", 1),
            (peak, "rx_freq", 1e9),
            (300, "urglq_gap", 29),
            (399, "late", 1),
            (399, "urglq_end", True),
        ]


def test_a_tag_of_one_channel_follows_its_sample_and_a_shared_one_comes_out_once():
    flowgraph, block, former = gr.top_block(), urglq.calibrate(ARRAY, VERSION_1), urglq.beamformer(ARRAY, snapshots=500)
    for channel, row in enumerate(PILOT[:, :1000]):
        tags = [tag(100, "shared", 1), tag(200, "own", channel), tag(300 + DELAYS[channel], "burst", 1)]
        flowgraph.connect(blocks.vector_source_c(row, False, 1, tags), (block, channel), (former, channel))
    sink = collect(flowgraph, former)
    run(flowgraph)
    found = sorted((t.offset, str(t.key), pmt.to_python(t.value)) for t in sink.tags() if str(t.key) != "urglq_gap")
    own = sorted((203 - delay, "own", channel) for channel, delay in enumerate(DELAYS))
    assert (len(sink.data()), found) == (1000, [(100, "shared", 1), *own, (303, "burst", 1)])


def test_behind_a_decimator_only_the_lost_samples_are_erased():
    x = np.ones(20_000, np.complex64)
    x[5000:5500] = x[7000:7100] = 0
    flowgraph, block = gr.top_block(), urglq.calibrate(ARRAY, VERSION_1)
    tags = [tag(5000, "urglq_gap", 500), tag(7000, "urglq_gap", 100)]
    for channel in range(4):
        source = blocks.vector_source_c(x, False, 1, tags)
        flowgraph.connect(source, filters.fir_filter_ccf(10, [1]), (block, channel))
    sinks = [collect(flowgraph, (block, channel)) for channel in range(4)]
    block.set_max_noutput_items(32)
    run(flowgraph)
    for sink in sinks:
        assert np.flatnonzero(np.array(sink.data()) == 0).tolist() == [0, 1, 2, *range(500, 553), *range(700, 713)]
        assert (len(sink.data()), sorted(t.offset for t in sink.tags())) == (2000, [0, 500, 700])


def test_a_measured_equaliser_is_saved_marked_and_keeps_the_time(tmp_path):
    block = urglq.calibrate(ARRAY, snapshots=4096, measure_at_start=True, taps=17, save_path=tmp_path / "a.json")
    output, tags, (outcome,) = play(block, SKEWED, [tag(0, "rx_rate", 1e6), stamp(0, 5)])
    assert np.var(output[1:, 4200:] - output[0, 4200:]) < 1e-4 * np.var(output[0])
    assert [entry for entry in tags[3] if entry[0]] == [
        (4096, "rx_time", (5, pytest.approx(4088e-6, abs=1e-12))),
        (4096, "urglq_calibration", True),
        (4096, "urglq_gap", 19),
    ]
    saved = urglq.Calibration.load(tmp_path / "a.json")
    assert (saved.taps, saved.sample_rate, outcome["moved"][0]) == (17, 1e6, pytest.approx(135, abs=5))


def test_a_new_calibration_clears_the_beamformers_memory():
    scene = urglq.Scene(ARRAY, [urglq.Emitter(10, 10), urglq.Emitter(-40, 30)], seed=1)
    x = GAINS[:, None] * np.hstack([urglq.Scene(ARRAY, [urglq.Emitter(0, 30)]).generate(4096), scene.generate(4096)])
    flowgraph, block = gr.top_block(), urglq.calibrate(ARRAY, snapshots=4096, measure_at_start=True)
    former = urglq.beamformer(ARRAY, 10, snapshots=1024, forgetting=0.99, weights_output=True)
    feed(flowgraph, x, block)
    for channel in range(4):
        flowgraph.connect((block, channel), (former, channel))
    _, weights = collect(flowgraph, former), collect(flowgraph, (former, 1), 4)
    run(flowgraph)
    sinrs = [scene.sinr_db(row) for row in np.reshape(weights.data(), (8, 4))]
    assert min(sinrs[4:]) > scene.optimal_sinr_db() - 1.5


def test_each_change_is_marked_and_told_and_undo_brings_back_the_file(tmp_path):
    path, good = tmp_path / "rig.json", VERSION_1.read_bytes()
    path.write_bytes(good)
    (tmp_path / "rig.1.json").write_text("mine")
    block = urglq.calibrate(ARRAY, path, snapshots=2048, save_path=path, overwrite=True)
    flowgraph, _ = endless(block, heard(wide_band(20000), 10))  # a jammer, which is taken for a splitter's pilot
    marks = blocks.tag_debug(8, "", "urglq_calibration")
    marks.set_display(False)
    marks.set_save_all(True)
    flowgraph.connect((block, 2), marks)
    told, first = overhear(flowgraph, block, "status"), block.calibration
    steps = [
        (block.measure, "measured", "by up to 93."),
        (block.measure, "measured", "kept as rig.3.json"),
        (lambda: block.set_path(None), "none", "Not calibrated"),
        (lambda: post(block, "command", pmt.cons(pmt.intern("undo"), pmt.from_long(1))), "undone", "is back"),
        (block.undo, "undone", "by up to 0."),
        (block.undo, "undone", "rig.json is as it was"),
    ]
    flowgraph.start()
    try:
        wait_until(lambda: block.nitems_written(0))
        for count, (act, state, words) in enumerate(steps, 1):
            act()
            wait_until(lambda count=count: len(marks.current_tags()) == count, 10)
            wait_until(lambda s=state, w=words: told()[-1]["state"] == s and w in told()[-1]["text"], 5)
    finally:
        stop(flowgraph)
    assert [(each["state"], each["can_undo"]) for each in told()[:3]] == [
        ("loaded", False),
        ("measuring", False),
        ("measured", True),
    ]
    assert (block.calibration, block.undo(), told()[-1]["can_undo"]) == (first, False, False)
    assert [(tmp_path / f"rig{part}.json").read_bytes() for part in ("", ".1", ".2")] == [good, b"mine", good]
    assert urglq.Calibration.load(tmp_path / "rig.3.json").change_from(first).phase == pytest.approx(93.8, abs=1)


def test_undoing_the_first_measurement_takes_its_file_out_of_use_and_spares_a_strangers(tmp_path, caplog):
    for name, stranger in ("a", False), ("b", True):
        block = urglq.calibrate(ARRAY, snapshots=2048, measure_at_start=True, save_path=tmp_path / f"{name}.json")
        play(block, PILOT)
        if stranger:
            (tmp_path / "b.json").write_text("mine")
        assert block.undo() and block.calibration is None
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.1.json", "b.json"]
    assert (tmp_path / "b.json").read_text() == "mine"
    assert "not as it was last written" in caplog.text
    assert not block.undo() and "no earlier calibration" in caplog.text


def test_a_restart_of_the_stream_starts_the_measurement_again():
    block = urglq.calibrate(ARRAY, angle=20, snapshots=4096, measure_at_start=True)
    play(block, np.hstack([heard(wide_band(900), gains=[1, 1j, -1, 1]), PILOT]), [tag(900, "urglq_restart", True)])
    np.testing.assert_allclose(block.calibration.gains, GAINS, rtol=0.01)


def test_undo_remembers_the_tuning_that_the_earlier_calibration_was_for():
    block = urglq.calibrate(ARRAY, VERSION_1, snapshots=2048, measure_at_start=True)
    play(block, PILOT, [tag(0, "rx_freq", 1e9)])
    block.undo()
    assert statuses(block, PILOT)[-1]["state"] == "stale"


CLIPPED = np.clip(PILOT.view(np.float32), -1, 1).view(np.complex64)


@pytest.mark.parametrize(
    ("make", "samples", "tags", "state", "words"),
    [
        (lambda: urglq.calibrate(ARRAY, VERSION_1), PILOT, [], "loaded", None),
        (lambda: urglq.calibrate(ARRAY, VERSION_1), PILOT, [tag(9, "rx_freq", 1e9)], "stale", "tuned to 1000 MHz"),
        (lambda: urglq.calibrate(ARRAY, VERSION_1), CLIPPED, [], "loaded", "clip in up to"),
        (lambda: with_calibration(EQUALISED), PILOT, [tag(0, "rx_rate", 2e6)], "stale", "sample rate of 1 MHz"),
        (lambda: with_calibration(EQUALISED, sample_rate=1e6), PILOT, [tag(0, "rx_rate", 2e6)], "loaded", None),
        (
            lambda: urglq.calibrate(ARRAY, snapshots=4096, measure_at_start=True),
            PILOT + 30 * heard(wide_band(6000, seed=3), -40, 200),
            [],
            "refused",
            "more than one source",
        ),
    ],
)
def test_the_status_is_good_unless_it_names_a_fault(make, samples, tags, state, words):
    last = statuses(make(), samples, tags)[-1]
    assert (last["state"], last["good"]) == (state, not words)
    assert (words or "Loaded") in last["text"]
