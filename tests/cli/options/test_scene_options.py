import argparse
import dataclasses
import json

import numpy as np
import pytest
from gnuradio import urglq
from gnuradio.urglq.cli import simulate
from gnuradio.urglq.cli.options import scene as scene_options
from helpers import command

BASE = "--out unused --preset experiment --look 10 --interferers -40 --snr 5 --inr 30"


def scene_of(options):
    simulate.add_arguments(parser := argparse.ArgumentParser())
    return scene_options.scene(parser.parse_args(f"{BASE} {options}".split()))


def expected(wanted=(), jammer=(), channels=4, seed=0, **errors):
    pairs = (urglq.Emitter(10, 5), wanted), (urglq.Emitter(-40, 30), jammer)
    emitters = [dataclasses.replace(emitter, **dict(changes)) for emitter, changes in pairs]
    return urglq.Scene(urglq.Array.ula(channels), emitters, errors=urglq.ArrayErrors(**errors), seed=seed)


@pytest.mark.parametrize(
    ("options", "settings"),
    [
        ("--channels 5", {"channels": 5}),
        ("--look 12 --snr 7", {"wanted": {"angle": 12, "power_db": 7}}),
        ("--interferers 50 --inr 9", {"jammer": {"angle": 50, "power_db": 9}}),
        ("--waveform gmsk --samples-per-symbol 4", {"wanted": {"waveform": "gmsk", "samples_per_symbol": 4}}),
        ("--jammer-waveform fm", {"jammer": {"waveform": "fm"}}),
        ("--bandwidths 0.5", {"wanted": {"bandwidth": 0.5}, "jammer": {"bandwidth": 0.5}}),
        ("--carriers 0.1 -0.2", {"wanted": {"offset": 0.1}, "jammer": {"offset": -0.2}}),
        ("--elevations 60,5", {"wanted": {"elevation": 60}, "jammer": {"elevation": 5}}),
        ("--echo 1 20 -6 1.5 --echo 1 -9 -8 3", {"jammer": {"echoes": [(20, -6, 1.5), (-9, -8, 3)]}}),
        ("--bursts 0 10 30", {"wanted": {"bursts": (10, 30)}}),
        ("--errors doa gain-phase", {"doa": 4, "gain": 0.05, "phase": 4.5}),
        ("--skew 0.2", {"skew": 0.2}),
        ("--skew 10ns", {"skew": 0.1}),
        ("--skew 0.5us --sample-rate 1e6", {"skew": 0.5}),
        ("--ripple 0.03", {"ripple": 0.03}),
        ("--dc-offset 3", {"dc_offset": 3}),
        ("--iq-imbalance 0.02", {"iq_imbalance": 0.02}),
        ("--seed 4", {"seed": 4}),
    ],
)
def test_each_option_reaches_the_samples(options, settings):
    samples = scene_of(options).generate(100)
    np.testing.assert_allclose(samples, expected(**settings).generate(100), atol=1e-4)
    assert not np.allclose(samples[:4], expected().generate(100), atol=1e-2)


@pytest.mark.parametrize(
    ("options", "words"),
    [("--skew 40cm", "--skew takes"), ("--carriers 0 0 0", "--carriers takes"), ("--echo 2 0 0 0", "--echo")],
)
def test_a_bad_option_is_named(options, words):
    with pytest.raises(urglq.SettingError, match=words):
        scene_of(options)


def test_a_recordings_truth_describes_its_samples_with_every_error(tmp_path):
    errors = "--skew 20ns --ripple 0.03 --dc-offset 2 --iq-imbalance 0.01 --echo 1 60 -9 2.5 --bursts 1 100 256"
    result = command("simulate", *f"{BASE} {errors} --out a --sample-type ci16 --json".split(), cwd=tmp_path)
    figures = json.loads(result.stdout)
    with urglq.open_recording(tmp_path / "a.sigmf-meta") as recording:
        truth, covariance = recording.truth, urglq.sample_covariance(recording.read())
    np.testing.assert_allclose(np.linalg.eigvals(np.linalg.solve(sum(truth.covariances()), covariance)), 1, atol=0.03)
    assert figures["optimal_sinr_db"] == pytest.approx(truth.optimal_sinr_db())
    assert figures["optimal_sinr_with_bands_db"] == pytest.approx(truth.optimal_sinr_db(64))
