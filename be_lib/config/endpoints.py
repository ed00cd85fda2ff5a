"""A clinical endpoint, as a config or a guidance file states it."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, StringConstraints, model_validator

from be_lib.config.common import Model, Text

Derive = Literal["value", "change", "reduction", "percent_change", "percent_reduction"]
REDUCTIONS = ("reduction", "percent_reduction")
"""Of these, higher is better unless the config says otherwise."""
Direction = Literal["higher", "lower"]


class EndpointSettings(Model):
    id: Annotated[str, StringConstraints(pattern="^[A-Za-z][A-Za-z0-9_-]*$", max_length=40)]
    kind: Literal["binary", "continuous"]
    label: Text | None = Field(default=None, description="Its name in the report.")
    column: Text | None = Field(default=None, description="The measurement's header or PARAMCD; by default, the id.")
    derive: Derive = "value"
    baseline: Text | None = Field(default=None, description="The header of a column of baseline values.")
    better: Direction | None = Field(default=None, description="By default, higher for a success or a reduction.")
    primary: bool = True

    @property
    def name(self) -> str:
        """What the report calls it."""
        words = self.id.replace("_", " ")
        return self.label or words[0].upper() + words[1:]

    @property
    def measurement(self) -> str:
        return self.column or self.id

    @property
    def is_binary(self) -> bool:
        return self.kind == "binary"

    @property
    def is_from_baseline(self) -> bool:
        """Whether a change or a reduction is analysed, and not the final value itself."""
        return self.derive != "value"

    @property
    def is_percentage(self) -> bool:
        return self.derive.startswith("percent")

    @property
    def direction_of_benefit(self) -> Direction:
        return self.better or "higher"

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        if self.is_binary and (self.is_from_baseline or self.baseline):
            raise ValueError("a binary endpoint is a column of Y and N, so it takes neither `derive` nor `baseline`")
        if not self.is_binary and not (self.better or self.derive in REDUCTIONS):
            raise ValueError(
                f"say which {self.derive.replace('_', ' ')} is better: add `better: higher` or `better: lower`"
            )
        if self.baseline and self.baseline.casefold() == self.measurement.casefold():
            raise ValueError("the baseline must be another column; with a row for each visit, use `baseline_visit`")
        return self


def _checked(endpoints: tuple[EndpointSettings, ...]) -> tuple[EndpointSettings, ...]:
    for what, names in (("id", [each.id for each in endpoints]), ("label", [each.name for each in endpoints])):
        if len({name.casefold().replace("_", "-") for name in names}) < len(names):
            raise ValueError(f"two endpoints have the same {what}")
    if endpoints and not any(endpoint.primary for endpoint in endpoints):
        raise ValueError("at least one endpoint must be primary")
    return endpoints


Endpoints = Annotated[tuple[EndpointSettings, ...], AfterValidator(_checked)]
