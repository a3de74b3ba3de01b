import numpy as np
import pytest

from firmgrid.model.errors import InputError
from firmgrid.resources.turbines import hub_speed, power_curve, tabulated_curve, turbine_notes, turbine_points

JEJU = {"cut_in_ms": 5, "rated_ms": 14, "cut_out_ms": 25}


@pytest.mark.parametrize(("shape", "at_8"), [("linear", 1 / 3), ("cubic", 387 / 2619)])
def test_a_curve_by_hand(shape, at_8):
    shares = power_curve([0, 5, 8, 14, 25, 25.01, np.nan], **JEJU, shape=shape)
    np.testing.assert_allclose(shares, [0, 0, at_8, 1, 1, 0, np.nan])


@pytest.mark.parametrize(("low", "rated"), [(5, 14), (5, 16), (2, 15)])
def test_the_quadratic_curve_is_parks_and_never_negative(low, rated):
    cube, square = ((low + rated) / (2 * rated)) ** 3, (low - rated) ** 2
    a = (low * (low + rated) - 4 * low * rated * cube) / square
    b = (4 * (low + rated) * cube - (3 * low + rated)) / square
    c = (2 - 4 * cube) / square
    speeds = np.linspace(low, rated, 50)
    shares = power_curve(speeds, cut_in_ms=low, rated_ms=rated, cut_out_ms=25, shape="quadratic")
    np.testing.assert_allclose(shares, np.maximum(a + b * speeds + c * speeds**2, 0), atol=1e-12)


def test_a_tabulated_curve_is_straight_between_points_and_0_outside():
    shares = tabulated_curve([2, 8, 25, 26, np.nan], [[4, 0.1], [12, 1], [25, 1]])
    np.testing.assert_allclose(shares, [0, 0.55, 1, 0, np.nan])


@pytest.mark.thorough
def test_library_curves_and_hub_speeds_are_windpowerlibs():
    library = pytest.importorskip("windpowerlib")
    from windpowerlib.power_output import power_curve as watts
    from windpowerlib.wind_speed import hellman, logarithmic_profile

    speeds = np.linspace(0, 30, 77)
    curve = library.WindTurbine(hub_height=100, turbine_type="E-82/2000").power_curve
    shares = tabulated_curve(speeds, turbine_points("e-82/2000"))
    np.testing.assert_allclose(2050e3 * shares, watts(speeds, curve.wind_speed, curve.value))
    assert "2050 kW, above the nameplate of 2000 kW" in turbine_notes("E-82/2000")[0]
    np.testing.assert_allclose(hub_speed(speeds, 10, 80, shear=0.2), hellman(speeds, 10, 80, hellman_exponent=0.2))
    np.testing.assert_allclose(hub_speed(speeds, 10, 80, roughness_m=0.1), logarithmic_profile(speeds, 10, 80, 0.1))
    with pytest.raises(InputError, match="Nearest: E-82/2000"):
        turbine_points("E82/2000")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: power_curve([3, -999], **JEJU), "negative in 1 of 2 values, first at step 1"),
        (lambda: power_curve(["calm"], **JEJU), "only numbers"),
        (lambda: power_curve(3, cut_in_ms=14, rated_ms=5, cut_out_ms=25), "must rise"),
        (lambda: tabulated_curve(3, [[4, 0], [12, 2000]]), "shares of capacity"),
        (lambda: tabulated_curve(3, [[12, 1], [4, 0]]), "must rise"),
        (lambda: hub_speed(3, 10, 80), "either shear"),
        (lambda: hub_speed(3, 10, 80, shear=0.1, roughness_m=0.1), "not both"),
        (lambda: hub_speed(3, 10, 80, roughness_m=10), "below both heights"),
        (lambda: hub_speed(3, 0, 80, shear=0.1), "measured_height_m"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
