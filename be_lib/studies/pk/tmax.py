"""The comparison of Tmax, by the Hodges-Lehmann estimate of the difference and its distribution-free interval."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import mean, median

from be_lib.common.criteria import ALPHA
from be_lib.common.rounding import denoise
from be_lib.config.pk import PkAnalysis
from be_lib.stats.rank_shift import Shift, hodges_lehmann
from be_lib.studies.core.methods import method_named
from be_lib.studies.core.outcome import Comparison, pass_or_fail
from be_lib.studies.pk.assessment import Scope
from be_lib.studies.pk.design import StudyDesign
from be_lib.studies.pk.parameters import TMAX
from be_lib.studies.pk.profiles import Profile, by_subject, values_of

HODGES_LEHMANN = method_named("hodges_lehmann")


@dataclass(frozen=True)
class TmaxComparison:
    """`test` and `reference` hold a Tmax for each subject who is compared."""

    scope: Scope
    used: tuple[Profile, ...]
    shift: Shift
    test: tuple[float, ...]
    reference: tuple[float, ...]
    limits: tuple[float, float] | None
    alpha: float

    @property
    def median_test(self) -> float:
        return median(self.test)

    @property
    def median_reference(self) -> float:
        return median(self.reference)

    @property
    def passed(self) -> bool | None:
        if self.limits is None or self.shift.lower is None or self.shift.upper is None:
            return None
        return self.limits[0] <= denoise(self.shift.lower) and denoise(self.shift.upper) <= self.limits[1]

    def comparison(self, variant: str | None = None) -> Comparison:
        """Return the comparison as `results.json` holds it."""
        values = {**vars(self.shift), "n_test": len(self.test), "n_reference": len(self.reference)}
        if self.limits:
            values["limit_lower"], values["limit_upper"] = self.limits
        if self.alpha != ALPHA:
            values["alpha"] = self.alpha
        return Comparison(
            self.scope.id_of(TMAX.id, variant),
            self.scope.label_of(TMAX.label, variant),
            method=HODGES_LEHMANN.id,
            decisive=bool(self.limits) and self.scope.is_primary and not variant,
            verdict=pass_or_fail(self.passed),
            values=values,
        )


def compare_tmax(profiles: Sequence[Profile], design: StudyDesign, options: PkAnalysis, scope: Scope) -> TmaxComparison:
    """Estimate test minus reference in Tmax.

    In a crossover, half of each subject's period difference is compared between the subjects who had the test first
    and those who had the reference first, so that a period effect cancels.
    """
    used = [profile for profile in profiles if profile.included and TMAX.id in profile.parameters]
    if design.is_parallel:
        test = values_of(used, TMAX.id, "T")
        reference = values_of(used, TMAX.id, "R")
        shift = hodges_lehmann(test, reference, options.alpha)
    else:
        subjects = [periods for periods in by_subject(used).values() if len({p.treatment for p in periods}) == 2]
        used = [profile for periods in subjects for profile in periods]
        test = [mean(values_of(periods, TMAX.id, "T")) for periods in subjects]
        reference = [mean(values_of(periods, TMAX.id, "R")) for periods in subjects]
        test_first = []
        reference_first = []
        for periods, on_test, on_reference in zip(subjects, test, reference, strict=True):
            half_difference = (on_test - on_reference) / 2
            if periods[0].sequence.index("T") < periods[0].sequence.index("R"):
                test_first.append(half_difference)
            else:
                reference_first.append(-half_difference)
        shift = hodges_lehmann(test_first, reference_first, options.alpha)
    return TmaxComparison(
        scope,
        tuple(used),
        shift,
        test=tuple(test),
        reference=tuple(reference),
        limits=options.tmax_limits,
        alpha=options.alpha,
    )
