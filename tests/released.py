"""What users of a release rely on, as stored in tests/data/release-VERSION. The tests hold today's code to it.

To store a release, run this with that release's package: `CHECKOUT/run python tests/released.py CHECKOUT`.
"""

import argparse
import importlib
import inspect
import json
import lzma
import re
import sys
from pathlib import Path

import numpy as np
import yaml
from gnuradio import urglq
from gnuradio.urglq.cli.main import COMMANDS

DATA = Path(__file__).resolve().parent / "data"
RELEASES = sorted(DATA.glob("release-*"))
# What GNU Radio calls, and what the blocks' base classes give their subclasses.
MACHINERY = ".*general_work|forecast|start|stop|reset|to_basic_block|take|warn|listen|outlet|is_heard|tag_outputs"


def stored(release):
    return json.loads(lzma.decompress((release / "interface.json.xz").read_bytes()))


def parameters(function):
    """Each one's name, kind and default; None for no default."""
    return [
        [name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for name, each in inspect.signature(function).parameters.items()
        if name != "self"
    ]


def signatures():
    found = {}
    for name in dir(urglq):
        thing = getattr(urglq, name)
        is_callable = callable(thing) and not (inspect.isclass(thing) and issubclass(thing, Exception))
        found[name] = parameters(thing) if is_callable else []
        for member, value in inspect.getmembers(thing) if inspect.isclass(thing) else ():
            is_ours = "urglq" in str(getattr(getattr(value, "fget", value), "__module__", ""))
            if is_ours and not re.fullmatch(f"_.*|{MACHINERY}", member):
                found[f"{name}.{member}"] = parameters(value) if callable(value) else []
    return found


def attributes(recording):
    """Of the objects that the library hands out."""
    array = urglq.Array.ula(4)
    scene = urglq.Scene(array, [urglq.Emitter(10, 10), urglq.Emitter(-40, 30)], seed=1)
    solution = urglq.solve(urglq.sample_covariance(scene.generate(1024)), array, look=10, snapshots=1024)
    with urglq.open_recording(recording) as opened:
        things = [array, scene, solution, solution.sources[0], urglq.Calibration([1, 1]), opened, opened.segments[0]]
    return {type(thing).__name__: [name for name in dir(thing) if name[0] != "_"] for thing in things}


def options():
    """For each command, each option's number of values and its choices."""
    found = {}
    for command in COMMANDS:
        parser = argparse.ArgumentParser(add_help=False)
        importlib.import_module(f"gnuradio.urglq.cli.{command}").add_arguments(parser)
        found[command] = {
            flag: [action.nargs, action.required, list(action.choices or ())]
            for action in parser._actions
            for flag in action.option_strings or [action.dest]
        }
    return found


def definitions(root):
    """For each GRC block, each parameter's choices and each message port."""
    found = {}
    for path in sorted((root / "grc").glob("*.yml")):
        block = yaml.safe_load(path.read_text())
        found[block["id"]] = {each["id"]: list(map(str, each.get("options", ()))) for each in block["parameters"]}
        for side in "inputs", "outputs":
            found[block["id"]][side] = [port["id"] for port in block.get(side, ()) if port.get("domain") == "message"]
    return found


def samples():
    """What the stored recordings hold: two channels, exact in 8 bits, with zeros from 20 to 30."""
    steps = np.arange(64)
    return ((steps - 1j * np.array([[1], [2]])) * ((steps < 20) | (steps >= 30)) / 128).astype(np.complex64)


def record(path, sample_type):
    import pmt
    from gnuradio import gr
    from helpers import feed, run, tag

    def time(offset, fraction):
        return tag(offset, "rx_time", pmt.make_tuple(pmt.from_uint64(10**9), pmt.from_double(fraction)))

    tags = [tag(0, "rx_rate", 1024.0), time(0, 0.25), tag(10, "rx_freq", 2e9), tag(20, "urglq_gap", 10)]
    tags += [time(40, 0.25 + 140 / 1024), tag(50, "rx_rate", 2048.0)]
    array = urglq.Array(urglq.Array.ula(2, 0.4).positions, frequency=1.5e9, elevation=10)
    sink = urglq.recording_sink(path, 2, frequency=1e9, array=array, sample_type=sample_type)
    for flowgraph, its_tags in (gr.top_block(), tags), (gr.top_block(), ()):  # the second start appends
        feed(flowgraph, samples(), sink, tags=its_tags)
        run(flowgraph)


def store(root):
    from helpers import command

    folder = DATA / f"release-{urglq.__version__}"
    folder.mkdir()
    for sample_type in "cf32_le", "ci16_le":
        record(folder / sample_type, sample_type)
    line = "simulate --channels 4 --look 10 --interferers -35 --length 64 --sample-type ci8 --out scene"
    command(*line.split(), cwd=folder).check_returncode()
    pages = {path.name: path.read_text() for path in [root / "README.md", *sorted((root / "docs").glob("*.md"))]}
    words = set(re.findall(r"\w+", " ".join(re.findall(r"`+[^`]+`+", " ".join(pages.values())))))
    programs = {name: re.findall(r"^```(python|sh)\n(.*?)^```$", text, re.M | re.S) for name, text in pages.items()}
    examples = sorted(path for path in (root / "examples").rglob("*") if path.suffix in (".grc", ".cc"))
    interface = {
        "signatures": signatures(),
        "attributes": {kind: sorted(words & set(names)) for kind, names in attributes(folder / "scene").items()},
        "methods": list(urglq.METHODS),
        "options": options(),
        "definitions": definitions(root),
        "programs": {name: steps for name, steps in programs.items() if steps},
        "examples": {path.name: path.read_text() for path in examples},
    }
    (folder / "interface.json.xz").write_bytes(lzma.compress(json.dumps(interface).encode()))


if __name__ == "__main__":
    store(Path(sys.argv[1]))
