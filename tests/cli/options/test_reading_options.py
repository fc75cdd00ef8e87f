"""Each option for reading a recording reaches the reader with its value."""

import argparse
import inspect
from unittest.mock import Mock

import numpy as np
import pytest
from gnuradio.urglq import open_recording
from gnuradio.urglq.cli.options import recording as recording_options
from gnuradio.urglq.cli.options.common import add_geometry
from recording_files import sigmf_pair, signal

VALUES = {
    "channels": 3,
    "sample_type": "ci16_be",
    "sample_rate": 2e6,
    "frequency": 3e9,
    "variable": "x[1,:]",
    "channel_axis": 2,
    "real": "interleaved",
    "radix": "octal",
    "format": "raw",
    "axes": "frame,channel,time",
    "join": "time",
    "header_bytes": 1024,
    "frame_length": 77,
    "valid": "strobe",
}


def parsed(*words):
    parser = argparse.ArgumentParser()
    recording_options.add_recording(parser)
    add_geometry(parser)
    return parser.parse_args(words)


@pytest.mark.parametrize("name", sorted(set(inspect.signature(open_recording).parameters) - {"path", "progress"}))
def test_a_flag_reaches_its_option_and_no_other(name, monkeypatch):
    monkeypatch.setattr(recording_options, "open_recording", reader := Mock())
    recording_options.recording(parsed("a", "b", f"--{name.replace('_', '-')}", str(VALUES[name])))
    given = {key: value for key, value in reader.call_args.kwargs.items() if key != "progress" and value is not None}
    assert (reader.call_args.args, given) == ((["a", "b"],), {name: VALUES[name]})
    assert f"{name}: " in open_recording.__doc__


@pytest.mark.filterwarnings("ignore:Found undeclared extensions")
@pytest.mark.parametrize("flags", [(), ("--spacing", "50mm")], ids=["recorded", "typed"])
@pytest.mark.parametrize(("tuned", "frequency"), [(None, 2e9), (3e9, 3e9)])
def test_metres_become_wavelengths_at_the_tuning_in_use(flags, tuned, frequency, tmp_path):
    capture = {"core:frequency": 2e9, "spatial:element_geometry": [{"point": [0, -0.05 * n, 0]} for n in range(4)]}
    with open_recording(sigmf_pair(tmp_path / "x", signal(), captures={0: capture})) as source:
        array = recording_options.array_of(parsed("x", *flags), source, tuned)
    assert np.allclose(array.positions[:, 0] - array.positions[0, 0], 0.05 * np.arange(4) * frequency / 299_792_458)
