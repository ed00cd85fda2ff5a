"""Individual in vitro data, set wide to keep the listings short."""

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from be_lib.inputs.tables.table import plain
from be_lib.report.blocks import Column, Table, texts
from be_lib.report.formatting import decimals_as_given, fixed
from be_lib.report.in_vitro.dissolution import dissolution_listing
from be_lib.report.in_vitro.tables import distance_and_life_stage, exhibit_id
from be_lib.studies.in_vitro.determinations import deposition, is_given_per_actuation
from be_lib.studies.in_vitro.label_claim import percent_of_label
from be_lib.studies.in_vitro.refusals import determination_key
from be_lib.studies.in_vitro.result import InVitroResult, TestResult
from be_lib.studies.in_vitro.sites import site_title
from be_lib.studies.in_vitro.specs import CONTAINER_KEY

_KEY_TITLES = {
    "product": "Product",
    "batch": "Batch",
    "container": "Container",
    "distance_cm": "cm",
    "stage": "Life stage",
}
_DERIVED_FOR_EACH_SPRAY = {"span": "Span", "ovality": "Ovality ratio"}
_OF_EACH_RUN = {"actuations": "Actuations", "recovered": "Recovered per actuation (µg)"}


def _listing(id: str, title: str, keys: pd.DataFrame, values: Sequence[tuple[Column, pd.Series]]) -> Table:
    cells = [[plain(value) for value in keys[name]] for name in keys]
    for _, column in values:
        decimals = decimals_as_given(column)
        cells.append([fixed(value, decimals) for value in column])
    columns = [*texts(*(_KEY_TITLES[name] for name in keys.columns)), *(column for column, _ in values)]
    return Table(id, title, columns, list(zip(*cells, strict=True)), style="listing", stub=len(keys.columns))


def _side_by_side(
    frame: pd.DataFrame, key: list[str], groups: pd.Series, labels: Mapping[str, str]
) -> tuple[pd.DataFrame, list[tuple[Column, pd.Series]]]:
    """Return a row for each `key`, and the columns in `labels` repeated under each of the `groups`."""
    keys = frame[key].drop_duplicates()
    columns = []
    for group, rows in frame.groupby(groups, sort=False):
        aligned = keys.merge(rows, how="left", on=key)
        columns += [(Column(label, "number", group), aligned[name]) for name, label in labels.items()]
    return keys, columns


def _values_analysed(study: InVitroResult, test: TestResult, labels: Mapping[str, str]) -> Table:
    rows = test.determinations
    for label, percents in percent_of_label(test, study.config.product).items():
        rows = rows.assign(**{label: percents.map(lambda value: float(fixed(value, 2)))})
        labels = {**labels, label: label}
    headings = [distance_and_life_stage(row.get("distance_cm"), row.get("stage")) for row in rows.to_dict("records")]
    wide = _side_by_side(rows, CONTAINER_KEY, pd.Series(headings, rows.index).str.capitalize(), labels)
    return _listing(exhibit_id(test, "values"), f"{test.title}: values analysed", *wide)


def _every_spray(test: TestResult) -> Table:
    rows = test.kind.derive_for_each_spray(test.kept)
    key = determination_key(test.kept)
    derived = {name: label for name, label in _DERIVED_FOR_EACH_SPRAY.items() if name in rows and name not in test.kept}
    noun = test.definition.replicate_name
    sprays = f"{noun.capitalize()} " + (rows.groupby(key).cumcount() + 1).astype(str)
    wide = _side_by_side(rows, key, sprays, test.column_labels | derived)
    return _listing(exhibit_id(test, f"{noun}s"), f"{test.title}: individual {noun}s", *wide)


def _deposition_by_site(test: TestResult) -> Table:
    masses = deposition(test)
    heading = "Mass (µg per actuation)" if is_given_per_actuation(test) else "Mass (µg per run)"
    sites = [(Column(site_title(site), "number", heading), masses[site]) for site in masses.columns]
    return _listing(exhibit_id(test, "deposition"), f"{test.title}: deposition by site", masses.index.to_frame(), sites)


def _excluded_rows(test: TestResult) -> Table:
    table = test.table
    rows = [[plain(value) for value in row] for row in table.frame.loc[test.excluded != "", table.columns].to_numpy()]
    columns = texts(*(table.spec.by_name[name].label for name in table.columns))
    return Table(exhibit_id(test, "excluded"), f"{test.title}: excluded records", columns, rows, style="listing")


def listings_of(study: InVitroResult, test: TestResult) -> Iterator[Table]:
    if test.kind.is_profile:
        yield dissolution_listing(test)
    elif test.kind.uses_impactor:
        yield _deposition_by_site(test)
        of_runs = {name: label for name, label in _OF_EACH_RUN.items() if name in test.determinations}
        yield _values_analysed(study, test, test.measure_labels | of_runs)
    else:
        if "spray" in test.kept:
            yield _every_spray(test)
        yield _values_analysed(study, test, test.column_labels | test.measure_labels)
    if (test.excluded != "").any():
        yield _excluded_rows(test)
