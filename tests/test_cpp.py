"""The C++ library, as its users meet it. Release 1.0's own example runs in release/."""

import re
import shutil
from math import inf, nan
from pathlib import Path

import numpy as np
import pytest
from gnuradio import urglq
from helpers import ROOT
from newcomer import shell

LIBRARY = Path(urglq.__file__).parents[3] / "lib/liburglq.a"
pytestmark = pytest.mark.skipif(not (LIBRARY.exists() and shutil.which("c++")), reason="needs the C++ library")

# Python's arguments, the same in C++, and the name that the refusal must hold; None where both accept them.
# Both start from a line of four.
FLAT = [(0, 0), (0.5, 0), (0, 0.5)], "s.positions = {{0, 0, 0}, {0.5, 0, 0}, {0, 0.5, 0}}"
SETTINGS = [
    ({"look": -90}, "s.look = -90", None),
    ({"look": 91}, "s.look = 91", "look"),
    ({"look": 91}, "s.positions = {{0, 1, 0}, {0.5, 1, 0}}, s.look = 91", "look"),
    ({"look": nan}, "s.look = NAN", "look"),
    ({"array": FLAT[0], "look": 360}, f"{FLAT[1]}, s.look = 360", None),
    ({"array": FLAT[0], "look": -361}, f"{FLAT[1]}, s.look = -361", "look"),
    ({"elevation": 90}, "s.elevation = 90", None),
    ({"elevation": 91}, "s.elevation = 91", "elevation"),
    ({"elevation": nan}, "s.interferer_elevation = NAN", "interferer_elevation"),
    ({"look": inf}, "s.more_looks = {{{INFINITY, 0}}}", "more_looks"),
    ({"elevation": -91}, "s.more_looks = {{{0, -91}}}", "more_looks"),
    ({"interferers": []}, "s.interferers.emplace()", None),
    ({"interferers": [30] * 64}, "s.interferers.emplace(64, 30.0)", None),
    ({"interferers": [30] * 65}, "s.interferers.emplace(65, 30.0)", "interferers"),
    ({"interferers": [nan]}, "s.interferers.emplace(1, NAN)", "interferers"),
    ({"interferers": [100]}, "s.interferers.emplace(1, 100.0)", "interferers"),
    *[({"snapshots": value}, f"s.snapshots = {value}", None) for value in (1, 1e15)],
    *[({"snapshots": value}, f"s.snapshots = {value}", "snapshots") for value in (0.5, -1, 2e15, inf, nan)],
    *[({"half_width": value}, f"s.half_width = {value}", None) for value in (0.01, 90)],
    *[({"half_width": value}, f"s.half_width = {value}", "half_width") for value in (0.009, 91, nan)],
    ({"order": 256}, "s.nodes = s.node_weights = std::vector(256, 0.5)", None),
    ({"order": 257}, "s.nodes = s.node_weights = std::vector(257, 0.5)", "nodes"),
    ({"order": 0}, "s.nodes = s.node_weights = {}", "nodes"),
    ({"method": "other"}, "s.method = urglq::Method(7)", "method"),
    ({"array": [0]}, "s.phase_terms.resize(1)", "2 to 64"),
    ({"array": np.arange(65) / 2}, "s.phase_terms.resize(65)", "2 to 64"),
    ({"array": [0, nan]}, "s.phase_terms[1][0] = NAN", "phase_terms"),
    ({"array": [0, inf]}, "s.positions = {{0, 0, 0}, {INFINITY, 0, 0}}", "positions"),
    ({"array": [1, 1]}, "s.phase_terms.assign(2, {1, 0, 0})", "span"),
    ({"array": [0, 1e-5]}, "s.positions = {{0, 0, 0}, {1e-5, 0, 0}}", "span"),
    ({"array": [0, 1000]}, "s.positions = {{0, 0, 0}, {1000, 0, 0}}", None),
    ({"array": [0, 1001]}, "s.positions = {{0, 0, 0}, {1001, 0, 0}}", "span"),
    ({"array": [0, 1001]}, "s.phase_terms[3][0] = 6290", "span"),
]
# What Python has no way to say.
CPP_ONLY = [
    ("s.node_weights = {-1, -1, -1}", "node_weights"),
    ("s.node_weights = {1, INFINITY, 1}", "node_weights"),
    ("s.node_weights = {1, 1}", "equally long"),
    ("s.nodes = {-2, 0, 2}", "nodes"),
    ("s.nodes = {0, NAN, 1}", "nodes"),
    ("s.axes = {{1, 1, 0}}", "orthonormal"),
    (f"{FLAT[1]}, s.axes = {{{{1, 0, 0}}, {{0, 0, 1}}}}", "axes must span"),
    (f"{FLAT[1]}, s.axes = {{{{0, 1, 0}}, {{1, 0, 0}}}}", None),
    (f"{FLAT[1]}, s.method = urglq::Method::published", "phase_terms"),
    ("s.more_looks = {{{20, 0}}}, s.method = urglq::Method::published", "more_looks"),
]
CALLS = [
    ("urglq::covariances(nullptr, 65, 1, 1, nullptr)", "channels"),
    ("urglq::covariances(nullptr, 4, 0, 1, nullptr)", "snapshots"),
    ("urglq::measure(nullptr, 0, 1, 1, nullptr, nullptr, nullptr)", "channels"),
    ("urglq::apply_weights(nullptr, -1, nullptr, 1, 1, nullptr)", "channels"),
    ("urglq::apply_weights(nullptr, 4, nullptr, 0, 1, nullptr)", "snapshots"),
]
PROGRAM = """
#include <urglq/kernels.h>
#include <urglq/solver.h>
#include <cmath>
#include <cstdio>
#define inf INFINITY
#define nan NAN

// As release 1.0 allowed: the fields in their order, and the functions by their exact types.
const urglq::Settings line{urglq::Method::refined, {{0, 0, 0}, {3, 0, 0}, {6, 0, 0}, {9, 0, 0}}, 10, std::nullopt,
                           100, 5, {0}, {2}};
using Streams = const std::complex<float>* const*;
using std::complex, std::size_t;
void (*solve)(const urglq::Settings&, const complex<double>*, size_t, complex<double>*, urglq::Health*) = urglq::solve;
void (*covariances)(Streams, int, size_t, size_t, complex<double>*) = urglq::covariances;
size_t (*apply)(Streams, int, const complex<float>*, size_t, size_t, complex<float>*) = urglq::apply_weights;

#define TRY(...) try { __VA_ARGS__; std::puts("accepted"); } catch (std::invalid_argument& e) { std::puts(e.what()); }
void offer(void (*edit)(urglq::Settings&)) {
    urglq::Settings s;
    s.phase_terms = line.phase_terms;
    edit(s);
    const auto tracker = urglq::Tracker::make(line);
    TRY(solve(s, nullptr, 0, nullptr, nullptr))
    TRY(urglq::Tracker::make(s))
    TRY(tracker->change(s))
    std::puts(tracker->settings().look == line.look ? "kept" : "changed");
}
int main() { BODY }
"""
EDITS = [row[-2:] for row in SETTINGS + CPP_ONLY]


def output_of(source, folder):
    shell("c++", "-std=c++17", "-I", ROOT / "include", source, LIBRARY, "-o", folder / "program")
    return shell(folder / "program").splitlines()


@pytest.fixture(scope="module")
def answers(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cpp")
    body = [f"offer([](urglq::Settings& s) {{ {edit}; }});" for edit, _ in EDITS]
    body += [f"TRY({call})" for call, _ in CALLS]
    (folder / "offers.cc").write_text(PROGRAM.replace("BODY", "\n".join(body)))
    lines = iter(output_of(folder / "offers.cc", folder))
    return {edit: [next(lines) for _ in range(4)] for edit, _ in EDITS} | {call: next(lines) for call, _ in CALLS}


def test_settings_are_judged_alike_by_every_route_and_a_refused_change_changes_nothing(answers):
    for edit, name in EDITS:
        *verdicts, state = answers[edit]
        assert all((name or "accepted") in verdict for verdict in verdicts), (edit, verdicts)
        assert state == ("kept" if name else "changed"), edit


@pytest.mark.filterwarnings("ignore")
def test_python_judges_them_the_same():
    def is_refused(array=(0, 0.5, 1, 1.5), **settings):
        try:
            urglq.Tracker(urglq.Array(array), **settings)
        except urglq.SettingError:
            return True
        return False

    assert not [settings for settings, _, name in SETTINGS if is_refused(**settings) != bool(name)]


def test_the_kernels_refuse_bad_sizes(answers):
    assert not [call for call, name in CALLS if name not in answers[call]]


def test_the_tracker_nulls_a_jammer_in_its_first_window_and_follows_the_look(tmp_path):
    lines = output_of(ROOT / "examples/cpp/track.cc", tmp_path)
    first, second, jammer = np.array([re.findall(r"(\S+) dB", line) for line in lines], float).T
    assert (abs(first[:4]) < 1).all() and (second[:4] < -20).all()
    assert (abs(second[4:]) < 1).all() and (first[4:] < -20).all()
    assert (jammer[:2] > -30).all() and (jammer[2:] < -45).all()
    assert [re.findall(r"(\S+) \(wanted", line) for line in lines] == [["10"]] * 4 + [["45"]] * 2
