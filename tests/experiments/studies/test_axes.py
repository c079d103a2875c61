import pytest

from fl_alloc import InputError
from fl_alloc.experiments.studies.axes import parse_axis


@pytest.mark.parametrize(
    ("key", "text", "values", "unit", "shown"),
    [
        ("p_max", "20dBm, 10 dBm,20dBm,", (0.01, 0.1), "dBm", (10, 20)),
        ("p-max", "-10:10:10dBm", (1e-4, 1e-3, 1e-2), "dBm", (-10, 0, 10)),
        ("p_max", "0dBm:10dBm:10dB", (1e-3, 1e-2), "dBm", (0, 10)),
        ("p_max", "1mW,10dBm", (1e-3, 1e-2), "W", (1e-3, 1e-2)),
        ("p_max", [0.01, 0.1], (0.01, 0.1), "W", (0.01, 0.1)),
        ("xi", "0.1:0.3:0.1", (0.1, 0.2, 0.3), "", (0.1, 0.2, 0.3)),
        ("deadline", "1:2:1min,5min", (60, 120, 300), "min", (1, 2, 5)),
        ("users", range(2, 4), (2, 3), "", (2, 3)),
    ],
)
def test_values_are_kept_in_si_and_shown_as_written(key, text, values, unit, shown):
    axis = parse_axis(key, text)
    assert (axis.values, axis.unit, axis.shown) == (pytest.approx(values), unit, shown)


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        ("pmax", "1W", "did you mean 'p_max'"),
        ("p_max", "10,20dBm", "needs a unit"),
        ("deadline", "1,2min", "give each its unit"),
        ("deadline", "", "no value"),
        ("seed", "1,2", "more drops"),
        *(
            ("deadline", text, "FIRST:LAST:STEP")
            for text in ("1:2", "1:2:0", "2:1:1", "1s:2min:1s", "1:1e9:1", "a:b:c", "1:2:-1")
        ),
    ],
)
def test_bad_values_are_explained(key, text, message):
    with pytest.raises(InputError, match=message):
        parse_axis(key, text)
