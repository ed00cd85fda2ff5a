"""Reserve samples: those that the guidance asks for, against those held."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from be_lib.common.phrases import counted, listed
from be_lib.common.text import natural_key
from be_lib.guidances.model import ReserveRules
from be_lib.inputs.tables.table import InputTable
from be_lib.studies.clinical.result import ClinicalResult
from be_lib.studies.core.outcome import Check, check, flag
from be_lib.studies.core.result import PRODUCT_NAMES, StudyResult
from be_lib.studies.submission.filed import FiledStudy

PRODUCTS = {**PRODUCT_NAMES, "P": "Placebo"}
_REQUIREMENT = "Enough reserve samples"
_COLUMNS = ["study", "product", "batch", "site", "shipment", "units"]
_MAX_SHORTFALLS_NAMED = 4


@dataclass(frozen=True)
class Reserve:
    """The units of a product that are needed and held for one `scope`, such as a batch or a site.

    `needed` is None if the guidance gives no number, and `held` is None if no table says.
    """

    studies: str
    product: str
    scope: str
    needed: int | None
    held: int | None

    @property
    def enough(self) -> bool | None:
        return None if self.needed is None or self.held is None else self.held >= self.needed

    @property
    def label(self) -> str:
        return f"{PRODUCTS[self.product].lower()}, {self.scope}"


def _units_in(rows: pd.DataFrame) -> int:
    return int(rows["units"].sum())


def _is_given_by_site(held: pd.DataFrame) -> bool:
    return held.empty or bool((held["site"] != "").any())


def _sites_of(results: Sequence[StudyResult], held: pd.DataFrame) -> list[str]:
    """Return the sites at which these studies hold reserves, and those at which a clinical one randomized anyone."""
    clinical = [site for result in results if isinstance(result, ClinicalResult) for site in result.sites("siteid")]
    return sorted({*clinical, *held["site"]} - {""}, key=natural_key)


def _by_shipment(result: ClinicalResult, held: pd.DataFrame, per_product: int, per_shipment: int) -> Iterator[Reserve]:
    """Yield a clinical study's requirements for each arm: a total, and a number from each shipment to each site."""
    study = result.outcome.study_id
    study_rows = held[held["study"] == study]
    # A shipment that reached a site for one product is taken to have brought the others too.
    shipments = []
    sites = _sites_of([result], study_rows)
    for site in sites:
        names = study_rows["shipment"][study_rows["site"] == site].unique().tolist()
        shipments += [(site, name) for name in names or [""]]
    if not sites:
        shipments = [("", name) for name in study_rows["shipment"].unique() if name]
    is_given_by_site = not sites or _is_given_by_site(study_rows)
    for product in [arm.value for arm in result.arms]:
        dosed_batches = result.batches().get(product, study_rows["batch"])
        rows = study_rows[(study_rows["product"] == product) & study_rows["batch"].isin(dosed_batches)]
        yield Reserve(study, product, "All sites", max(per_product, per_shipment * len(shipments)), _units_in(rows))
        for site, shipment in shipments:
            units = _units_in(rows[(rows["site"] == site) & (rows["shipment"] == shipment)])
            scope = f"Site {site}, shipment {shipment}" if shipment else f"Site {site}"
            scope = scope if site else f"Shipment {shipment}"
            yield Reserve(study, product, scope, per_shipment, units if is_given_by_site else None)


def _studies_by_batch(results: Sequence[StudyResult], held: pd.DataFrame) -> dict[tuple[str, str], list[str]]:
    """Return the ids of the studies that use or hold each batch, by product and batch, in the report's order."""
    studies: dict[tuple[str, str], list[str]] = {}
    for result in results:
        study = result.outcome.study_id
        rows = held[held["study"] == study]
        used = [(product, batch) for product, batches in result.batches().items() for batch in batches]
        for key in dict.fromkeys([*used, *zip(rows["product"], rows["batch"], strict=True)]):
            studies.setdefault(key, []).append(study)
    in_order = sorted(studies, key=lambda key: (list(PRODUCTS).index(key[0]), natural_key(key[1])))
    return {key: studies[key] for key in in_order}


def _by_batch(results: Sequence[StudyResult], held: pd.DataFrame, rules: ReserveRules | None) -> Iterator[Reserve]:
    """Yield each batch's requirement, and one for each site of the studies that use it, if there are several.

    A batch that is used in several studies has one requirement, met by what they hold together.
    """
    for (product, batch), study_ids in _studies_by_batch(results, held).items():
        studies = ", ".join(study_ids)
        study_rows = held[held["study"].isin(study_ids)]
        rows = study_rows[(study_rows["product"] == product) & (study_rows["batch"] == batch)]
        sites = _sites_of([result for result in results if result.outcome.study_id in study_ids], study_rows)
        needed = max(rules.per_batch, rules.per_batch_and_site * len(sites)) if rules else None
        yield Reserve(studies, product, f"Batch {batch}", needed, _units_in(rows))
        if rules and rules.per_batch_and_site and len(sites) > 1:
            for site in sites:
                units = _units_in(rows[rows["site"] == site]) if _is_given_by_site(study_rows) else None
                yield Reserve(studies, product, f"Batch {batch}, site {site}", rules.per_batch_and_site, units)


def reserve_requirements(
    studies: Sequence[FiledStudy], table: InputTable | None, rules: ReserveRules | None
) -> list[Reserve]:
    """Return what the guidance requires to be held from the studies that ran, with what the table says is held."""
    held = table.frame if table else pd.DataFrame()
    held = held.reindex(columns=_COLUMNS, fill_value="").astype({"units": float})
    by_shipment: list[Reserve] = []
    counted_by_batch = []
    for study in studies:
        if rules and rules.clinical_per_product and isinstance(study.result, ClinicalResult):
            by_shipment += _by_shipment(study.result, held, rules.clinical_per_product, rules.clinical_per_shipment)
        elif study.result:
            counted_by_batch.append(study.result)
    reserves = [*_by_batch(counted_by_batch, held, rules), *by_shipment]
    return reserves if table else [replace(reserve, held=None) for reserve in reserves]


def _check_that_some_are_held(reserves: Sequence[Reserve]) -> Check:
    """Check that every batch has reserves, as the regulation asks, where the guidance does not say how many."""
    none_held = [reserve for reserve in reserves if not reserve.held]
    if none_held:
        message = f"No reserve samples are held for: {listed((reserve.label for reserve in none_held), 4, '; ')}."
        scopes = [reserve.scope for reserve in none_held]
        return check("reserve_samples", _REQUIREMENT, met=False, message=message, found=scopes)
    message = "This guidance gives no number of units; see 21 CFR 320.38 and 320.63."
    return flag("reserve_samples", _REQUIREMENT, None, message)


def _names_its_batches(study: FiledStudy) -> bool:
    return study.result is not None and study.result.batches().keys() >= PRODUCT_NAMES.keys()


def reserves_check(
    reserves: Sequence[Reserve], studies: Sequence[FiledStudy], table: InputTable | None, rules: ReserveRules | None
) -> Check:
    """Check that every requirement is met. That is not assessed while a study's batches are not known."""
    unknown = [study.id for study in studies if not _names_its_batches(study)]
    shortfalls = [f"{item.label} ({item.held} of {item.needed})" for item in reserves if item.enough is False]
    if table is None:
        met, message = None, "The units held are not given (data.reserve_samples)."
    elif rules is None and not unknown:
        return _check_that_some_are_held(reserves)
    elif shortfalls:
        named = shortfalls[:_MAX_SHORTFALLS_NAMED]
        if len(named) < len(shortfalls):
            named.append("…")
        met, message = False, f"{counted(len(shortfalls), 'shortfall')}: {'; '.join(named)}."
    elif unknown:
        met, message = None, f"No shortfall was found, but the batches of {listed(unknown)} are not known."
    elif any(reserve.held is None for reserve in reserves):
        met, message = None, "The totals are enough, but the units held at each site are not given."
    else:
        met, message = True, f"All {len(reserves)} requirements are met."
    return check("reserve_samples", _REQUIREMENT, met, message, required=True)
