"""From a test's rows to its determinations: one value of each measure for each container, life stage and distance."""

import numpy as np
import pandas as pd

from be_lib.common.errors import InputError, raise_problems
from be_lib.inputs.parsing.numbers import PER_ACTUATION
from be_lib.inputs.tables.table import InputTable
from be_lib.stats.aerodynamic import aerodynamic_size
from be_lib.studies.in_vitro.impactors import Impactor
from be_lib.studies.in_vitro.refusals import determination_key, measure_problems
from be_lib.studies.in_vitro.result import TestData
from be_lib.studies.in_vitro.sites import FINAL_SITES, TO_MOC, is_accessory, is_pre_separator

FILTER_AND_COLLECTOR = "filter and MOC"


def determinations_of(test: TestData) -> pd.DataFrame:
    """Return the key columns and a column for each measure, in the table's order. Raises InputError if it cannot."""
    determinations = test.kind.derive(test).reset_index(drop=True)
    raise_problems(list(measure_problems(test, determinations)))
    return determinations


def _averaged(table: InputTable, rows: pd.DataFrame) -> pd.DataFrame:
    if "spray" not in table:
        return rows
    key = determination_key(table)
    numbers = [name for name in rows.select_dtypes("number").columns if name not in key]
    return rows.groupby(key, sort=False, as_index=False)[numbers].mean()


def means_over_sprays(test: TestData) -> pd.DataFrame:
    """Return the values as measured, or their means if a determination has several sprays."""
    return _averaged(test.kept, test.kept.frame[test.kept.columns])


def with_ovality(table: InputTable) -> pd.DataFrame:
    """Return the rows with the ovality ratio Dmax/Dmin, if the table has both diameters."""
    rows = table.frame[table.columns]
    return rows.assign(ovality=rows["dmax"] / rows["dmin"]) if "dmax" in table and "dmin" in table else rows


def spray_pattern(test: TestData) -> pd.DataFrame:
    """Derive each spray's ovality ratio, and then average over the sprays."""
    return _averaged(test.kept, with_ovality(test.kept))


def _span(rows: pd.DataFrame) -> pd.Series:
    return (rows["d90"] - rows["d10"]) / rows["d50"]


def with_span(table: InputTable) -> pd.DataFrame:
    return table.frame if "span" in table else table.frame.assign(span=_span(table.frame))


def size_distribution(test: TestData) -> pd.DataFrame:
    """Average the diameters over the sprays, and then derive the span from those means, as the guidance does."""
    table = test.kept
    key = determination_key(table)
    diameters = [name for name in ("d10", "d50", "d90") if name in table]
    if "span" not in table:
        means = table.frame.groupby(key, sort=False, as_index=False)[diameters].mean()
        return means.assign(span=_span(means))
    # Each span times its D50 is D90 − D10, so this comes to the same.
    widths = table.frame.assign(span=table.frame["span"] * table.frame["d50"])
    means = widths.groupby(key, sort=False, as_index=False)[[*diameters, "span"]].mean()
    return means.assign(span=means["span"] / means["d50"])


def small_particles(test: TestData) -> pd.DataFrame:
    """Derive each run's `mass` under the size limit, and the mass `recovered` from all sites, both per actuation."""
    table, impactor, limit = test.kept, test.impactor, test.definition.size_limit_um
    assert impactor and limit
    cut = impactor.cut_at_or_below(limit)
    if cut is None:
        raise InputError(table.whole_problem(f"the {impactor.label} has no cut as small as {limit} µm"))
    sampled = impactor.as_sampled(table.frame["site"])
    if cut not in sampled.cutoffs_um:
        cause = f"a group lies on both sides of the cut at {cut:g} µm; split the group there"
        raise InputError(table.whole_problem(cause, "site"))
    is_small = table.frame["site"].isin(sampled.sites_below(cut))
    rows = table.frame.assign(small=table.frame["mass"].where(is_small, 0))
    by_run = rows.groupby(determination_key(table), sort=False, as_index=False)
    if "actuations" not in table:  # the masses are per actuation already
        return by_run.agg(mass=("small", "sum"), recovered=("mass", "sum"))
    runs = by_run.agg(actuations=("actuations", "first"), mass=("small", "sum"), recovered=("mass", "sum"))
    return runs.assign(mass=runs["mass"] / runs["actuations"], recovered=runs["recovered"] / runs["actuations"])


def deposition(test: TestData) -> pd.DataFrame:
    """Return the mass by run (rows) and site (columns), from the inlet down, with filter and collector as one site."""
    assert test.impactor
    frame = test.kept.frame
    key = determination_key(test.kept)
    sampled = test.impactor.as_sampled(frame["site"])
    last = FILTER_AND_COLLECTOR if sampled.finals == FINAL_SITES else sampled.finals[0].replace(TO_MOC, " to filter")
    rows = frame.assign(site=frame["site"].replace(dict.fromkeys(sampled.finals, last)))
    masses = rows.groupby([*key, "site"], sort=False)["mass"].sum().unstack()
    runs = pd.MultiIndex.from_frame(frame[key].drop_duplicates())
    accessories = sorted(site for site in frame["site"].unique() if is_accessory(site))
    return masses.loc[runs, [*accessories, *sampled.stages, last]]


def _actuations_of_runs(test: TestData) -> np.ndarray:
    return test.kept.frame.drop_duplicates(determination_key(test.kept))["actuations"].to_numpy()


def comparable_deposition(test: TestData) -> pd.DataFrame:
    """Return the deposition, per actuation if the runs differ in their numbers of actuations."""
    masses = deposition(test)
    return masses.div(_actuations_of_runs(test), axis="index") if len(test.actuations) > 1 else masses


def is_given_per_actuation(test: TestData) -> bool:
    return test.kept.units.get("mass", "").endswith(PER_ACTUATION)


def basis_of_masses(test: TestData) -> str | None:
    """Say what the comparable deposition is the mass of, as in "per 5 actuations", if the table tells."""
    if is_given_per_actuation(test) or len(test.actuations) > 1 or test.actuations == [1]:
        return "per actuation"
    return f"per {test.actuations[0]} actuations" if test.actuations else None


def counts_top_stage(test: TestData) -> bool:
    """Say whether impactor-sized mass includes the top stage: as the guidance says, or else behind a pre-separator."""
    stated = test.definition.sized_mass_includes_top_stage
    return any(map(is_pre_separator, set(test.kept.frame["site"]))) if stated is None else stated


def _impactor_sized_mass(masses: pd.DataFrame, impactor: Impactor, sampled: Impactor, *, with_top: bool) -> pd.Series:
    """Sum the stages and the filter. Without the top stage, there is no sum if that stage was pooled with another."""
    stages_and_filter = masses.iloc[:, -len(sampled.stages) - 1 :]
    if with_top:
        return stages_and_filter.sum(axis=1)
    is_top_stage_alone = sampled.cutoffs_um[:1] == impactor.cutoffs_um[:1]
    return stages_and_filter.iloc[:, 1:].sum(axis=1) if is_top_stage_alone else pd.Series(np.nan, masses.index)


def aerodynamic_sizes(test: TestData) -> pd.DataFrame:
    """Derive each run's fine-particle mass, MMAD, GSD and impactor-sized mass.

    If the guidance asks for a mass balance, add the mass `recovered` from all sites per actuation, where that is known.
    """
    table, impactor, limit = test.kept, test.impactor, test.definition.size_limit_um
    assert impactor and limit
    masses = comparable_deposition(test)
    sampled = impactor.as_sampled(table.frame["site"])
    for site in sampled.stages:
        if site.startswith("over "):
            cause = f"the group {site} may hold the induction port too; name its stages, such as `stage 1 to stage 2`"
            raise InputError(table.whole_problem(cause, "site"))
    stages_and_filter = masses.to_numpy()[:, -len(sampled.stages) - 1 :]
    sizes = [aerodynamic_size(sampled.cutoffs_um, run, fine_below=limit) for run in stages_and_filter]
    runs = pd.concat([masses.index.to_frame(index=False), pd.DataFrame(sizes, dtype=float)], axis=1)
    sized_mass = _impactor_sized_mass(masses, impactor, sampled, with_top=counts_top_stage(test))
    runs["impactor_sized_mass"] = sized_mass.to_numpy()
    if test.actuations:
        runs["actuations"] = _actuations_of_runs(test)
    if test.definition.mass_balance and basis_of_masses(test):
        runs["recovered"] = deposition(test).sum(axis=1).to_numpy() / runs.get("actuations", 1)
    return runs
