"""A verification as text: each row for one scenario, or counts for many."""

import math
from collections import Counter
from collections.abc import Sequence
from statistics import median

from fl_alloc.experiments.display.tables import render_columns
from fl_alloc.experiments.display.terminal import paragraph
from fl_alloc.experiments.verification.verdicts import Row, Verification, severity
from fl_alloc.inputs.spelling import printable

MOST_REMARKS = 12


def report_text(verification: Verification, remarks: Sequence[str] = ()) -> str:
    """The table, `remarks` or else why rows do not agree, and a closing line."""
    rows = tuple(row for row in verification.rows if row.verdict != "unsupported")
    several = any(row.drop for row in rows)
    table = _counts(rows) if several else _each_row(rows)
    # Given remarks are not wrapped: they may hold a command to copy.
    lines = (
        map(printable, remarks)
        if remarks
        else (paragraph(x, "  ") for x in _remarks(verification, several))
    )
    return "\n\n".join(filter(None, (table, "\n".join(lines), paragraph(conclusion(verification)))))


def conclusion(verification: Verification) -> str:
    counts = Counter(verification.outcomes.values())
    text = (
        f"Checks: {counts['agree']:,} agree, {counts['disagree']:,} disagree, "
        f"{counts['no answer']:,} that no solver answered"
    )
    if counts["unsupported"]:
        text += f", {counts['unsupported']:,} unsupported"
    return f"{text}."


def _each_row(rows: tuple[Row, ...]) -> str:
    def figures(key: str, scale: float = 1.0) -> list[float | None]:
        return [None if math.isnan(x := getattr(row, key)) else scale * x for row in rows]

    columns: dict[str, list[str] | list[float | None]] = {
        "check": [row.check for row in rows],
        "solver": [row.solver for row in rows],
        "verdict": [str(row.verdict) for row in rows],
        "closed form": figures("closed_form_value"),
        "solver value": figures("solver_value"),
        "unit": [row.unit for row in rows],
        "difference": figures("difference"),
        "residual": figures("worst_residual"),
        "build ms": figures("build_time_s", 1e3),
        "solve ms": figures("solve_time_s", 1e3),
        "status": [row.status for row in rows],
    }
    if hasattr(rows[0], "distance"):
        columns |= {"distance": figures("distance")}
        del columns["unit"]
    specs = {
        "distance": ".1e",
        "closed form": ".9g",
        "solver value": ".9g",
        "difference": ".1e",
        "residual": ".1e",
    }
    return render_columns(columns.items(), "table", specs | {"build ms": ".0f", "solve ms": ".1f"})


def _counts(rows: tuple[Row, ...]) -> str:
    groups: dict[tuple[str, str], list[Row]] = {}
    for row in rows:
        groups.setdefault((row.check, row.solver), []).append(row)
    if len({check for check, _ in groups}) > 1:
        for row in rows:
            groups.setdefault(("all", row.solver), []).append(row)
    lines, measures = [], [key for key in ("difference", "distance") if hasattr(rows[0], key)]
    for (check, solver), group in groups.items():
        counts = Counter(row.verdict for row in group)
        worst = (_worst(group, key) for key in measures)
        build_ms = 1e3 * median(row.build_time_s for row in group)
        solve_ms = 1e3 * median(row.solve_time_s for row in group)
        verdicts = (counts["agree"], counts["disagree"], counts["no answer"])
        lines.append((check, solver, *verdicts, *worst, build_ms, solve_ms))
    names = ("check", "solver", "agree", "disagree", "no answer")
    specs = {f"worst {key}": ".1e" for key in measures}
    specs |= {"median build ms": ".0f", "median solve ms": ".1f"}
    columns = zip((*names, *specs), zip(*lines, strict=True), strict=True)
    return render_columns(columns, "table", specs)


def _worst(rows: list[Row], key: str) -> float | None:
    answered = (getattr(row, key) for row in rows if row.verdict != "no answer")
    return max((abs(x) for x in answered if not math.isnan(x)), default=None)


def _remarks(verification: Verification, several: bool) -> list[str]:
    """Those that fail the verification come first."""
    outcomes = verification.outcomes
    lines: dict[tuple[int, str, str], str] = {}
    unsupported: dict[str, dict[str, None]] = {}
    # A solver that stops short understates the error, so the best point speaks for a check.
    wrong = sorted((row for row in verification.rows if row.verdict == "disagree"), key=severity)
    faults = {(row.drop, row.check): row.message for row in wrong}
    for row in sorted(verification.rows, key=lambda r: outcomes[r.drop, r.check] == "agree"):
        where = f"{row.check}, drop {row.drop} (seed {row.seed})" if several else row.check
        if row.verdict == "no answer":
            text = f"{where}: {row.solver} gave no usable answer: {row.message} ({row.status})"
            lines[row.drop, row.check, row.solver] = text
        elif row.verdict == "disagree":
            fault = faults[row.drop, row.check]
            lines[row.drop, row.check, ""] = f"{where}: the closed form {fault}"
        elif row.verdict == "unsupported":
            unsupported.setdefault(row.message, {})[row.check] = None
        elif row.message and not several:
            lines.setdefault((row.drop, row.check, ""), f"{where}: {row.message}")
    shown = list(lines.values())[:MOST_REMARKS]
    if len(lines) > len(shown):
        shown.append(f"{len(lines) - len(shown):,} more; --format json has every row's message")
    return shown + [f"unsupported: {', '.join(x)}: {why}" for why, x in unsupported.items()]
