"""The parts of a config that every study type shares."""

import datetime
import re
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, ClassVar, Literal, Self, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    StringConstraints,
    WithJsonSchema,
    model_validator,
)

from be_lib.common.limits import MAX_ROWS
from be_lib.common.phrases import ranges
from be_lib.common.placeholders import is_placeholder
from be_lib.common.text import fold
from be_lib.config.layout import MEASURE, Place, Where, column_index, column_letters, place_in

StudyType = Literal["in_vitro", "in_vitro_planning", "pk", "pk_planning", "clinical_endpoint", "submission"]
Text = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
AS_A_NAME, AS_A_SECTION = "<a name>", "<a section>"
"""The two forms of a setting that has both. They are no keys, and an error's location leaves them out."""
Positive = Annotated[float, Field(gt=0, le=1e12)]
Count = Annotated[int, Field(ge=0, le=10**9)]
_RANGE = re.compile("([0-9]{1,7}) ?(?:[-–:]|to|[.][.]) ?([0-9]{1,7})")


def as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _path_as_mapping(value: Any) -> Any:
    return {"path": value} if isinstance(value, str) else value


def _iso_text_only(value: Any) -> Any:
    # Left alone, pydantic reads 20260302 as seconds since 1970.
    try:
        return datetime.date.fromisoformat(value) if isinstance(value, str) else value
    except ValueError:
        raise ValueError("write the date as year-month-day, such as 2026-03-02") from None


Texts = Annotated[tuple[Text, ...], BeforeValidator(as_list, json_schema_input_type=str | list[str])]


def _row_numbers(value: Any) -> Any:
    """Each range, such as 40-60, as its numbers."""
    numbers: list[Any] = []
    for item in as_list(value):
        match = _RANGE.fullmatch(item) if isinstance(item, str) else None
        if match and not int(match[1]) <= int(match[2]):
            raise ValueError(f"write the range {item} with its first row first")
        numbers += range(int(match[1]), int(match[2]) + 1) if match else [item]
        if len(numbers) > 2 * MAX_ROWS:
            raise ValueError("this is more rows than a table may have; to skip everything after a row, use `last_row`")
    return numbers


Rows = Annotated[
    tuple[Count, ...],
    BeforeValidator(_row_numbers, json_schema_input_type=int | str | list[int | str]),
    PlainSerializer(ranges, when_used="json"),
]


def _options_of(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [option for argument in get_args(annotation) for option in _options_of(argument)]


def as_spelt_in(options: Iterable[str], value: Any) -> Any:
    """The option that `value` is but for case and punctuation, as "In vitro" is in_vitro; else `value` itself."""
    if isinstance(value, list):
        return [as_spelt_in(options, item) for item in value]
    same = (option for option in options if isinstance(value, str) and fold(value) and fold(option) == fold(value))
    return next(same, value)


class Model(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _options_in_any_case(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        options = {name: _options_of(field.annotation) for name, field in cls.model_fields.items() if name in value}
        return {key: as_spelt_in(options.get(key, ()), item) for key, item in value.items()}

    @model_validator(mode="before")
    @classmethod
    def _empty_sections_take_defaults(cls, value: Any) -> Any:
        """A heading such as `exclude:` whose lines are all commented out is not an error."""
        if not isinstance(value, dict):
            return value
        sections = {name for name, field in cls.model_fields.items() if field.default_factory or field.default == ()}
        return {key: item for key, item in value.items() if item is not None or key not in sections}


def _checked_place(text: str) -> str:
    return str(place_in(text))


def _checked_letters(text: str) -> str:
    return column_letters(column_index(text))


_Place = Annotated[Text, AfterValidator(_checked_place)]
_Letters = Annotated[Text, AfterValidator(_checked_letters)]


class Source(Model):
    """One file or sheet of a table, and how to read it."""

    path: Text
    sheet: Annotated[Text | None, WithJsonSchema({"type": ["string", "number", "array", "null"]})] = None
    columns: dict[str, Text] = Field(default_factory=dict, description="Our column name: the file's header.")
    codes: dict[str, dict[str, str | None]] = Field(default_factory=dict, description="Per column, theirs: ours.")
    constants: dict[str, Text] = Field(default_factory=dict, description="Columns with one value for the whole file.")
    layout: dict[str, _Place] = Field(default_factory=dict, description="Where a key stands, such as `time: header`.")
    lookup: Text | None = Field(default=None, description="A sheet that gives further columns, such as a blinding key.")
    units: dict[str, Text] = Field(default_factory=dict, description="Units that the headers do not give.")
    where: dict[str, Texts] = Field(default_factory=dict, description="Keep only rows with these values, by header.")
    ignore: Texts = Field(default=(), description="Headers to leave unused.")
    skip_rows: Rows = Field(default=(), description="Rows that are not data, such as [3, 40-45].")
    header_row: Count | None = None
    last_row: Count | None = Field(default=None, description="The table's last row, if other things stand below it.")
    first_column: _Letters | None = Field(default=None, description="Such as H, if other things stand to its left.")
    last_column: _Letters | None = Field(default=None, description="Such as N, if other things stand to its right.")
    encoding: Text | None = None
    delimiter: Literal[",", ";", "|", "\t", "tab", "space"] | None = None
    decimal: Literal[".", ",", "point", "comma"] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    scale: Literal["original", "log"] = Field(default="original", description="`log` if values are natural logs.")

    @property
    def places(self) -> dict[str, Place]:
        return {name: place_in(text) for name, text in self.layout.items()}

    def keys_placed(self, where: Where) -> list[str]:
        """Return the keys that `layout` puts in one kind of place, such as the title."""
        return [name for name, place in self.places.items() if place.where == where]

    @property
    def column_span(self) -> str:
        return f"{self.first_column or 'A'} to {self.last_column or 'the last'}"

    def with_settings(self, **settings: object) -> Self:
        return self.model_copy(update=settings)

    @property
    def holds_one_measure(self) -> bool:
        return MEASURE in self.constants or self.layout.get(MEASURE, "").startswith(("sheet", "file"))

    @property
    def states_original_scale(self) -> bool:
        """Whether the config writes out `scale: original`, which settles it for values that only look like logs."""
        return self.scale == "original" and "scale" in self.model_fields_set


def sources_in(written: Any) -> list[Any]:
    """Return a table's sources, however the config writes them. A list of sheets stands for a source each."""
    sources = []
    for source in map(_path_as_mapping, as_list(written)):
        sheets = source.get("sheet") if isinstance(source, Mapping) else None
        sources += [{**source, "sheet": sheet} for sheet in sheets] if isinstance(sheets, list) else [source]
    return sources


_OneSource = Annotated[Source, BeforeValidator(_path_as_mapping, json_schema_input_type=str | Source)]
Sources = Annotated[
    tuple[_OneSource, ...],
    Field(min_length=1),
    BeforeValidator(sources_in, json_schema_input_type=str | Source | list[str | Source]),
]


class StudyInfo(Model):
    id: Text
    type: StudyType
    former_id: Text | None = Field(default=None, description="If the id has changed, the one in its revisions.")
    title: Text | None = None
    objective: Text | None = None
    simulated: bool = Field(default=False, description="Says on every page that the data are simulated.")


class Product(Model):
    name: Text | None = None
    strength: Text | None = None
    sponsor: Text | None = None
    reference: Text | None = Field(default=None, description="The reference product.")
    label_claim_ug: Positive | None = Field(default=None, description="Labelled µg of drug per actuation.")


Date = Annotated[datetime.date, BeforeValidator(_iso_text_only)]


class Site(Model):
    name: Text
    role: Text | None = Field(default=None, description="Such as clinical, analytical or statistical.")
    investigator: Text | None = None
    address: Text | None = None


class MethodValidation(Model):
    """What the validation report of one analytical method says. It is printed as it is written."""

    analyte: Text
    method: Text | None = None
    range: Text | None = None
    lloq: Text | None = None
    accuracy: Text | None = None
    precision: Text | None = None
    recovery: Text | None = None
    stability: Text | None = None
    report: Text | None = Field(default=None, description="Where the validation report is.")


class Conduct(Model):
    """What only the sponsor knows of how the study was run."""

    sites: tuple[Site, ...] = ()
    first_consent_date: Date | None = Field(default=None, description="The earliest informed consent, for ts.xpt.")
    dosing_dates: tuple[Date, Date] | None = Field(default=None, description="The first and the last.")
    analysis_dates: tuple[Date, Date] | None = Field(default=None, description="Of the laboratory's work.")
    methods: tuple[MethodValidation, ...] = ()

    @model_validator(mode="after")
    def _dates_are_in_order(self) -> Self:
        if any(dates and dates[0] > dates[1] for dates in (self.dosing_dates, self.analysis_dates)):
            raise ValueError("give the first date first")
        if self.first_consent_date and self.dosing_dates and self.first_consent_date > self.dosing_dates[0]:
            raise ValueError("first_consent_date is after the first of the dosing_dates")
        return self


class ReportOptions(Model):
    date: Date | None = None
    authors: Texts = ()
    font: Text | None = Field(default=None, description="An installed font, such as Times New Roman.")
    logo: Text | None = Field(default=None, description="A PNG or JPEG file.")


class Image(Model):
    path: Text
    caption: Text | None = None


_TextOrBlank = Annotated[
    str,
    StringConstraints(strip_whitespace=True),
    BeforeValidator(lambda value: "" if value is None else value, json_schema_input_type=str | None),
]


class Finding(Model):
    """A judgement made outside be-report, which the report records."""

    met: bool
    statement: _TextOrBlank
    images: tuple[Annotated[Image, BeforeValidator(_path_as_mapping, json_schema_input_type=str | Image)], ...] = ()

    @property
    def is_recorded(self) -> bool:
        """Whether it counts: a statement such as "TBD" cannot show that a requirement is met."""
        return not (self.met and is_placeholder(self.statement))


class Batches(Model):
    test: Texts = ()
    reference: Texts = ()
    placebo: Texts = ()


class Config(Model):
    takes_sdtm: ClassVar[bool] = False

    study: StudyInfo
    guidance: Text | None = Field(default=None, description="A shipped id, or the path of a guidance file.")
    product: Product = Field(default_factory=Product)
    conduct: Conduct = Field(default_factory=Conduct)
    report: ReportOptions = Field(default_factory=ReportOptions)
    notebook: Text | None = Field(default=None, description="Your own copy of the notebook.")
    templates: Text | None = Field(default=None, description="A folder whose files override the shipped templates.")
    sdtm: Text | None = Field(default=None, description="The sponsor's SDTM folder, which `package` passes on.")
    extra_files: Texts = Field(default=(), description="Files that your own notebook reads.")
    answers: dict[str, _TextOrBlank] = Field(default_factory=dict, description="By a query's id, your answer to it.")

    def tables(self) -> dict[str, Sources]:
        """The sources of each table, by its key under `data`."""
        return {name: sources for name, sources in dict(getattr(self, "data", {})).items() if sources}

    def with_tables(self, tables: Mapping[str, Sources]) -> Self:
        """A copy that reads some tables from other sources."""
        data = getattr(self, "data", {})
        changed = data.model_copy(update=tables) if isinstance(data, Model) else {**data, **tables}
        return self.model_copy(update={"data": changed})

    @property
    def guidance_path(self) -> str | None:
        return self.guidance if self.guidance and self.guidance.lower().endswith((".yaml", ".yml")) else None

    def finding_images(self) -> list[str]:
        findings: dict[str, Finding] = getattr(self, "findings", {})
        return [image.path for finding in findings.values() for image in finding.images]

    def file_paths(self) -> list[str]:
        """Every single file that the config names."""
        paths = [
            *(source.path for sources in self.tables().values() for source in sources),
            *self.finding_images(),
            *self.extra_files,
            self.guidance_path,
            self.notebook,
            self.report.logo,
        ]
        return list(dict.fromkeys(path for path in paths if path))
