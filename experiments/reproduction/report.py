"""The reproduction's figures, tables and page, made from the stored rows alone."""

import math
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from fl_alloc.errors import InputError
from fl_alloc.experiments.display.studies import figures
from fl_alloc.experiments.display.studies.page import (
    TABLE_ENDINGS,
    Section,
    save_picture,
    write_page,
)
from fl_alloc.experiments.display.studies.report import versions_section, write_figure, write_tables
from fl_alloc.experiments.display.studies.summary_tables import caption, failure_lines, summary_text
from fl_alloc.experiments.display.tables import render
from fl_alloc.experiments.reproduction import evidence
from fl_alloc.experiments.reproduction.allocation_claims import (
    HEADLINES,
    PROPOSED,
    SECOND,
    Studies,
    allocation_claims,
)
from fl_alloc.experiments.reproduction.training_claims import training_claims
from fl_alloc.experiments.reproduction.training_figures import loss_figure, rounds_figure
from fl_alloc.experiments.reproduction.training_rows import TrainingRows, read_training
from fl_alloc.experiments.studies import files
from fl_alloc.experiments.studies.results import open_study

if TYPE_CHECKING:
    import pandas as pd

STUDIES = (
    "time-power",
    "time-batch",
    "energy-power",
    "energy-deadline",
    "time-power" + SECOND,
    "energy-deadline" + SECOND,
)
CONSTANTS = {"": "L = 4, γ = 2", SECOND: "a = 160, v = 4"}
RULES = (
    "Verdicts are for the default constants, L = 4 and γ = 2. A saving of 'up to x%' holds if "
    "our largest paired saving is at least x%, among the points where both schemes solve a "
    "quarter of the drops. 'No better' and 'the optimum' allow 1%, 'much like' 10%, and 'tight' a "
    "factor of 2. The paper gives neither L, γ nor its baselines' settings, so its figures cannot "
    "be matched exactly."
)


class Reproduction(NamedTuple):
    """The paper's claims with our verdicts, its savings beside ours, and any failed rows."""

    claims: "pd.DataFrame"
    savings: "pd.DataFrame"
    failures: list[str]
    basis: str


def write_reproduction(folder: Path) -> Reproduction:
    """The caller holds the folder's lock."""
    training = read_training(folder)
    if not all((folder / "studies" / name / files.RESULTS).exists() for name in STUDIES):
        raise InputError(f"the reproduction in {folder} is unfinished; run its command again")
    studies = {name: open_study(folder / "studies" / name) for name in STUDIES}
    drops = sorted({results.manifest.design.drops["optimal"] for results in studies.values()})
    seeds = {training.header.premises.seed, *(x.manifest.seed for x in studies.values())}
    if len(drops) > 1 or len(seeds) > 1:
        raise InputError(f"a later run in {folder} is unfinished; run its command again")
    made = Reproduction(
        _claims(training, studies),
        _savings(studies),
        [f"{name}: {line}" for name, each in studies.items() for line in failure_lines(each)],
        f"{drops[0]:,} drops a point, seed {seeds.pop()}. {training.data_note}",
    )
    outputs = files.Outputs()
    for format, ending in TABLE_ENDINGS.items():
        outputs.write(folder / f"claims.{ending}", render(made.claims, format))
        outputs.write(folder / f"savings.{ending}", savings_text(made, format))

    sections = [
        _figures(outputs, folder / "figures", training, studies),
        Section("The paper's savings beside ours", table=savings_text(made, "html")),
        Section("The paper's claims", [made.basis, RULES], table=render(made.claims, "html")),
        *([Section("Failures", made.failures)] if made.failures else []),
    ]
    versions = [training.header.versions]
    for name, results in studies.items():
        write_tables(outputs, results)
        heading = f"{results.manifest.design.title} (studies/{name})"
        sections.append(Section(heading, [caption(results)], table=summary_text(results, "html")))
        versions += [entry for entry in results.manifest.versions if entry not in versions]
    title = "Energy Efficient Federated Learning Over Wireless Communication Networks, reproduced"
    write_page(outputs, folder, title, [*sections, versions_section(versions)])
    outputs.check(made)
    return made


def savings_text(made: Reproduction, format: str) -> str:
    return render(made.savings, format, dict.fromkeys(("ours (%)", "± (%)"), "z.1f"))


def _figures(
    outputs: files.Outputs, folder: Path, training: TrainingRows, studies: Studies
) -> Section:
    folder.mkdir(exist_ok=True)
    drawn = {"1-loss": loss_figure(training), "2-rounds": rounds_figure(training)}
    named = {
        x: save_picture(outputs, figure, folder, x, f"{x}.pdf: {note}")
        for x, (figure, note) in drawn.items()
    }
    for name, results in studies.items():
        for sheet in () if name.endswith(SECOND) else figures.sheets(results.manifest.design):
            named[sheet.name] = write_figure(outputs, results, sheet, folder)
    pictures = [x._replace(caption=f"figures/{x.caption}") for _, x in sorted(named.items())]
    return Section("Figures", ["They are numbered in the order of the paper's results."], pictures)


def _claims(training: TrainingRows, studies: Studies) -> "pd.DataFrame":
    import pandas as pd

    claims = [*allocation_claims(studies), *training_claims(training)]
    claims.sort(key=lambda claim: claim.figure)
    frame = pd.DataFrame(claims)
    frame["holds"] = frame["holds"].map({True: "yes", False: "no"}).fillna("unknown")
    return frame.rename(columns={"claim": "paper"})


def _savings(studies: Studies) -> "pd.DataFrame":
    import pandas as pd

    rows = []
    for _, name, baseline, percent in HEADLINES:
        for ending, constants in CONSTANTS.items():
            results = studies[name + ending]
            for scheme in PROPOSED:
                place, (value, high, drops) = "", (math.nan, math.nan, 0)
                with suppress(evidence.TooFewDropsError):
                    best = evidence.largest(evidence.savings(results, scheme, baseline))
                    place, (value, _, high, drops) = best.place, best.estimate
                saved = f"{results.manifest.objective} on {baseline}"
                rows.append((saved, percent, constants, scheme, value, high - value, place, drops))
    names = [
        "saving",
        "paper (%)",
        "constants",
        "scheme",
        "ours (%)",
        "± (%)",
        "at",
        "paired drops",
    ]
    return pd.DataFrame(rows, columns=names)
