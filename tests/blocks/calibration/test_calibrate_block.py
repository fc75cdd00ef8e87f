import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, urglq
from helpers import collect, feed, overhear, plane_waves, post, run, stop, tag, wait_until
from pilots import DELAYS, GAINS, VERSION_1, heard, tone, wide_band

ARRAY = urglq.Array.ula(4)
PILOT = heard(wide_band(6000), 20)
CUTS = pytest.mark.parametrize("max_items", [2, 101, 10**6])


def play(block, samples, tags=(), max_items=10**6):
    """The output, each channel's (offset, key, value) tags, and the outcomes that were published."""
    flowgraph = gr.top_block()
    feed(flowgraph, samples, block, tags=tags)
    sinks = [collect(flowgraph, (block, channel)) for channel in range(4)]
    outcomes = overhear(flowgraph, block, "calibration")
    block.set_max_noutput_items(max_items)
    run(flowgraph)
    output = np.array([sink.data() for sink in sinks], np.complex64)
    assert block.error is None
    assert output.shape == samples.shape
    found = [sorted((t.offset, str(t.key), pmt.to_python(t.value)) for t in sink.tags()) for sink in sinks]
    return output, found, outcomes()


def test_without_a_file_everything_passes_unchanged():
    samples = PILOT.copy()
    samples[1, 5] = np.inf
    output, tags, _ = play(urglq.calibrate(ARRAY), samples, [tag(7, "note", 1), tag(9, "urglq_gap", 2)])
    assert output.tobytes() == samples.tobytes()
    assert tags == [[(7, "note", 1), (9, "urglq_gap", 2)]] * 4


@CUTS
def test_a_file_applies_from_the_first_sample(max_items):
    signal = wide_band(500)
    output, _, _ = play(urglq.calibrate(ARRAY, VERSION_1), heard(signal, snr_db=200), max_items=max_items)
    np.testing.assert_allclose(output, np.tile(np.append([0, 0, 0], signal[:-3]), (4, 1)), atol=1e-5)


@CUTS
def test_shared_tags_follow_the_latest_channel_and_gaps_widen(max_items):
    samples = PILOT[:, :300].copy()
    samples[:, 100:110] = samples[:, 111:115] = 0
    given = [(0, "rx_rate", 1e6), (50, "note", 1), (100, "urglq_gap", 10), (111, "urglq_gap", 4)]
    given += [(298, "late", 2), (299, "urglq_end", True)]
    output, tags, _ = play(urglq.calibrate(ARRAY, VERSION_1), samples, [tag(*entry) for entry in given], max_items)
    for channel, shift in enumerate([2, 3, 0, 2]):
        assert np.flatnonzero(output[channel] == 0).tolist() == [*range(3), *range(100, 118)]
        assert output[channel, 50 + shift] == pytest.approx(samples[channel, 50] / GAINS[channel], rel=1e-5)
        assert tags[channel] == [
            (0, "rx_rate", 1e6),
            (0, "urglq_gap", 3),
            (50, "note", 1),
            (100, "urglq_gap", 13),
            (113, "urglq_gap", 5),
            (298, "late", 2),
            (299, "urglq_end", True),
        ]


@pytest.mark.parametrize("max_items", [101, 10**6])
def test_a_measurement_starts_again_at_a_retune_and_applies_at_once(tmp_path, max_items):
    samples = np.hstack([heard(wide_band(500), gains=[1, 1j, -1, 1]), PILOT])
    tags = [tag(0, "rx_freq", 2.3e9), tag(500, "rx_freq", 2.4e9)]
    block = urglq.calibrate(ARRAY, angle=20, snapshots=4096, measure_at_start=True, save_path=tmp_path / "new.json")
    output, _, (outcome,) = play(block, samples, tags, max_items)
    saved = urglq.Calibration.load(tmp_path / "new.json")
    assert (outcome["accepted"], outcome["delays"].tolist(), saved.frequency) == (True, DELAYS, 2.4e9)
    np.testing.assert_allclose(saved.gains, GAINS, rtol=0.01)
    np.testing.assert_array_equal(output[:, :4596], samples[:, :4596])
    np.testing.assert_allclose(output[:, 4596:], saved.apply(samples[:, 4596:]), atol=1e-5)


def test_a_refused_pilot_keeps_the_old_calibration(caplog):
    samples = heard(wide_band(3000), snr_db=-10)
    output, _, (outcome,) = play(urglq.calibrate(ARRAY, VERSION_1, snapshots=1024, measure_at_start=True), samples)
    assert not outcome["accepted"]
    assert "too weak" in caplog.text
    np.testing.assert_allclose(output, urglq.Calibration(GAINS, DELAYS).apply(samples), atol=1e-5)


def test_a_tone_keeps_the_old_delays(caplog):
    block = urglq.calibrate(ARRAY, VERSION_1, snapshots=1024, measure_at_start=True)
    play(block, heard(tone(2048), gains=GAINS.conj()))
    assert block.calibration.delays.tolist() == DELAYS
    np.testing.assert_allclose(block.calibration.gains, GAINS.conj(), rtol=0.02)
    assert "cannot show delays" in caplog.text


def endless(block, samples):
    """One source for all channels, as a radio is: unlock() empties the buffers, which would part separate ones."""
    flowgraph, splitter = gr.top_block(), blocks.vector_to_streams(8, 4)
    flowgraph.connect(blocks.vector_source_c(samples.T.ravel(), True, 4), splitter)
    for channel in range(4):
        flowgraph.connect((splitter, channel), (block, channel), blocks.null_sink(8))
    return flowgraph, overhear(flowgraph, block, "calibration")


def test_messages_trigger_it_again_and_the_file_follows(tmp_path, caplog):
    path = tmp_path / "new.json"
    block = urglq.calibrate(ARRAY, snapshots=2048, save_path=path)
    flowgraph, outcomes = endless(block, heard(wide_band(20000), 20))
    flowgraph.start()
    try:
        for malformed in (3, {"measure": "now"}, {"angle": 400, "measure": True}):
            post(block, "command", malformed)
        post(block, "command", pmt.cons(pmt.intern("measure"), pmt.from_long(1)))  # as a Qt button sends it
        wait_until(lambda: len(outcomes()) == 1)
        np.testing.assert_allclose(block.calibration.gains, GAINS * plane_waves(4, [20])[:, 0], rtol=0.02)
        post(block, "command", {"angle": 20, "measure": True})
        wait_until(lambda: len(outcomes()) == 2)
    finally:
        stop(flowgraph)
    for calibration in (block.calibration, urglq.Calibration.load(path)):
        np.testing.assert_allclose(calibration.gains, GAINS, rtol=0.02)
    assert "ignored a message" in caplog.text


def test_a_file_that_appears_meanwhile_is_not_replaced(tmp_path, caplog):
    block = urglq.calibrate(ARRAY, snapshots=2048, measure_at_start=True, save_path=tmp_path / "new.json")
    (tmp_path / "new.json").write_text("mine")
    assert play(block, PILOT)[2][0]["accepted"]
    assert (tmp_path / "new.json").read_text() == "mine"
    assert "was not saved" in caplog.text


def test_unlock_and_restart_keep_the_calibration_and_do_not_measure_again():
    block = urglq.calibrate(ARRAY, angle=20, snapshots=2048, measure_at_start=True)
    flowgraph, outcomes = endless(block, PILOT)
    flowgraph.start()
    try:
        wait_until(outcomes)
        first = block.calibration
        for pause, resume in (flowgraph.lock, flowgraph.unlock), (lambda: stop(flowgraph), flowgraph.start):
            pause()
            resume()
            done = block.nitems_written(0)
            wait_until(lambda done=done: block.nitems_written(0) > done + 10**6)
        assert block.calibration is first
        block.measure()
        wait_until(lambda: len(outcomes()) == 2)
    finally:
        stop(flowgraph)
    assert (block.error, outcomes()[1]["delays"].tolist()) == (None, DELAYS)


def test_a_stream_that_ends_before_the_measurement_is_warned_of(caplog):
    assert not play(urglq.calibrate(ARRAY, measure_at_start=True), PILOT)[2]
    assert "only 6000 of its 16384 samples" in caplog.text


def test_a_return_to_the_calibrated_frequency_is_a_retune_too(caplog):
    play(urglq.calibrate(ARRAY, VERSION_1), PILOT, [tag(0, "rx_freq", 2.5e9), tag(100, "rx_freq", 2.4e9)])
    assert "back at 2400 MHz" in caplog.text


@pytest.mark.parametrize(("tunings", "stale"), [([2.4e9 + 3], False), ([2.41e9], True), ([2.4e9, 2.5e9], True)])
def test_another_frequency_is_warned_of(tmp_path, caplog, tunings, stale):
    tags = [tag(100 * index, "rx_freq", value) for index, value in enumerate(tunings)]
    play(urglq.calibrate(ARRAY, VERSION_1), PILOT, tags)
    assert ("stale" in caplog.text) == stale
    caplog.clear()
    (tmp_path / "phases.cfg").write_text("0.1\n0.2\n0.3\n")  # no frequency in it, so only a retune shows
    play(urglq.calibrate(ARRAY, [tmp_path / "phases.cfg", ""]), PILOT, tags)
    assert ("stale" in caplog.text) == (len(tunings) > 1)


@pytest.mark.parametrize(
    "setting", [{"snapshots": 10}, {"angle": 100}, {"path": 3}, {"save_path": VERSION_1}, {"measure_at_start": "no"}]
)
def test_bad_settings_are_refused(setting):
    with pytest.raises(urglq.SettingError):
        urglq.calibrate(ARRAY, **setting)


def test_a_file_for_another_array_is_refused():
    with pytest.raises(urglq.SettingError, match=r"5 channels.*has 4"):
        urglq.calibrate(urglq.Array.ula(5), VERSION_1)
