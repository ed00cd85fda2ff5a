"""Sensitivity of the design: the study must have been able to show a difference.

Each type of study lists the weaknesses that one of its profiles can have. A few such profiles are ordinary. When many
of either product's have the same weakness, it is the design's.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from be_lib.studies.core.query import Observations, QueryKind

MIN_PROFILES_THAT_ARE_MANY = 6
AnyProfile = TypeVar("AnyProfile")


@dataclass(frozen=True)
class Weakness(Generic[AnyProfile]):
    """Something that keeps a profile from showing a difference, and the fraction of a product's that may have it."""

    kind: QueryKind
    is_true_of: Callable[[AnyProfile], bool]
    max_fraction: float = 0.5
    detail: Callable[[Sequence[AnyProfile]], str] = lambda _profiles: ""
    """Completes the query's id, given the profiles that have the weakness."""


def weakness_of_many(
    weaknesses: Iterable[Weakness[AnyProfile]],
    by_product: Mapping[str, Sequence[AnyProfile]],
    *place: str,
    **facts: Any,
) -> Observations:
    """Query the first weakness that many profiles of either product have. One poor schedule usually causes several."""
    total = sum(map(len, by_product.values()))
    for weakness in weaknesses:
        weak = []
        is_common = False
        for profiles in by_product.values():
            of_product = list(filter(weakness.is_true_of, profiles))
            weak += of_product
            is_common |= len(of_product) > weakness.max_fraction * len(profiles)
        if is_common and len(weak) >= MIN_PROFILES_THAT_ARE_MANY:
            yield weakness.kind.query(*place, weakness.detail(weak), profiles=len(weak), total=total, **facts)
            return
