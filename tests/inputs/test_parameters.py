import pytest
from hypothesis import given
from hypothesis import strategies as st

from fl_alloc import InputError
from fl_alloc.inputs.parameters import PARAMETERS


@pytest.mark.parametrize(
    ("key", "text", "si"),
    [
        ("bandwidth", "20 MHz", 2e7),
        ("bandwidth", " 20mhz ", 2e7),
        ("bandwidth", "1,5 MHz", 1.5e6),
        ("bandwidth", "20\u00a0MHz", 2e7),
        ("bandwidth", "20,000,000", 2e7),
        ("bandwidth", "2e7", 2e7),
        ("f_max", "1.1 GHz", 1.1e9),
        ("p_max", "10dBm", 0.01),
        ("p_max", "−10 dBm", 1e-4),
        ("p_max", "-20 dBW", 0.01),
        ("p_max", "200 mW", 0.2),
        ("p_max", "50 µW", 5e-5),
        ("p_max", 0.2, 0.2),
        ("model_size", "28.1 kbit", 28100),
        ("model_size", "4 MB", 32e6),
        ("model_size", "1 MiB", 8 * 2**20),
        ("noise_density", "-174 dBm/Hz", 10**-20.4),
        ("deadline", "150", 150),
        ("deadline", "2.5 min", 150),
        ("deadline", "500ms", 0.5),
        ("cell_side", "0.5 km", 500),
        ("users", "1e3", 1000),
    ],
)
def test_a_quantity_is_read_in_si_units(key, text, si):
    assert PARAMETERS[key].parse(text) == pytest.approx(si, rel=1e-14, abs=0)


@pytest.mark.parametrize(
    ("key", "text", "cause"),
    [
        ("p_max", "10 dB", "ambiguous.*dBm"),
        ("p_max", "10", "needs a unit"),
        ("p_max", 10, "needs a unit"),
        ("p_max", "10 MW", "megawatts"),
        ("p_max", "9999 dBm", "give a value from"),
        ("bandwidth", "20", "needs a unit"),
        ("bandwidth", "20 mHz", "millihertz"),
        ("bandwidth", "20 s", "not a unit for it"),
        ("bandwidth", "1,500 MHz", "1500 or 1.5"),
        ("model_size", "4 Mb", "ambiguous"),
        ("model_size", "28.1", "needs a unit"),
        ("noise_density", "-174", "needs a unit"),
        ("noise_density", "-174 dBm", "dBm/Hz"),
        ("deadline", "-1 s", "give a value from"),
        ("deadline", "1e999 s", "give a value from"),
        ("deadline", "nan", "not a number"),
        ("deadline", float("nan"), "give a value from"),
        ("deadline", "", "not a number"),
        ("deadline", True, "one value"),
        ("deadline", [100, 150], "one value"),
        ("users", "2.5", "whole number"),
        ("users", "1e12", "2,000,000"),
        ("seed", "-1", "give a value from 0"),
    ],
)
def test_a_doubtful_value_is_refused_by_name(key, text, cause):
    with pytest.raises(InputError, match=f"^{key} is .*{cause}"):
        PARAMETERS[key].parse(text)


def test_a_large_seed_keeps_every_digit():
    assert PARAMETERS["seed"].parse("9007199254740993") == 2**53 + 1


@pytest.mark.parametrize("key", [key for key, x in PARAMETERS.items() if x.default is not None])
def test_a_default_as_shown_can_be_typed_back(key):
    parameter = PARAMETERS[key]
    typed = parameter.parse(parameter.text(parameter.default))
    assert typed == pytest.approx(parameter.default, rel=1e-12, abs=0)


@given(
    st.sampled_from(list(PARAMETERS.values())),
    st.text("0123456789.,e-+ _", max_size=30),
    st.sampled_from(["", "dBm", "MHz", "s", "kB", "dB", "km", "\n"]),
)
def test_any_text_is_in_range_or_refused(parameter, numeral, unit):
    try:
        value = parameter.parse(numeral + unit)
    except InputError:
        return
    assert parameter.limits[0] <= value <= parameter.limits[1]
