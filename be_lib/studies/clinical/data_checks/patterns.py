"""What a clinical study hands to the general checks of balance, structure and regularity."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from be_lib.stats.patterns import Flags
from be_lib.studies.clinical.comparisons import analysed_rows
from be_lib.studies.clinical.data_checks.common import repeat_with
from be_lib.studies.clinical.data_checks.sites import sites_that_disagree
from be_lib.studies.clinical.definitions import EQUIVALENCE, Arm
from be_lib.studies.clinical.result import ClinicalResult
from be_lib.studies.clinical.rhinitis.diary import TREATMENT_PERIOD
from be_lib.studies.clinical.rhinitis.result import RhinitisResult
from be_lib.studies.clinical.subjects import randomized
from be_lib.studies.core.outcome import SensitivityAnalysis
from be_lib.studies.core.query import Observations
from be_lib.studies.data_checks import balance, regularity, structure
from be_lib.studies.data_checks.regularity import LEAST_SD_OF_SCORES, Spread
from be_lib.studies.data_checks.structure import Response

MIN_SCORES_FOR_A_SPREAD = 10


def unbalanced(result: ClinicalResult) -> Observations:
    """Query what falls on one arm, such as a medication, a deviation or the dates of dosing."""
    subjects = result.subjects
    rows = randomized(subjects)
    units = rows.assign(product=rows["arm"].map(str), lot=rows["arm"].map(str)).set_index("subject")

    def repeat_without(chosen: Flags) -> SensitivityAnalysis:
        stays = ~subjects["subject"].isin(units.index[chosen])
        members = {column: subjects[column] & stays for column in ("in_pp", "in_mitt")}
        return repeat_with(result, "without_unbalanced", "without those subjects", **members)

    yield from balance.unbalanced([(table, units) for table in result.tables.values()], "subject", repeat_without)


def unexpected_effects(result: ClinicalResult) -> Observations:
    """Query a difference between test and reference that shifts along the order of the subjects."""
    responses = []
    for endpoint in result.primary_endpoints:
        rows = analysed_rows(result.subjects, endpoint, EQUIVALENCE)
        is_test = (rows["arm"] == Arm.TEST).to_numpy()
        sites = pd.factorize(rows["site"])[0]
        values = rows["value"].to_numpy(dtype=float)
        order = structure.along_the_order("subject_order", result.subjects["subject"][rows.index].tolist())
        sd = float(values.std())
        responses.append(
            Response(
                "difference",
                endpoint.id,
                endpoint.label,
                values,
                divisions=order,
                strata=sites,
                min_shift=sd,
                is_logged=False,
                is_test=is_test,
            )
        )
    effects = list(structure.large_effects(responses))
    # Subjects are often numbered by site, so sites that disagree would be the same cause.
    if effects and not any(sites_that_disagree(result)):
        yield from structure.one_query_for_each_kind(effects)


def _spreads(result: RhinitisResult) -> Iterator[Spread]:
    """Yield, for each arm and site, the variation within most of its diaries, and that between their changes."""
    scores = result.diaries.reflective
    enough = scores.treatment.count >= MIN_SCORES_FOR_A_SPREAD
    usable = enough & result.subjects["is_randomized"].to_numpy() & ~np.isnan(scores.change)
    within = np.nanstd(scores.totals[usable, TREATMENT_PERIOD], axis=1, ddof=1)
    changes = scores.change[usable]
    subjects = result.subjects[usable]
    for places in (subjects["arm"].map(lambda arm: f"the {Arm(arm).word} arm"), "site " + subjects["siteid"]):
        for name, rows in places.groupby(places).indices.items():
            if len(rows) > 1:
                most = float(np.quantile(within[rows], 0.75))
                yield Spread("diaries", "", most, df=len(rows) - 1, least=LEAST_SD_OF_SCORES, names=(str(name),))
                yield Spread(
                    "changes",
                    "",
                    changes[rows].std(ddof=1),
                    df=len(rows) - 1,
                    least=LEAST_SD_OF_SCORES,
                    names=(str(name),),
                )


def too_regular(result: RhinitisResult) -> Observations:
    """Query an arm or a site whose diaries hardly vary, from day to day or from subject to subject."""
    yield from regularity.too_regular(list(_spreads(result)))


DATA_CHECKS = (unbalanced, unexpected_effects)
