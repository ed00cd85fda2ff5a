"""Simulated studies with nothing wrong in them, each drawn with its own size, variability and ordinary blemishes."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import simulate

SCHEDULES = (
    (0, 0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 16, 24),
    (0, 0.08, 0.17, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 2, 3, 4, 6, 8, 12, 16, 24, 36),
)
NASAL_GUIDANCE = "fluticasone-nasal-2015"


@dataclass(frozen=True)
class CleanStudy:
    kind: str
    tables: simulate.Tables
    settings: Mapping[str, object] = field(default_factory=dict)
    members: Mapping[str, "CleanStudy"] = field(default_factory=dict)

    def write(self, folder: Path) -> Path:
        simulate.write(folder, self.tables)
        config = {"study": {"id": folder.name, "type": self.kind, "simulated": True}, **self.settings}
        config["data"] = {name: f"{name}.csv" for name in self.tables}
        if self.members:
            paths = [member.write(folder / name) for name, member in self.members.items()]
            config["studies"] = [path.relative_to(folder).as_posix() for path in paths]
        (folder / "study.yaml").write_text(json.dumps(config))
        return folder / "study.yaml"


def _periods(rng: np.random.Generator, sequences: Sequence[str], subjects: int, within: float) -> pd.DataFrame:
    """A row for each period that was completed, with its exposure. Up to a tenth of the subjects drop out."""
    dropout, groups, rows = rng.uniform(0, 0.1), rng.choice([1, 1, 2, 3]), []
    for i in range(subjects):
        sequence, level = sequences[i % len(sequences)], rng.lognormal(0, 0.25 if len(sequences[0]) == 1 else 0.4)
        completed = rng.integers(1, len(sequence)) if len(sequence) > 1 and rng.random() < dropout else len(sequence)
        for period, kind in enumerate(sequence[:completed], 1):
            exposure = level * rng.lognormal(0.01 * (kind == "T"), within)
            rows.append((f"{i + 1:03}", 1 + i * groups // subjects, sequence, period, kind, exposure))
    return pd.DataFrame(rows, columns=["subject", "group", "sequence", "period", "treatment", "exposure"])


def _to_three_digits(values: pd.Series) -> pd.Series:
    return values.map(lambda value: f"{float(f'{value:.3g}'):g}")


def _concentrations(rng: np.random.Generator, periods: pd.DataFrame) -> pd.DataFrame:
    """Jitter of up to 2 minutes (SD), assay noise of 4% to 12%, BLQ tails, and up to 1 sample in 100 missing."""
    nominal = SCHEDULES[rng.integers(len(SCHEDULES))]
    elimination = periods.groupby("subject")["period"].transform(lambda _: rng.lognormal(0, 0.2)) * 4 / nominal[-1]
    rates = periods.assign(elimination=elimination, absorption=2 * rng.lognormal(0, 0.35, len(periods)))
    rows = rates.merge(pd.DataFrame({"nominal_time": nominal}), how="cross")
    after_dose = rows["nominal_time"] > 0
    late = np.abs(rng.normal(0, rng.uniform(0, 0.033), len(rows))).clip(max=0.07)
    rows["time"] = (rows["nominal_time"] + after_dose * late).round(3)
    curve = np.exp(-rows["elimination"] * rows["time"]) - np.exp(-rows["absorption"] * rows["time"])
    values = 100 * rows["exposure"] * curve.abs() * rng.lognormal(0, rng.uniform(0.04, 0.12), len(rows))
    rows["concentration"] = _to_three_digits(values).mask(values < rng.uniform(0.5, 4), "BLQ")
    rows.loc[after_dose & (rng.random(len(rows)) < rng.uniform(0, 0.01)), "concentration"] = ""
    unused = ["exposure", "elimination", "absorption"] + (["nominal_time"] if rng.random() < 0.3 else [])
    return rows.drop(columns=unused)


def _parameters(rng: np.random.Generator, periods: pd.DataFrame) -> pd.DataFrame:
    area = 800 * periods["exposure"]
    values = {
        "cmax": area / 8 * rng.lognormal(0, 0.12, len(area)),
        "auc_last": area,
        "auc_inf": area * (1 + rng.uniform(0.02, 0.15, len(area))),
    }
    return periods.drop(columns="exposure").assign(**{name: _to_three_digits(own) for name, own in values.items()})


def pk(
    seed: int,
    *,
    sequences: Sequence[str] = ("TR", "RT"),
    subjects: tuple[int, int] = (24, 48),
    within: tuple[float, float] = (0.1, 0.25),
    table: str = "concentrations",
    approach: str = "abe",
) -> CleanStudy:
    rng = np.random.default_rng(seed)
    periods = _periods(rng, sequences, int(rng.integers(subjects[0], subjects[1] + 1)), rng.uniform(*within))
    frame = _concentrations(rng, periods) if table == "concentrations" else _parameters(rng, periods)
    return CleanStudy("pk", {table: frame}, {"analysis": {"approach": approach}})


def pk_batches(seed: int) -> CleanStudy:
    table = simulate.pk_study(64, ("TR", "RT"), cohorts=4, seed=seed)["concentrations"]
    table.loc[table["nominal_time (h)"] == 0, "concentration (pg/mL)"] = "BLQ"
    return CleanStudy("pk", {"concentrations": table}, {"analysis": {"batch_model": "fixed"}})


def _with_wider_spread(rng: np.random.Generator, tables: simulate.Tables) -> simulate.Tables:
    """Further variation: up to 15% in droplet size, 25% in small particles, and 30% on each impactor stage."""
    for name in ("droplet_size", "small_particles", "aerodynamic_size"):
        if name in tables:
            frame = tables[name]
            unit = frame.groupby(["batch", "container"]).ngroup()
            if "site" in frame:
                factor = rng.lognormal(0, rng.uniform(0, 0.3), len(frame))
                if name == "small_particles":
                    factor *= rng.lognormal(0, rng.uniform(0, 0.25), unit.max() + 1)[unit]
                frame["mass (µg)"] = (frame["mass (µg)"] * np.where(frame["mass (µg)"] > 100, 1, factor)).round(3)
            else:
                factor = rng.lognormal(0, rng.uniform(0, 0.15), unit.max() + 1)[unit]
                sizes = frame.filter(regex="^d[0-9]").columns
                frame[sizes] = frame[sizes].mul(factor, axis=0).round(1)
    return tables


def nasal_spray(seed: int) -> CleanStudy:
    rng = np.random.default_rng(seed)
    tables = _with_wider_spread(rng, simulate.nasal_spray(int(rng.integers(10, 13)), seed=seed))
    settings = {"guidance": NASAL_GUIDANCE, "product": {"label_claim_ug": 50}}
    return CleanStudy("in_vitro", tables, settings | {"analysis": {"impactor": "andersen-28.3"}})


def budesonide(seed: int) -> CleanStudy:
    tables = _with_wider_spread(np.random.default_rng(seed), simulate.budesonide(1000, seed=seed))
    settings = {"guidance": "budesonide-inhalation-2012", "product": {"strength": "1 mg/2 mL"}}
    return CleanStudy("in_vitro", tables, settings | {"analysis": {"impactor": "ngi-15"}})


def clinical(seed: int) -> CleanStudy:
    """4 to 20 sites of very unequal size, with dropouts, missed doses and scores, violations and other medication."""
    rng = np.random.default_rng(seed)
    tables = simulate.clinical_study(int(rng.integers(300, 601)), seed=seed)
    shares = rng.dirichlet(np.full(rng.integers(4, 21), 3))
    tables["subjects"]["SITEID"] = 1 + rng.choice(len(shares), len(tables["subjects"]), p=shares)
    tables["randomization"] = tables["randomization"].drop(columns="SITEID")
    settings = {"guidance": NASAL_GUIDANCE, "design": {"dose_mg": 0.2, "double_blind": True}}
    return CleanStudy("clinical_endpoint", tables, settings)


def filing(seed: int) -> CleanStudy:
    study = pk(seed)
    in_people = CleanStudy("pk", study.tables, {"guidance": NASAL_GUIDANCE})
    members = {"in-vitro": nasal_spray(seed), "pk": in_people, "clinical": clinical(seed)}
    return CleanStudy("submission", {}, {"guidance": NASAL_GUIDANCE}, members)


KINDS: dict[str, Callable[[int], CleanStudy]] = {
    "In vitro, nasal spray": nasal_spray,
    "In vitro, budesonide": budesonide,
    "PK, 2x2": pk,
    "PK, 2x2, parameters": partial(pk, table="parameters"),
    "PK, parallel": partial(pk, sequences=("T", "R"), subjects=(80, 140)),
    "PK, scaled replicate": partial(
        pk, sequences=("TRTR", "RTRT"), subjects=(32, 48), within=(0.3, 0.5), approach="rsabe"
    ),
    "PK, four batches": pk_batches,
    "Clinical endpoint": clinical,
    "Filing": filing,
}
