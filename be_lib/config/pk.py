"""The config of a pharmacokinetic study."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from be_lib.common.criteria import ALPHA, BE_LIMITS
from be_lib.config.common import Batches, Config, Count, Model, Positive, Sources, Text, Texts

Baseline = Literal["none", "subtract"]
BatchModel = Literal["fixed", "random", "superbatch"]
PkApproach = Literal["abe", "rsabe", "nti", "abel"]
_Time = Annotated[float, Field(ge=0, le=1e6)]


def _one_pair_as_list(value: Any) -> Any:
    """[A, C] means [[A, C]]."""
    is_flat = isinstance(value, list) and value and not any(isinstance(item, list) for item in value)
    return [value] if is_flat else value


_Pairs = Annotated[tuple[tuple[Text, Text], ...], BeforeValidator(_one_pair_as_list), Field(max_length=12)]
_Spans = Annotated[tuple[tuple[_Time, _Time], ...], BeforeValidator(_one_pair_as_list), Field(max_length=6)]


class PkData(Model):
    concentrations: Sources | None = None
    parameters: Sources | None = None
    doses: Sources | None = None
    randomization: Sources | None = None
    demographics: Sources | None = None
    adverse_events: Sources | None = None
    batch_screening: Sources | None = None
    products: Sources | None = None
    dropouts: Sources | None = None
    deviations: Sources | None = None
    standards: Sources | None = None
    reanalysis: Sources | None = None
    incurred_samples: Sources | None = None

    @model_validator(mode="after")
    def _one_main_table(self) -> Self:
        if (self.concentrations is None) == (self.parameters is None):
            raise ValueError("give either `concentrations` or `parameters`")
        if self.doses and not self.concentrations:
            raise ValueError("`doses` give samples their times, so they need `concentrations`")
        return self


class TerminalWindow(Model):
    subject: Text
    period: Count | None = None
    analyte: Text | None = None
    start: float
    end: float
    reason: Text


class PkAnalysis(Model):
    auc_method: Literal["linear", "linear_up_log_down"] = "linear"
    predose_limit: Annotated[float, Field(gt=0, lt=1)] | None = 0.05
    baseline: Baseline | None = Field(default=None, description="By default, the guidance's.")
    variance: Literal["welch", "pooled"] = "welch"
    batch_model: BatchModel | None = None
    approach: PkApproach = "abe"
    auc_inf_decisive: bool = False
    lambda_z: tuple[TerminalWindow, ...] = ()
    compare: _Pairs = Field(default=(), description="Pairs of treatments, each with its test first.")
    deciding_pairs: _Pairs = Field(default=(), description="The primary pairs; by default, all of `compare`.")
    deciding_analytes: Texts = Field(default=(), description="The primary analytes; by default, all.")
    partial_auc: _Spans = Field(default=(), description="The start and end of each partial AUC, from the dose.")
    truncate_at: Positive | None = Field(default=None, description="The AUC to this time replaces AUC0-t.")
    dosing_interval: Positive | None = Field(default=None, description="For a study at steady state.")
    dose_time: _Time = Field(default=0, description="When that interval starts, on the data's clock.")
    decide_on: Texts = Field(default=(), description="The primary parameters.")
    alpha: Annotated[float, Field(ge=0.0001, le=0.25)] = Field(
        default=ALPHA, description="The level of each one-sided test."
    )
    limits: tuple[Positive, Positive] = BE_LIMITS
    tmax_limits: tuple[float, float] | None = Field(
        default=None, description="For test minus reference. Tmax is then a primary parameter."
    )


class PkDesign(Model):
    dose_mg: Positive | None = None
    fasting: bool | None = None
    lloq_pg_ml: Annotated[Positive | dict[str, Positive] | None, Field(description="One, or one for each analyte.")] = (
        None
    )
    assay: Literal["chromatographic", "ligand_binding"] = Field(
        default="chromatographic", description="Sets the limits for analytical runs and incurred samples."
    )
    population: Text | None = None
    sampling_window_min: Positive | None = Field(default=None, description="How far off its time a sample may be.")
    baseline_corrected: bool | None = Field(default=None, description="For parameters that were computed elsewhere.")
    batches: Batches = Field(default_factory=Batches)

    @property
    def only_lloq(self) -> float | None:
        """The limit of quantification, unless the config gives one for each analyte."""
        return None if isinstance(self.lloq_pg_ml, dict) else self.lloq_pg_ml


class PkExclusion(Model):
    reason: Text
    subject: Text
    period: Count | None = None
    time: float | None = Field(default=None, description="One sample, by nominal time if the table has it.")
    parameter: Text | None = Field(default=None, description="One parameter, such as auc_inf.")
    analyte: Text | None = None

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if self.parameter and self.time is not None:
            raise ValueError("an exclusion names either a sample (`time`) or a `parameter`; remove one of the two")
        return self


class PkConfig(Config):
    takes_sdtm = True

    data: PkData
    analysis: PkAnalysis = Field(default_factory=PkAnalysis)
    design: PkDesign = Field(default_factory=PkDesign)
    exclude: tuple[PkExclusion, ...] = ()

    def with_analysis(self, **settings: object) -> Self:
        """Return a copy with these settings of `analysis` changed."""
        return self.model_copy(update={"analysis": self.analysis.model_copy(update=settings)})
