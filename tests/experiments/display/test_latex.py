"""What is made for a paper is compiled in one."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

from fl_alloc.experiments.display import latex
from fl_alloc.experiments.display.labels import Label
from fl_alloc.experiments.display.tables import as_columns

MINE = """
import fl_alloc

def mine(scenario, rho=0.6):
    return fl_alloc.minimize_energy(scenario, eta=rho)

Δ_régulé = mine
"""
LABEL = ("--label", r"mine=Proposed ($\rho$)")
SCHEMES = ("--scheme", "mine.py:mine", "--scheme", "mine.py:Δ_régulé")


@pytest.fixture
def typeset(tmp_path):
    """Compiles a body in IEEEtran, and gives the log."""
    found = shutil.which("kpsewhich") and subprocess.run(["kpsewhich", "IEEEtran.cls"])
    if not found or found.returncode or not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex with IEEEtran")

    def typeset(*parts):
        head = r"\documentclass[journal]{IEEEtran}\usepackage{booktabs,graphicx}\begin{document}"
        text = "\n".join([head, r"\graphicspath{{out/}}Text.", *parts, r"\end{document}"])
        (tmp_path / "paper.tex").write_text(text, "utf-8")
        command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper"]
        run = subprocess.run(command, cwd=tmp_path, capture_output=True)
        log = (tmp_path / "paper.log").read_text("latin-1")
        assert run.returncode == 0, log[-1500:]
        return log

    return typeset


def floated(table, kind="table"):
    return f"\\begin{{{kind}}}\\caption{{A table}}\\centering\n{table}\n\\end{{{kind}}}"


def test_tables_and_a_figure_fit_a_column(cli, typeset):
    Path("mine.py").write_text(MINE, "utf-8")
    flags = (*SCHEMES, *LABEL, "--deadline", "100s", "--format", "latex")
    compared = cli("compare", *flags)
    sweep = ("sweep", *flags, "--vary", "p_max=6:20:2dBm", "--drops", 5, "--jobs", 1)
    swept = cli(*sweep, "--caption", "--out", "out")
    assert swept.stdout == Path("out/summary.tex").read_text("utf-8")
    assert r"Proposed ($\rho$) &" in compared.stdout
    assert "infeasible &" in compared.stdout
    wide = cli("compare", *flags, "--columns", "status,energy,compute,upload,time,rounds,solve")
    assert all("use table*" in text for text in (wide.stdout, wide.stderr))
    tables = [floated(compared.stdout), floated(swept.stdout), floated(wide.stdout, "table*")]
    assert "Overfull" not in typeset(*tables, r"\input{out/energy.tex}")
    long = cli("compare", *flags, "--long").stdout
    assert "scheme & status & energy (J)" in long
    assert "Overfull" in typeset(floated(long))
    assert "p\\_max (dBm) & scheme &" in Path("out/summary-long.tex").read_text("utf-8")


def test_the_estimated_width_is_a_little_above_the_true_one(typeset):
    names = ["optimal", "WWW_MMM (2) & more", Label(r"Ours ($\rho = 0.5$, $K^2$)"), "Ωμέγα-é"]
    figures = ["1.25e-09", "-123.4 ± 56.7*", "1,234.5%", "infeasible"]
    tables = [
        latex.PaperTable(as_columns([("S", [name]), *[("Cost (J)", [x])] * 3]), [(0, 1)])
        for name, x in zip(names, figures, strict=True)
    ]
    log = typeset(*(rf"\sbox0{{{x.text()}}}\typeout{{WIDTH \the\wd0}}" for x in tables))
    for table, width in zip(tables, re.findall(r"WIDTH ([\d.]+)pt", log), strict=True):
        assert float(width) <= table.width_pt <= 1.15 * float(width)


def test_greek_and_accented_letters_compile(typeset):
    spans = ((0xC0, 0x17F), (0x218, 0x21C), (0x388, 0x3CF), (0x1EA0, 0x1EFA))
    letters = [x for span in spans for x in map(chr, range(*span)) if x.isalpha()]
    typeset(latex.escape(" ".join([*letters, "ơư", "e\u0301", r"$\x{&#^~"])))


def test_only_a_label_is_typeset():
    text = r"R&D $\rho_k$ for \$5"
    assert latex.escape(Label(text)) == r"R\&D $\rho_k$ for \$5"
    assert latex.escape(text).startswith(r"R\&D \$\textbackslash{}rho\_k\$")


def test_a_problem_without_a_proof_is_marked_in_the_paper(cli, typeset, tmp_path):
    (tmp_path / "links.py").write_text(
        "import cvxpy as cp\n"
        "def draw(rng, top_w=1.0):\n    return {'a': rng.uniform(1, 2), 'top_w': top_w}\n"
        "def problem(a, top_w):\n    x = cp.Variable(name='x')\n"
        "    return cp.Problem(cp.Maximize(a * x**2 - x**4 / top_w + x - 9))\n"
        "def report(x):\n    return {'mean_x': x}\n"
        "def stay_put(a, top_w):\n    return {'x': 0}\n"
    )
    given = ("--problem", "links.py", "--format", "latex", "--label", "value=Gain $G$ (bit/s)")
    study = ("--vary", "top_w=1,2", "--drops", 2, "--jobs", 1, "--out", "out", "--caption")
    tables = [
        cli("compare", *given).stdout,
        cli("sweep", *given, *study, "--columns", "mean,mean_x", "--plot", "mean_x").stdout,
    ]
    assert all(r"$\dagger$ Not proven optimal" in table for table in tables)
    figures = (r"\input{out/value.tex}", r"\input{out/mean_x.tex}")
    assert "Overfull" not in typeset(*map(floated, tables), *figures)
    assert "Not proven optimal" in (tmp_path / "out" / "value.tex").read_text()
