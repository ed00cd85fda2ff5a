"""What a PBE bound is made of, for a formulator who must know what to change."""

from dataclasses import dataclass
from math import sqrt

import numpy as np

from be_lib.stats.pbe import PbeResult
from be_lib.studies.in_vitro.result import MeasureResult


@dataclass(frozen=True)
class BoundParts:
    """They sum to the upper bound. The middle three are the test's variance; `allowance` is negative."""

    means: float
    between_batches: float
    within_batches: float
    within_containers: float
    allowance: float
    uncertainty: float


def bound_parts(measure: MeasureResult, pbe: PbeResult) -> BoundParts:
    rows = measure.values[measure.values["product"] == "T"]
    containers = rows.assign(log=np.log(rows["value"])).groupby(["batch", "container"])["log"].mean()
    of_batches = float(containers.groupby("batch").transform("mean").var())
    terms = {term.name: term.e for term in pbe.criterion.terms}
    ours = [terms.get(name, 0.0) for name in ("D", "1", "2")]
    return BoundParts(
        means=ours[0],
        between_batches=of_batches,
        within_batches=ours[1] - of_batches,
        within_containers=ours[2],
        allowance=pbe.criterion.estimate - sum(ours),
        uncertainty=sqrt(pbe.criterion.u),
    )
