"""A calibration and its checks, as a record for JSON and as text."""

from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

from fl_alloc.errors import percent
from fl_alloc.experiments.display import training
from fl_alloc.experiments.plans.calibration import Calibration, Check
from fl_alloc.experiments.plans.trials import Totals, planned_totals
from fl_alloc.inputs.spelling import printable
from fl_alloc.model.objectives import objective_named


def check_record(check: Check) -> dict[str, Any]:
    """A check's figures alone, so that its partition can leave the memory."""
    trial = check.calibrated
    return {
        "seed": trial.run.federation.seed,
        "on_time": trial.on_time,
        "energy_error": trial.energy_error,
        "actual": trial.actual._asdict(),
        "actual_on_bounds": check.bounds.actual._asdict() if check.bounds else None,
    }


def calibration_record(
    calibration: Calibration, checks: Sequence[Mapping[str, Any]]
) -> dict[str, Any]:
    """`actual`, `actual_saving` and `energy_error` are means over the checks, None without any."""
    plan, bounds = calibration.plan, calibration.bounds
    ours, theirs = _mean(checks, "actual"), _mean(checks, "actual_on_bounds")

    def value(totals: Mapping[str, float]) -> float:
        return Totals(**totals).value(plan)

    fitting = ("margin", "pilot_seeds", "rounds_piloted", "forecast_rounds", "forecast_local_steps")
    return training.plan_record(plan, calibration.federation, calibration.method) | {
        "actual": ours,
        "bounds": {
            "a": bounds.scenario.a,
            "v": bounds.scenario.v,
            **{name: getattr(bounds, name) for name in ("status", "eta", "min_deadline_s")},
            "planned": planned_totals(bounds)._asdict() if bounds.solved else None,
            "actual": theirs,
        },
        **{name: getattr(calibration, name) for name in fitting},
        "planned_saving": calibration.saving,
        "actual_saving": 1 - value(ours) / value(theirs) if ours and theirs else None,
        "on_time": sum(check["on_time"] for check in checks),
        "energy_error": fmean(check["energy_error"] for check in checks) if checks else None,
        "checks": list(checks),
    }


def _mean(checks: Sequence[Mapping[str, Any]], key: str) -> dict[str, float] | None:
    if not checks or checks[0][key] is None:
        return None
    return {name: fmean(check[key][name] for check in checks) for name in Totals._fields}


def calibration_text(calibration: Calibration, record: Mapping[str, Any]) -> str:
    plan, bounds, checks = calibration.plan, calibration.bounds, record["checks"]
    pilots = (
        f"partitions: {len(calibration.pilot_seeds)}; rounds run: {calibration.rounds_piloted:,}; "
        f"worst forecast of rounds: {calibration.forecast_rounds:,}, "
        f"of local steps: {calibration.forecast_local_steps:.3g}"
    )
    head = training.setting_text(
        plan,
        calibration.federation,
        calibration.method,
        pilots=pilots,
        margin=f"at least {100 * calibration.margin:g}% more rounds and local steps than forecast",
    )
    columns: dict[str, list[float | None]] = {}
    for name, result, part in (("bounds", bounds, record["bounds"]), ("fitted", plan, record)):
        constants = {"planned": (result.scenario.a, result.scenario.v, result.eta)}
        for kind in ("planned", "actual") if checks else ("planned",):
            totals = ((part[kind] or {}).get(key) for key in Totals._fields)
            columns[f"{name}: {kind}"] = [*constants.get(kind, (None,) * 3), *totals]
    table = training.side_by_side(("a", "v", "eta", *training.TOTAL_LABELS), columns)

    lines = []
    if checks:
        errors = [check["energy_error"] for check in checks]
        lines += [
            f"The fitted plan reached eps0 in time on {record['on_time']} of {len(checks)} unseen "
            "partitions; the actual figures are their means.",
            f"Its energy error (actual / planned - 1) is {record['energy_error']:+.1%}, "
            f"from {min(errors):+.1%} to {max(errors):+.1%}.",
        ]
    if calibration.saving is None:
        lines.append(f"The bounds give no plan to compare with: {bounds.message}.")
    else:
        noun = objective_named(plan.objective).noun
        saved = f"{percent(calibration.saving, 2)} of the planned {noun}"
        if checks:
            saved += f" and {percent(record['actual_saving'], 2)} of the actual"
        lines.append(f"Against {plan.scheme} on the bounds it saves {saved}.")
    lines.append(f"Wrote {record['out']}. To train with it:")
    ending = f"{training.sentences(lines)}\n  {printable(record['command'])}"
    return "\n\n".join((head, table, ending))
