"""Panels and elevations, and the words for each mistake of unit or angle."""

import re
import warnings

import numpy as np
import pytest
from gnuradio.urglq import Array, SettingError, UrglqWarning
from gnuradio.urglq.model.ambiguity import empty_sector_warning, grating_lobes, grating_warning
from gnuradio.urglq.model.array import unit_vectors
from gnuradio.urglq.model.sky import RIM, SkyMap
from test_model import CARRIER, CLOUD, WAVELENGTH, arrival_phases


@pytest.mark.parametrize("upright", [False, True])
def test_a_panel_steers_by_its_path_lengths_with_an_elevation_for_each_angle(upright):
    metres = np.array([[0.04 * column, 0.06 * row, 0] for row in range(2) for column in range(3)])
    metres = metres[:, [0, 2, 1]] if upright else metres
    panel = Array.panel(3, 2, 0.04, CARRIER, elevation=90, row_spacing=0.06, upright=upright)
    angles, elevations = [-120, 10, 75], [5, 90, 40]
    expected = np.transpose([arrival_phases(metres, *each) for each in zip(angles, elevations, strict=True)])
    np.testing.assert_allclose(panel.steering(angles, elevations), expected, atol=1e-3)
    np.testing.assert_allclose(panel.steering(33), expected[:, 1], atol=1e-3)
    np.testing.assert_allclose(panel.normal, [0, 1, 0] if upright else [0, 0, 1], atol=1e-12)


def test_an_array_at_another_frequency_is_the_same_metal():
    array = Array.from_positions(CLOUD, CARRIER / 1.2, elevation=20)
    array.steering(0)
    for moved in array.at_frequency(CARRIER), array.scaled(1.2):
        np.testing.assert_allclose(moved.steering(25), arrival_phases(CLOUD, 25, 20), atol=1e-3)
        assert moved.frequency == pytest.approx(CARRIER) and moved.normal is None
    assert Array.ula(4).at_frequency(CARRIER).positions[1, 0] == 0.5


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Array.ula(4, 66.6), "spacing is 66.6 wavelengths.* millimetres"),
        (lambda: Array.ula(4, 0.0666), "is it in metres"),
        (lambda: Array.uca(5, 47), "radius .* millimetres"),
        (lambda: Array.panel(2, 2, 0.095), "is it in metres"),
        (lambda: Array([0, 66.6, 133.2]), "millimetres"),
        (lambda: Array.ula(4, 0.5, CARRIER), "is it in wavelengths"),
        (lambda: Array.ula(4, 5, CARRIER), "is it in centimetres.* 0.5 wavelengths"),
        (lambda: Array([0, 0.5], 1575.42), r"did you mean 1575.42 MHz\?"),
    ],
)
def test_a_likely_slip_of_unit_is_a_warning(make, words):
    with pytest.warns(UrglqWarning, match=words) as caught:
        array = make()
    assert [str(each.message) for each in caught] == [array.caution]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Array.ula(4, 0.095, 1575.42), r"^frequency is 1575.42 Hz: did you mean 1575.42 MHz\?"),
        (lambda: Array.uca(4, 0.05, 2.25), "did you mean 2.25 GHz"),
        (lambda: Array.ula(4, 10, 14.2), "did you mean 14.2 MHz"),
        (lambda: Array.from_positions([0, 0.16], 0.915), "did you mean 0.915 GHz"),
        (lambda: Array.ula(4, 66.6, 2.25e9), "spacing must .* is it in millimetres"),
        (lambda: Array.ula(4).check_angle("look", 120), "axis.* -30"),
        (lambda: Array.panel(9, 9), "columns x rows .* 64"),
        (lambda: Array.panel(2, 2, row_spacing=0), "row_spacing"),
        (lambda: Array.panel(2, 2, elevation=91), "elevation .* 90"),
    ],
)
def test_a_refusal_blames_the_setting_that_is_wrong(make, words):
    with pytest.raises(SettingError, match=words):
        make()


def test_usual_arrays_get_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        lines = [Array.ula(4, spacing) for spacing in (0.2, 0.94, 2)] + [Array.ula(4, WAVELENGTH / 2, CARRIER)]
        others = [Array.uca(64, 5.1), Array.uca(32, 0.4), Array.panel(8, 8), Array.ula(4, 20, 7e6)]
    assert not any(array.caution for array in lines + others)


@pytest.mark.parametrize(("spacing", "angle"), [(0.5, 80), (0.6, 10), (0.6, 60), (0.94, 11.8), (2.3, -20)])
def test_a_lines_grating_lobes_are_the_textbooks(spacing, angle):
    sines = np.sin(np.radians(angle)) + np.r_[-9:0, 1:10] / spacing
    found = sorted(lobe for lobe, _ in grating_lobes(Array.ula(5, spacing), angle))
    np.testing.assert_allclose(found, np.degrees(np.arcsin(sines[abs(sines) <= 1])), atol=1e-4)


@pytest.mark.parametrize(
    "array",
    [Array.panel(3, 2, 0.9), Array.panel(2, 2, 1.2, upright=True), Array.uca(6, 1.1), Array.uca(5, 0.4)],
)
def test_grating_lobes_are_all_that_a_search_of_the_sky_finds(array):
    lobes = [(35, 20), *grating_lobes(array, 35, 20)]
    assert (abs(array.steering(35, 20).conj() @ array.steering(*np.transpose(lobes))) > 0.99 * array.channels).all()
    sky = [part.ravel() for part in np.meshgrid(np.arange(-180, 180), np.arange(-90, 91))]
    alike = abs(array.steering(35, 20).conj() @ array.steering(*sky)) > 0.998 * array.channels
    found, listed = (array.axes @ unit_vectors(*each) for each in (np.array(sky)[:, alike], np.transpose(lobes)))
    assert np.linalg.norm(found[:, :, None] - listed[:, None], axis=0).min(axis=1).max() < 0.05


def test_the_warning_names_the_lobes():
    assert "the look at 11.8° cannot be told from -59.2°" in grating_warning(Array.ula(4, 0.94), 11.8)
    assert grating_warning(Array.ula(4), 11.8) is None


@pytest.mark.parametrize(
    ("look", "words"), [(0.52, "radians"), (-30, "sign"), (60, "axis"), (-5, r"30.0°\.$"), (0, r"30.0°\.$")]
)
def test_an_empty_sector_names_the_source_and_the_slip_that_fits(look, words):
    text = empty_sector_warning(Array.ula(4), look, [-70, 30])
    assert "a source is at 30.0°" in text and re.search(words, text)
    assert empty_sector_warning(Array.ula(4), look, []) is None


def test_a_standing_panels_sky_is_the_view_from_behind_it():
    sky = SkyMap(Array.panel(3, 3, upright=True))
    np.testing.assert_allclose(sky.place([30, 0, 150], [0, -20, 0]).T, [[30, 0], [0, -20], [30, 0]], atol=1e-9)


@pytest.mark.parametrize("upright", [False, True])
def test_the_skys_brightest_pixel_is_where_the_weights_look(upright):
    sky = SkyMap(array := Array.panel(4, 4, 0.4, upright=upright))
    image = sky.pattern_db(array.steering(35, 40) / 16)
    row, column = np.unravel_index(np.nanargmax(image), image.shape)
    np.testing.assert_allclose(RIM * (np.add([column, row], 0.5) * 2 / len(image) - 1), sky.place(35, 40)[:, 0], atol=2)
    assert np.nanmax(image) == pytest.approx(0, abs=0.1)


def test_an_arrays_positions_cannot_be_changed_behind_its_back():
    for array in Array.ula(4), Array.ula(4).scaled(2), Array.ula(4).at_elevation(10):
        with pytest.raises(ValueError, match="read-only"):
            array.positions[0] = 1
