"""What a clinical study hands to the general checks of balance and structure."""

import pandas as pd

from be_lib.stats.patterns import Flags
from be_lib.studies.clinical.comparisons import analysed_rows
from be_lib.studies.clinical.data_checks.common import repeat_with
from be_lib.studies.clinical.data_checks.sites import sites_that_disagree
from be_lib.studies.clinical.definitions import EQUIVALENCE, Arm
from be_lib.studies.clinical.result import ClinicalResult
from be_lib.studies.clinical.subjects import randomized
from be_lib.studies.core.outcome import SensitivityAnalysis
from be_lib.studies.core.query import Observations
from be_lib.studies.data_checks import balance, structure
from be_lib.studies.data_checks.structure import Response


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


DATA_CHECKS = (unbalanced, unexpected_effects)
