import csv
import io
import json
import math
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fl_alloc import InputError
from fl_alloc.experiments.display.tables import FORMATS, aligned_spec, render


def names(*texts):
    return pd.DataFrame({"name": texts, "value": 1.5})


def csv_rows(frame):
    return list(csv.reader(io.StringIO(render(frame, "csv"), newline="")))


@given(st.lists(st.floats(), min_size=1, max_size=20))
def test_json_keeps_every_digit_and_has_no_nan(values):
    rows = json.loads(render(pd.DataFrame({"x": values}), "json"), parse_constant=pytest.fail)
    assert [row["x"] for row in rows] == [x if math.isfinite(x) else None for x in values]


def test_json_is_ascii_whatever_the_names():
    frame = names("Zürich", "北京", "📡", 'a"b\\')
    text = render(frame, "json")
    assert text.isascii()
    assert [row["name"] for row in json.loads(text)] == list(frame["name"])


def test_json_takes_numpy_values_among_objects():
    frame = pd.DataFrame({"x": pd.Series([np.int64(3), np.bool_(True), pd.NA, "a"], dtype=object)})
    assert [row["x"] for row in json.loads(render(frame, "json"))] == [3, True, None, "a"]


def test_csv_keeps_every_digit_and_the_sign():
    values = [1 / 3, -2e-300, 1e22 / 7]
    assert [float(row[0]) for row in csv_rows(pd.DataFrame({"x": values}))[1:]] == values


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1"])
def test_csv_makes_a_formula_text(text):
    assert csv_rows(pd.DataFrame({text: [text]})) == [["'" + text], ["'" + text]]


@pytest.mark.parametrize("text", ["-3", "+1.5e3", "a=b", "a,b", 'say "x"'])
def test_csv_leaves_other_text_alone(text):
    assert csv_rows(names(text))[1][0] == text


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("\x1b[2Ja", r"\x1b[2Ja"),
        ("two\nlines", r"two\nlines"),
        ("a\u202eb", r"a\u202eb"),
        ("\t=1", r"'\t=1"),
    ],
)
def test_csv_shows_control_codes_as_the_terminals_tables_do(text, shown):
    assert csv_rows(pd.DataFrame({text: [text]})) == [[shown], [shown]]


def test_a_carriage_return_does_not_start_a_csv_row():
    assert len(csv_rows(names("a\r=1+1"))) == 2


def test_latex_is_booktabs():
    frame = pd.DataFrame({"a_b%": ["[x]", "<b>&\\", "1e3"], "y": [-2.5, 1.25e-9, math.nan]})
    assert render(frame, "latex").splitlines() == [
        r"\begin{tabular}{lr}",
        r"\toprule",
        r"a\_b\% & y \\",
        r"\midrule",
        r"{[}x{]} & $-2.5$ \\",
        r"\textless{}b\textgreater{}\&\textbackslash{} & $1.25\times10^{-9}$ \\",
        r"1e3 & -- \\",
        r"\bottomrule",
        r"\end{tabular}",
    ]


def test_markdown_and_html_show_markup_as_text():
    frame = names("<b>|*x*[a](b)")
    assert render(frame, "markdown").splitlines()[2] == r"| &lt;b&gt;\|\*x\*\[a\](b) | 1.5 |"
    assert "<b>" not in render(frame, "html")
    assert "&lt;b&gt;|*x*[a](b)" in render(frame, "html")


def test_the_terminal_gets_no_control_codes():
    text = render(names("[red]\x1b[2J\nx"), "table")
    assert text.splitlines()[2].split() == [r"[red]\x1b[2J\nx", "1.5"]


@pytest.mark.parametrize("width", [30, 50, 80, 200])
def test_a_table_fits_and_keeps_every_number_and_word(width, monkeypatch):
    monkeypatch.setenv("COLUMNS", str(width))
    numbers = {f"long header {k}": [-1.23457e-10 * (k + 1), 98765.4 + k] for k in range(9)}
    reason = "the least feasible deadline is 107.321 s and device d17 is the bottleneck"
    text = render(pd.DataFrame({"id": ["a", "b"], **numbers, "why": [reason, None]}), "table")
    assert max(map(len, text.splitlines())) <= width
    expected = {f"{x:.6g}" for column in numbers.values() for x in column} | set(reason.split())
    assert expected <= set(text.split())


def test_a_piped_row_is_one_line(monkeypatch):
    monkeypatch.delenv("COLUMNS", raising=False)
    frame = pd.DataFrame({f"column {k}": [1e-10 / 3] for k in range(20)})
    assert render(frame, "table").splitlines()[-1].split() == ["3.33333e-11"] * 20


def test_wide_letters_keep_the_columns_in_line():
    assert render(names("北京", "abcd"), "table").splitlines()[2:] == ["北京    1.5", "abcd    1.5"]


@given(st.lists(st.floats(1e-30, 1e30), min_size=1, max_size=5))
def test_aligned_figures_keep_their_digits(values):
    spec = aligned_spec(values, 4)
    assert [float(format(x, spec)) for x in values] == pytest.approx(values, rel=5.01e-4, abs=0)


@pytest.mark.parametrize("format", FORMATS)
def test_a_frame_without_rows(format):
    text = render(pd.DataFrame({"energy": []}), format)
    assert text == "[]" if format == "json" else re.search("energy", text)


def test_an_unknown_format_is_refused():
    with pytest.raises(InputError, match="markdown"):
        render(names("a"), "docx")
