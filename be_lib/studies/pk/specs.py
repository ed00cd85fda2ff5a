"""The columns that each table of a pharmacokinetic study may have."""

import re
from collections.abc import Iterable
from dataclasses import replace

from be_lib.config.pk import PkAnalysis, PkConfig
from be_lib.guidances.model import Guidance
from be_lib.inputs.tables.specs import BATCH, MARKS, PRODUCT, SUBJECT, ColumnSpec, TableSpec
from be_lib.studies.core.product_columns import LOTS, PRODUCTS_TABLE
from be_lib.studies.core.subject_columns import (
    ADVERSE_EVENT,
    AGE,
    AGE_UNIT,
    RACE,
    SEX,
    body_size_columns,
    flag,
    optional,
)
from be_lib.studies.pk import cdisc, conventions
from be_lib.studies.pk.parameters import LAMBDA_Z, SINGLE_DOSE_PARAMETERS, Parameter, parameters_of
from be_lib.studies.pk.prescribed import with_areas
from be_lib.studies.pk.standard_columns import BESIDE_CONCENTRATIONS, BESIDE_PARAMETERS
from be_lib.studies.pk.time_parts import TIME_IN_PARTS


def _columns_of(parameters: Iterable[Parameter]) -> list[ColumnSpec]:
    """Return a column for each parameter that a table can supply. One that is log-transformed must be over 0."""
    columns = []
    for parameter in sorted(parameters, key=lambda parameter: parameter == LAMBDA_Z):
        if parameter.headers is None:
            continue
        is_logged = parameter.is_compared or parameter.is_compared_on_request
        column = ColumnSpec(
            parameter.id,
            parameter.label,
            required=False,
            blank_ok=True,
            aliases=parameter.headers,
            fallbacks=parameter.fallback_headers,
            resembles=parameter.similar_headers,
            sas_name=parameter.sas_name,
            positive=is_logged,
            minimum=None if is_logged else 0,
            bounds=parameter.bounds,
            depends_on="product",
        )
        columns.append(column)
    return sorted(columns, key=lambda column: not column.positive)


def _period_number(text: str) -> str:
    """Return the number in a period's label, such as "Period 2", "P2" or "II"."""
    number = re.sub(r"^(?:period|per|p) ?", "", text, flags=re.IGNORECASE)
    return {"I": "1", "II": "2", "III": "3", "IV": "4"}.get(number.upper(), number)


_SEQUENCE = ColumnSpec(
    "sequence",
    "Sequence",
    "text",
    required=False,
    aliases=("seq",),
    fallbacks=("trtseqa", "trtseqp"),
    depends_on="product",
    in_label="(?-i:((?=.*T)(?=.*R)[TR]{2,4}))",
)
_PERIOD = ColumnSpec(
    "period",
    "Period",
    "integer",
    required=False,
    aliases=("prd", "per", "aperiod"),
    minimum=1,
    maximum=12,
    canonical=_period_number,
    resembles="^period",
    in_label="(?:period|per|prd|p)[ _.-]?([0-9]|i{1,3}|iv)",
)
_TREATMENT = replace(
    PRODUCT,
    name="treatment",
    label="Treatment",
    required=False,
    aliases=("product", "treat", "tmt", "form", *PRODUCT.aliases),
    fallbacks=("trta", "trtp"),
    sas_name="TRT",
)
_COHORT = ColumnSpec("cohort", "Cohort", "id", required=False, resembles="cohort")
_GROUP = ColumnSpec(
    "group",
    "Group",
    "id",
    required=False,
    resembles="^(dosing)?group(no|number|id)?$",
    in_label="(?:group|grp)[ _-]?([0-9]+)",
)
_ADMINISTRATION = ColumnSpec(
    "administration",
    "Administration",
    "integer",
    required=False,
    minimum=1,
    maximum=4,
    in_label="([12])",
    beside="treatment",
)
"""In a replicate design, whether this is a subject's first or second time on the treatment. It gives the period."""
_DESIGN = (SUBJECT, _SEQUENCE, _PERIOD, _TREATMENT, _ADMINISTRATION, _COHORT, _GROUP, replace(BATCH, required=False))
_ANALYTE = replace(optional("analyte", "Analyte"), is_a_name=True)
_DOSE_GIVEN = replace(optional("dose_given", "Dose", sas_name="DOSEGIVN"), depends_on="product")
_IN_OUR_DATASETS = frozenset({"interminalfit", "lamzfl", "compared"})
_FLAGS_OF_FURTHER_ANALYSES = frozenset(f"anl{number:02}fl" for number in range(2, 20))
"""In ADPP these mark one pair of treatments, or the reference's variance, so they fall on one product by design."""
_BY_CONTENT = (conventions.FDA_GROUP, conventions.TREATMENT_ID, *conventions.ADAM_TREATMENTS)
_PROFILE = ("analyte", "subject", "period", "treatment", "administration")

_CONCENTRATIONS = TableSpec(
    (
        *_DESIGN,
        ColumnSpec(
            "nominal_time",
            "Nominal time",
            "time",
            required=False,
            aliases=("ntime", "nom time", "nominal", "scheduled time", "planned time", "nrrlt"),
            fallbacks=("pceltm", "pctpt"),
            sas_name="NTIME",
            resembles="^time$|^(nom|sched|plan|protocol).*time",
        ),
        ColumnSpec(
            "time",
            "Time",
            "time",
            required=False,
            blank_ok=True,
            aliases=("actual time", "act time", "actual sampling time", "elapsed time", "atime", "arrlt"),
            resembles="^(act|real|elapsed).*time|time.*actual",
            fallbacks=("hour", "hours", "t"),
        ),
        ColumnSpec(
            "concentration",
            "Concentration",
            "concentration",
            blank_ok=True,
            aliases=("conc", "plasma concentration"),
            fallbacks=(
                "aval",
                "pcstresc",
                "pcstresn",
                "pcorres",
                "avalc",
                "dv",
                "cp",
                "calculated concentration",
                "calc conc",
                "c",
            ),
            minimum=0,
        ),
        optional("unit", "Unit", "text", "units"),
        replace(_ANALYTE, aliases=("pctestcd",), fallbacks=("paramcd",)),
        replace(optional("specimen", "Specimen", "text", "pcspec", "matrix"), is_single=True),
        optional("derivation", "Derivation", "text", sas_name="DTYPE"),
        _DOSE_GIVEN,
        *MARKS,
    ),
    (*_PROFILE, "nominal_time", "time"),
    ("concentration",),
    conventions=(cdisc.DOSE_RECORDS, *_BY_CONTENT, *TIME_IN_PARTS),
    standard_columns=BESIDE_CONCENTRATIONS,
    harmless=_IN_OUR_DATASETS,
)
_PARAMETERS = TableSpec(
    (*_DESIGN, *_columns_of(SINGLE_DOSE_PARAMETERS), replace(_ANALYTE, fallbacks=("ppcat",)), _DOSE_GIVEN, *MARKS),
    _PROFILE,
    tuple(column.name for column in _columns_of(SINGLE_DOSE_PARAMETERS)),
    log_scale_ok=True,
    conventions=(cdisc.HARMLESS_ZEROS, *_BY_CONTENT),
    standard_columns=BESIDE_PARAMETERS,
    harmless=_IN_OUR_DATASETS | _FLAGS_OF_FURTHER_ANALYSES,
)
_ARM = replace(_SEQUENCE, fallbacks=(*_SEQUENCE.fallbacks, "actarmcd", "armcd"))
_IN_PERIOD = replace(_PERIOD, blank_ok=True)
_SAMPLE_TIME = ColumnSpec("time", "Nominal time", "time", aliases=("nominal time", "ntime"))
_BELOW_LIMIT = dict.fromkeys(("blq", "bql", "bloq", "lloq", "loq"), 0.0)
STANDARD_KINDS = {"STD": ("Calibration standard", "standard", "calibrator", "cal", "cs"), "QC": ("Quality control",)}
SUBJECT_TABLES = {
    "randomization": TableSpec(
        (SUBJECT, _ARM, _TREATMENT, _COHORT, _GROUP),
        ("subject",),
        is_listing=True,
        conventions=(cdisc.SCREEN_FAILURES, *conventions.ADAM_TREATMENTS, conventions.SEQUENCE_IN_PERIODS),
    ),
    "demographics": TableSpec(
        (SUBJECT, AGE, SEX, RACE, *body_size_columns("number")),
        ("subject",),
        is_listing=True,
        conventions=(cdisc.SCREEN_FAILURES,),
        standard_columns=(AGE_UNIT,),
    ),
    "adverse_events": TableSpec(
        (SUBJECT, _IN_PERIOD, replace(_TREATMENT, blank_ok=True), *ADVERSE_EVENT), is_listing=True
    ),
    "dropouts": TableSpec(
        (
            SUBJECT,
            _IN_PERIOD,
            ColumnSpec("reason", "Reason", "text", aliases=("dsterm", "reason for dropout"), fallbacks=("dsdecod",)),
        ),
        ("subject",),
        is_listing=True,
        conventions=(cdisc.DISPOSITION,),
    ),
    "deviations": TableSpec(
        (
            SUBJECT,
            _IN_PERIOD,
            ColumnSpec("deviation", "Deviation", "text", aliases=("dvterm", "type"), sas_name="DVTERM"),
        ),
        is_listing=True,
    ),
    "reanalysis": TableSpec(
        (
            SUBJECT,
            _PERIOD,
            _SAMPLE_TIME,
            _ANALYTE,
            ColumnSpec("reason", "Reason", "text", aliases=("reason for reanalysis",)),
            replace(flag("replaced", "The repeat was used", "repeat used"), required=True, blank_ok=False),
        ),
        ("analyte", "subject", "period", "time"),
        is_listing=True,
    ),
    "incurred_samples": TableSpec(
        (
            SUBJECT,
            _PERIOD,
            _SAMPLE_TIME,
            _ANALYTE,
            ColumnSpec(
                "original",
                "Original value",
                aliases=("initial", "original value"),
                minimum=0,
                words=_BELOW_LIMIT,
                depends_on="product",
            ),
            ColumnSpec(
                "repeat",
                "Repeat value",
                aliases=("repeat value", "reassay", "isr"),
                measured_apart_from="original",
                minimum=0,
                words=_BELOW_LIMIT,
                depends_on="product",
            ),
        ),
        ("analyte", "subject", "period", "time"),
        is_listing=True,
    ),
}
_STANDARDS = TableSpec(
    (
        ColumnSpec("run", "Run", "id", aliases=("run id", "run no", "analytical run")),
        ColumnSpec("kind", "Kind", "code", aliases=("type", "sample type"), choices=STANDARD_KINDS),
        ColumnSpec(
            "nominal", "Nominal concentration", aliases=("nominal concentration", "nominal conc"), minimum=1e-12
        ),
        ColumnSpec(
            "measured",
            "Measured concentration",
            blank_ok=True,
            aliases=("found", "back-calculated"),
            minimum=0,
            measured_apart_from="nominal",
        ),
        _ANALYTE,
    ),
    is_listing=True,
)
_SCREENING = TableSpec(
    (PRODUCT, BATCH, ColumnSpec("value", "In vitro value", aliases=("in vitro measurement", "result"))),
    ("product", "batch"),
)


BY_PERIOD = ("dropouts", "deviations", "reanalysis", "incurred_samples")
_OTHER_TABLES = {**SUBJECT_TABLES, "batch_screening": _SCREENING, "standards": _STANDARDS, PRODUCTS_TABLE: LOTS}


_SAMPLED_AT = replace(
    optional("sampled_at", "Date and time", "moment"),
    aliases=("pcdtc", "adtm", "datetime", "sample datetime", "collected"),
)
_DOSES = TableSpec(
    (
        SUBJECT,
        ColumnSpec(
            "dosed_at", "Date and time", "moment", aliases=("exstdtc", "astdtm", "datetime", "dose datetime", "dosed")
        ),
        _PERIOD,
        replace(
            optional("treatment", "Treatment", "text", *_TREATMENT.aliases),
            fallbacks=("trta", "trtp", "extrt"),
            depends_on="product",
        ),
        optional("last_dosed_at", "Date and time of the last dose", "moment", "exendtc"),
    ),
    ("subject", "dosed_at"),
    is_listing=True,
)


def table_specs(_guidance: Guidance) -> dict[str, TableSpec]:
    return {"concentrations": _CONCENTRATIONS, "parameters": _PARAMETERS, **_OTHER_TABLES, "doses": _DOSES}


def _with_any_treatment(spec: TableSpec) -> TableSpec:
    """Let the treatment column hold any name, and not only spellings of T and R."""
    named = (replace(c, kind="id", choices={}) if c.name == "treatment" else c for c in spec.columns)
    return replace(spec, columns=tuple(named))


def _parameters_table(further: Iterable[Parameter]) -> TableSpec:
    added = _columns_of(parameter for parameter in further if parameter not in SINGLE_DOSE_PARAMETERS)
    values = (*_PARAMETERS.values, *(column.name for column in added))
    return replace(_PARAMETERS, columns=(*_PARAMETERS.columns, *added), values=values)


PARAMETERS_OF_ANY_DOSING = _parameters_table(parameters_of(PkAnalysis(dosing_interval=1)))
"""The table of parameters with those of a steady state too, for a study whose settings are not yet known."""


def specs_under(config: PkConfig, guidance: Guidance) -> dict[str, TableSpec]:
    """Return each table's columns, including those that have a meaning only under this config's settings."""
    specs = table_specs(guidance)
    options = with_areas(config.analysis, guidance.pk.parameters if guidance.pk else ())
    specs["parameters"] = _parameters_table(parameters_of(options))
    if config.data.doses:
        columns = (*_CONCENTRATIONS.columns, _SAMPLED_AT)
        specs["concentrations"] = replace(_CONCENTRATIONS, columns=columns, key=(*_CONCENTRATIONS.key, "sampled_at"))
    if config.analysis.compare:
        for name in ("concentrations", "parameters", "randomization", "adverse_events"):
            specs[name] = _with_any_treatment(specs[name])
    return specs
