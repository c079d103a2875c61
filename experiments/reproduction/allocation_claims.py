"""The paper's claims about time and energy (Figures 3 to 8), each judged from the rows."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np

from fl_alloc.experiments.display.studies.points import listed as at
from fl_alloc.experiments.reproduction import evidence
from fl_alloc.experiments.reproduction.evidence import (
    Claim,
    TooFewDropsError,
    largest,
    least,
    losses,
    savings,
    some,
    span,
    trend,
)
from fl_alloc.experiments.studies import statistics
from fl_alloc.experiments.studies.results import StudyResults
from fl_alloc.inputs.spelling import counted
from fl_alloc.model.objectives import ENERGY

PROPOSED = ("optimal", "alternating")
BASELINES = ("eb-fdma", "fe-fdma", "tdma")
# What "almost the same" is taken to mean, in percent.
ALMOST_THE_SAME = 1.0
# The suffix of the studies that use the second set of learning constants.
SECOND = "-a160"
# The figure, its study, the baseline, and the saving that the paper reports, in percent.
HEADLINES = (
    (3, "time-power", "tdma", 27.3),
    (8, "energy-deadline", "eb-fdma", 12.8),
    (8, "energy-deadline", "fe-fdma", 53.9),
    (8, "energy-deadline", "random", 59.5),
)
_PARTS = ("computation", "communication")

Studies = Mapping[str, StudyResults]
# Ours, whether the claim holds, and why.
Verdict = tuple[str, bool, str]


def allocation_claims(studies: Studies) -> Iterator[Claim]:
    """A row for each of the two schemes, or one for both where they agree to the letter."""
    for figure, claim, judge in _claims(studies):
        verdicts: list[tuple[str, bool | None, str]] = []
        for scheme in PROPOSED:
            try:
                verdicts.append(judge(scheme))
            except TooFewDropsError:
                verdicts.append(("", None, "too few drops are solved; use more"))
        names = ("both",) if len(set(verdicts)) == 1 else PROPOSED
        for name, verdict in zip(names, verdicts, strict=False):
            yield Claim(figure, claim, name, *verdict)


def _claims(studies: Studies) -> Iterator[tuple[int, str, Callable[[str], Verdict]]]:
    time, power, deadline = (studies[k] for k in ("time-power", "energy-power", "energy-deadline"))
    for figure, name, baseline, percent in HEADLINES:
        claim = f"Up to {percent}% less {studies[name].manifest.objective} than {baseline}"
        yield figure, claim, partial(_headline, studies, name, baseline, percent)
    yield 3, "Every scheme's time falls with power", partial(_all_fall, time)
    yield 3, "It is the fastest scheme", partial(_beats, time, BASELINES)
    yield 4, "Smaller batches always finish sooner", partial(_batches, studies["time-batch"])
    yield 5, "Computation time exceeds communication time", partial(_computing_longer, time)
    for part in _PARTS:
        claim = f"{part.title()} time falls with power"
        yield 5, claim, partial(_moves, time, f"{part}_time_s", -1)
    yield 5, "Communication time falls faster", partial(_uploading_falls_faster, time)
    yield 6, "Energy falls with power", partial(_moves, power, "energy_j", -1)
    yield 6, "It uses the least energy", partial(_beats, power, BASELINES)
    yield 6, "Multi-start does no better", partial(_multistart, power)
    yield 6, "It reaches the optimum", partial(_optimum, power)
    claim = "Communication energy rises with power"
    yield 7, claim, partial(_moves, power, "communication_energy_j", 1)
    claim = "Computation energy falls with power"
    yield 7, claim, partial(_moves, power, "computation_energy_j", -1)
    claim = "Below 15 dBm, both parts cost less than with tdma"
    yield 7, claim, partial(_parts, power, -np.inf, 15, True)
    claim = "Above 17 dBm, tdma computes for less and communicates for more"
    yield 7, claim, partial(_parts, power, 17, np.inf, False)
    yield 8, "Energy falls as the deadline grows", partial(_moves, deadline, "energy_j", -1)
    yield 8, "It beats random, most at short deadlines", partial(_beats_random, deadline)


def _headline(studies: Studies, name: str, baseline: str, percent: float, scheme: str) -> Verdict:
    first, second = (
        largest(savings(studies[name + end], scheme, baseline)) for end in ("", SECOND)
    )
    holds, results = first.percent >= percent, studies[name]
    why = f"{abs(first.percent - percent):.1f} points {'above' if holds else 'below'} the paper"
    if first.estimate.low <= percent <= first.estimate.high:
        why += ", which is inside our interval"
    elif not holds and scheme == "alternating" and results.manifest.objective == ENERGY.name:
        why += ", as Algorithm 3 stalls"
    elif baseline == "fe-fdma":
        eta = statistics.mean(results.values(first.point, scheme, "eta")).value
        why += f"; its η averages {eta:.2f} there, against 0.5"
    return first.text(), holds, f"{why}; a = 160 and v = 4 give {second.text()}"


def _moves(results: StudyResults, quantity: str, sign: int, scheme: str) -> Verdict:
    curve = trend(results, scheme, quantity)
    way, other = ("rises", "falls") if sign > 0 else ("falls", "rises")
    why = f"it never {other}"
    if wrong := curve.against(sign):
        why = f"it {other} on the way to {at(wrong)}"
    elif not curve.against(-sign):
        wrong, why = curve.places, f"it never {way}"
    return curve.text(quantity[-1].replace("j", "J")), not wrong, f"{why}, on {curve.drops:,} drops"


def _all_fall(results: StudyResults, scheme: str) -> Verdict:
    curves = {name: trend(results, name) for name in (scheme, *BASELINES)}
    rising = [name for name, curve in curves.items() if curve.against(-1)]
    why = f"it rises for {', '.join(rising)}" if rising else "no scheme's mean ever rises"
    return curves[scheme].text("s"), not rising, why


def _beats(results: StudyResults, baselines: tuple[str, ...], scheme: str) -> Verdict:
    found = {name: savings(results, scheme, name) for name in baselines}
    ours = "saves " + ", ".join(f"{span(each)} on {name}" for name, each in found.items())
    lost = [
        f"{name} wins at {'every power' if len(losses(each)) == len(each) else at(losses(each))}"
        for name, each in found.items()
        if losses(each)
    ]
    return ours, not lost, "; ".join(lost) or "no baseline wins at any power"


def _batches(results: StudyResults, scheme: str) -> Verdict:
    *small, full = results.manifest.design.axes[1].values
    whole = evidence.along(results, samples=full)[1]
    ours, slower = [], False
    for size in small:
        pairs = zip(evidence.along(results, samples=size)[1], whole, strict=True)
        saved = [statistics.saving(*(results.values(x, scheme) for x in p)).value for p in pairs]
        ours.append(f"{size:g} saves {min(saved):.0f} to {max(saved):.0f}%")
        slower |= not min(saved) > 0
    why = "the model charges a step by its batch and nothing for its noise; see the next row"
    return "a batch of " + ", ".join(ours), not slower, why


def _computing_longer(results: StudyResults, scheme: str) -> Verdict:
    computing, uploading = (trend(results, scheme, f"{part}_time_s") for part in _PARTS)
    ratio = computing.means / uploading.means
    shorter = [place for place, x in zip(computing.places, ratio, strict=True) if x <= 1]
    why = f"communication takes longer at {at(shorter)}" if shorter else "so at every power"
    return f"{ratio.min():.2f} to {ratio.max():.2f} times as long", not shorter, why


def _uploading_falls_faster(results: StudyResults, scheme: str) -> Verdict:
    curves = [trend(results, scheme, f"{part}_time_s") for part in _PARTS]
    computing, uploading = (float(curve.means[0] - curve.means[-1]) for curve in curves)
    shares = [1 - curve.means[-1] / curve.means[0] for curve in curves]
    ours = f"by {uploading:.1f} s, against {computing:.1f} s"
    why = f"that is {shares[1]:.0%} against {shares[0]:.0%}, from the least power to the most"
    return ours, uploading > computing, why


def _multistart(results: StudyResults, scheme: str) -> Verdict:
    found = savings(results, "exh-fdma", scheme)
    best = largest(found)
    holds = best.percent <= ALMOST_THE_SAME
    why = "its mean is never more than 1% lower" if holds else "the end point depends on the start"
    drops = results.manifest.design.drops["exh-fdma"]
    return f"exh-fdma saves {span(found)}", holds, f"{why}; {counted(drops, 'drop')} a point"


def _optimum(results: StudyResults, scheme: str) -> Verdict:
    if scheme == "optimal":
        rows = results.rows[results.rows["scheme"] == scheme].dropna(subset="energy_j")
        if rows.empty:
            raise TooFewDropsError
        certified = int((rows["status"] == "optimal").sum())
        why = f"a dual bound certifies {certified:,} of {len(rows):,} feasible rows"
        return f"gap at most {rows['gap'].max():.0e}", certified == len(rows), why
    found = savings(results, "optimal", scheme)
    holds = largest(found).percent <= ALMOST_THE_SAME
    why = "within 1%" if holds else "Algorithm 3 stalls: upload times never leave their start"
    return f"optimal saves {span(found)}", holds, why


def _parts(
    results: StudyResults, low: float, high: float, computes_less: bool, scheme: str
) -> Verdict:
    ours, faults = [], []
    for part, wins in zip(_PARTS, (computes_less, True), strict=True):
        every = savings(results, scheme, "tdma", f"{part}_energy_j")
        found = some(saving for saving in every if low < saving.position < high)
        times = [1 - saving.percent / 100 for saving in (largest(found), least(found))]
        ours.append(f"{times[0]:.3g} to {times[1]:.3g} times tdma's {part}")
        if wrong := [saving.place for saving in found if (saving.percent > 0) != wins]:
            faults.append(f"tdma's {part} costs {'less' if wins else 'more'} at {at(wrong)}")
    if faults and wrong:
        faults[-1] += ", as an upload on the whole band is brief"
    why = "; ".join(faults) or f"so at {at([saving.place for saving in found])}"
    return ", ".join(ours), not faults, why


def _beats_random(results: StudyResults, scheme: str) -> Verdict:
    found = savings(results, scheme, "random")
    best, lost = largest(found), losses(found)
    why = f"the most is at {best.place} and the least at {least(found).place}"
    why = f"random wins at {at(lost)}" if lost else why
    return f"saves {span(found)}", not lost and best is found[0], why
