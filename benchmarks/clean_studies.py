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
FIRST_LOTS = {product: lots[:1] for product, lots in simulate.BATCHES.items()}
CONDUCT = {"dosing_dates": ["2026-02-02", "2026-03-02"], "analysis_dates": ["2026-03-09", "2026-03-27"]}
ADVERSE_EVENTS = ("Headache", "Nausea", "Dizziness", "Somnolence", "Catheter site pain", "Back pain")
DEVIATIONS = (
    "Meal served late",
    "Blood sample drawn late",
    "Vital signs not recorded at 4 h",
    "Took paracetamol for a headache",
    "Dose given 3 minutes late",
    "Water taken within 1 hour of dosing",
    "Pre-dose ECG missed",
    "Sample centrifuged late",
)
LONG_TERM_MEDICATIONS = (
    ("Lisinopril", "Hypertension"),
    ("Atorvastatin", "Hyperlipidaemia"),
    ("Metformin", "Type 2 diabetes"),
    ("Multivitamin", "Supplement"),
    ("Omeprazole", "Reflux"),
)
REASONS_FOR_LEAVING = ("Withdrew consent", "Did not return", "Positive drug screen", "Adverse event")
REASONS_FOR_REANALYSIS = ("Low internal standard", "Poor chromatography", "Sample lost in processing")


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


def _shapes(rng: np.random.Generator, periods: pd.DataFrame, last_time: float) -> pd.DataFrame:
    """Each period's rates. In 2 studies of 5 absorption has a lag, and in 1 of 3 half the profiles peak twice."""
    count = len(periods)
    typical_lag = rng.uniform(0.1, 0.5) if rng.random() < 0.4 else 0
    peaks_twice = (rng.random() < 1 / 3) & (rng.random(count) < 0.5)
    return periods.assign(
        elimination=periods.groupby("subject")["period"].transform(lambda _: rng.lognormal(0, 0.2)) * 4 / last_time,
        absorption=rng.uniform(1, 3) * rng.lognormal(0, rng.uniform(0.25, 0.5), count),
        lag=typical_lag * rng.lognormal(0, 0.5, count),
        second_fraction=peaks_twice * rng.uniform(0.2, 0.5, count),
        second_lag=rng.uniform(2, 5, count),
    )


def _curve(rows: pd.DataFrame, lag: pd.Series) -> pd.Series:
    elapsed = (rows["time"] - lag).clip(lower=0)
    rise_and_fall = np.exp(-rows["elimination"] * elapsed) - np.exp(-rows["absorption"] * elapsed)
    return rise_and_fall * rows["absorption"] / (rows["absorption"] - rows["elimination"])


def _actual_times(rng: np.random.Generator, nominal: pd.Series) -> pd.Series:
    """Jitter of up to 2 minutes (SD). Up to 1 sample in 50 is later still, by 5% to 18%, but 2 hours at most."""
    jitter = np.abs(rng.normal(0, rng.uniform(0, 0.033), len(nominal))).clip(max=0.07)
    is_late = (nominal >= 1) & (rng.random(len(nominal)) < rng.uniform(0, 0.02))
    delay = (nominal * rng.uniform(0.05, 0.18, len(nominal))).clip(upper=2)
    return (nominal + delay.where(is_late, jitter * (nominal > 0))).round(3)


def _concentrations(rng: np.random.Generator, periods: pd.DataFrame) -> pd.DataFrame:
    """Assay noise of 4% to 12%, BLQ tails, and up to 1 sample in 100 missing."""
    nominal = SCHEDULES[rng.integers(len(SCHEDULES))]
    rows = _shapes(rng, periods, nominal[-1]).merge(pd.DataFrame({"nominal_time": nominal}), how="cross")
    rows["time"] = _actual_times(rng, rows["nominal_time"])
    first = (1 - rows["second_fraction"]) * _curve(rows, rows["lag"])
    second = rows["second_fraction"] * _curve(rows, rows["second_lag"])
    values = 100 * rows["exposure"] * (first + second) * rng.lognormal(0, rng.uniform(0.04, 0.12), len(rows))
    rows["concentration"] = _to_three_digits(values).mask(values < rng.uniform(0.5, 4), "BLQ")
    rows.loc[(rows["nominal_time"] > 0) & (rng.random(len(rows)) < rng.uniform(0, 0.01)), "concentration"] = ""
    return rows[[*periods.columns.drop("exposure"), "nominal_time", "time", "concentration"]]


def _demographics(rng: np.random.Generator, subjects: Sequence[str]) -> pd.DataFrame:
    count = len(subjects)
    is_male = rng.random(count) < rng.choice([0.5, 0.7, 1])
    height = rng.normal(163 + 13 * is_male, 6.5).round()
    weight = (rng.uniform(18.5, 30, count) * (height / 100) ** 2).round(1)
    columns = {
        "subject": subjects,
        "age": rng.integers(18, 56, count),
        "sex": np.where(is_male, "M", "F"),
        "race": rng.choice(["White", "Black or African American", "Asian", "Other"], count, p=[0.6, 0.25, 0.1, 0.05]),
        "weight (kg)": weight,
        "height (cm)": height,
        "bmi": (weight / (height / 100) ** 2).round(1),
    }
    return pd.DataFrame(columns)


def _events(rng: np.random.Generator, periods: pd.DataFrame, column: str, texts: Sequence[str]) -> pd.DataFrame:
    """One of these texts for 3% to 20% of the periods."""
    chosen = periods.sample(frac=rng.uniform(0.03, 0.2), random_state=rng).sort_index()
    return chosen[["subject", "period"]].assign(**{column: rng.choice(texts, len(chosen))})


def _clinic_records(rng: np.random.Generator, periods: pd.DataFrame) -> simulate.Tables:
    last = periods.drop_duplicates("subject", keep="last")
    left = last[last["period"] < last["sequence"].str.len()]
    tables = {
        "demographics": _demographics(rng, list(last["subject"])),
        "adverse_events": _events(rng, periods, "term", ADVERSE_EVENTS).assign(severity="Mild"),
        "deviations": _events(rng, periods, "deviation", DEVIATIONS),
        "dropouts": left[["subject", "period"]].assign(reason=rng.choice(REASONS_FOR_LEAVING, len(left))),
    }
    return {name: frame for name, frame in tables.items() if len(frame)}


def _analytical_runs(rng: np.random.Generator, runs: int, highest: float) -> pd.DataFrame:
    """Accepted runs with a CV of 2% to 7%. In 1 run of 5 a standard misses its limit, and as often a control does."""
    standards = [("standard", highest * fraction) for fraction in (0.001, 0.002, 0.01, 0.05, 0.2, 0.5, 0.8, 1)]
    controls = [("QC", highest * fraction) for fraction in (0.003, 0.4, 0.75)] * 2
    cv, rows = rng.uniform(0.02, 0.07), []
    for run in range(1, runs + 1):
        for samples in (standards, controls):
            errors = rng.normal(0, cv, len(samples)).clip(-0.14, 0.14)
            if rng.random() < 0.2:
                errors[rng.integers(len(samples))] = rng.choice([-1, 1]) * rng.uniform(0.16, 0.3)
            for (kind, nominal), error in zip(samples, errors, strict=True):
                rows.append((run, kind, f"{nominal:g}", f"{nominal * (1 + error):.4g}"))
    return pd.DataFrame(rows, columns=["run", "kind", "nominal", "measured"])


def _laboratory_records(rng: np.random.Generator, samples: pd.DataFrame) -> simulate.Tables:
    values = pd.to_numeric(samples["concentration"], errors="coerce")
    quantified = samples[["subject", "period"]].assign(time=samples["nominal_time"])[values > 0]
    repeated = quantified.sample(frac=rng.uniform(0.005, 0.04), random_state=rng).sort_index()
    incurred = quantified.sample(frac=0.1, random_state=rng).sort_index()
    original = values[incurred.index]
    repeat = _to_three_digits(original * rng.lognormal(0, rng.uniform(0.04, 0.1), len(original)))
    return {
        "standards": _analytical_runs(rng, samples["subject"].nunique() // 3, highest=500),
        "reanalysis": repeated.assign(reason=rng.choice(REASONS_FOR_REANALYSIS, len(repeated)), replaced="Y"),
        "incurred_samples": incurred.assign(original=original, repeat=repeat),
    }


def _lots(rng: np.random.Generator, names: Mapping[str, Sequence[str]]) -> pd.DataFrame:
    """Assays lie within 4 points of each other, between 96% and 104%."""
    lots = simulate.lots(names)
    assays = rng.uniform(98, 102) + rng.uniform(-2, 2, len(lots))
    lots["assay (%)"] = np.where(lots["product"] == "P", np.nan, assays.round(1))
    return lots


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
    periods["batch"] = periods["treatment"].map(lambda product: FIRST_LOTS[product][0])
    tables = _clinic_records(rng, periods) | {"products": _lots(rng, FIRST_LOTS)}
    if table == "parameters":
        tables[table] = _parameters(rng, periods)
    else:
        samples = _concentrations(rng, periods)
        # Only nominal times can name a sample in the laboratory's listings.
        if rng.random() < 0.3:
            tables[table] = samples.drop(columns="nominal_time")
        else:
            tables |= {table: samples} | _laboratory_records(rng, samples)
    return CleanStudy("pk", tables, {"analysis": {"approach": approach}, "conduct": CONDUCT})


def pk_steady_state(seed: int) -> CleanStudy:
    rng = np.random.default_rng(seed)
    samples = simulate.steady_state(int(rng.integers(24, 41)), seed=seed)["concentrations"]
    periods = samples.drop_duplicates(["subject", "period"])
    periods = periods[(periods["period"] == 1) | (rng.random(len(periods)) > rng.uniform(0, 0.1))]
    tables = {"concentrations": samples.merge(periods[["subject", "period"]])} | _clinic_records(rng, periods)
    return CleanStudy("pk", tables, {"analysis": {"dose_time": 96, "dosing_interval": 12}})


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


def _with_laboratory_details(rng: np.random.Generator, tables: simulate.Tables) -> simulate.Tables:
    """In half of the studies, each container is tested by one of two analysts, on one of five days."""
    if rng.random() < 0.5:
        return tables
    for frame in tables.values():
        container = frame.groupby(["batch", "container"]).ngroup()
        frame["analyst"] = rng.choice(["AB", "CD"], container.max() + 1)[container]
        frame["date"] = rng.choice([f"2026-01-{day}" for day in range(12, 17)], container.max() + 1)[container]
    return tables


def dissolution(seed: int) -> CleanStudy:
    rng = np.random.default_rng(seed)
    tables = _with_laboratory_details(rng, simulate.dissolution(seed=seed))
    return CleanStudy("in_vitro", tables | {"products": _lots(rng, simulate.BATCHES)})


def nasal_spray(seed: int) -> CleanStudy:
    rng = np.random.default_rng(seed)
    tables = _with_wider_spread(rng, simulate.nasal_spray(int(rng.integers(10, 13)), seed=seed))
    tables = _with_laboratory_details(rng, tables) | {"products": _lots(rng, simulate.BATCHES)}
    settings = {"guidance": NASAL_GUIDANCE, "product": {"label_claim_ug": 50}}
    return CleanStudy("in_vitro", tables, settings | {"analysis": {"impactor": "andersen-28.3"}})


def budesonide(seed: int) -> CleanStudy:
    tables = _with_wider_spread(np.random.default_rng(seed), simulate.budesonide(1000, seed=seed))
    settings = {"guidance": "budesonide-inhalation-2012", "product": {"strength": "1 mg/2 mL"}}
    return CleanStudy("in_vitro", tables, settings | {"analysis": {"impactor": "ngi-15"}})


def clinical(seed: int) -> CleanStudy:
    """4 to 30 sites, some with a handful of subjects; dropouts, missed doses and scores, deviations and medication."""
    rng = np.random.default_rng(seed)
    tables = simulate.clinical_study(int(rng.integers(300, 601)), seed=seed)
    shares = rng.dirichlet(np.full(rng.integers(4, 31), rng.uniform(1.5, 4)))
    tables["subjects"]["SITEID"] = 1 + rng.choice(len(shares), len(tables["subjects"]), p=shares)
    tables["randomization"] = tables["randomization"].drop(columns="SITEID")
    randomized = tables["randomization"][["SUBJID"]]
    minor = randomized.sample(frac=rng.uniform(0.02, 0.2), random_state=rng)
    texts = rng.choice(["Visit outside its window", "Diary completed late", "Bottle not weighed"], len(minor))
    tables["deviations"] = pd.concat([tables["deviations"], minor.assign(deviation=texts, violation="N")])
    treated = randomized.sample(frac=rng.uniform(0.05, 0.4), random_state=rng)
    usual = pd.DataFrame(LONG_TERM_MEDICATIONS, columns=["medication", "reason"]).assign(start="2024-03")
    taken = usual.sample(len(treated), replace=True, random_state=rng).assign(SUBJID=treated["SUBJID"].to_numpy())
    tables["concomitant_medications"] = pd.concat([tables["concomitant_medications"], taken])
    tables["subjects"]["BMI"] = rng.uniform(19, 35, len(tables["subjects"])).round(1)
    tables["products"] = _lots(rng, FIRST_LOTS | {"P": ["P2401"]})
    settings = {"guidance": NASAL_GUIDANCE, "design": {"dose_mg": 0.2, "double_blind": True}}
    return CleanStudy("clinical_endpoint", tables, settings)


def clinical_outcomes(seed: int) -> CleanStudy:
    """Two continuous endpoints and a binary one, at 4 to 30 sites of uneven size, with dropouts and violations."""
    rng = np.random.default_rng(seed)
    tables = simulate.topical_gel(int(rng.integers(600, 1201)), seed=seed)
    shares = rng.dirichlet(np.full(rng.integers(4, 31), rng.uniform(1.5, 4)))
    tables["subjects"]["site"] = 1 + rng.choice(len(shares), len(tables["subjects"]), p=shares)
    counts = [
        {"id": id, "kind": "continuous", "derive": "percent_reduction"} for id in ("inflammatory", "non_inflammatory")
    ]
    analysis = {
        "endpoints": [*counts, {"id": "success", "kind": "binary"}],
        "baseline_visit": "Baseline",
        "final_visit": "Week 12",
        "missing_data": str(rng.choice(["observed", "locf"])),
    }
    return CleanStudy("clinical_endpoint", tables, {"analysis": analysis})


def filing(seed: int) -> CleanStudy:
    study = pk(seed)
    in_people = CleanStudy("pk", study.tables, {"guidance": NASAL_GUIDANCE})
    members = {"in-vitro": nasal_spray(seed), "pk": in_people, "clinical": clinical(seed)}
    # A lot has one assay, whichever study lists it.
    assays = members["in-vitro"].tables["products"].set_index("lot")["assay (%)"]
    for member in members.values():
        member.tables["products"]["assay (%)"] = member.tables["products"]["lot"].map(assays)
    return CleanStudy("submission", {}, {"guidance": NASAL_GUIDANCE}, members)


KINDS: dict[str, Callable[[int], CleanStudy]] = {
    "In vitro, nasal spray": nasal_spray,
    "In vitro, budesonide": budesonide,
    "In vitro, dissolution": dissolution,
    "PK, 2x2": pk,
    "PK, 2x2, parameters": partial(pk, table="parameters"),
    "PK, parallel": partial(pk, sequences=("T", "R"), subjects=(80, 140)),
    "PK, scaled replicate": partial(
        pk, sequences=("TRTR", "RTRT"), subjects=(32, 48), within=(0.3, 0.5), approach="rsabe"
    ),
    "PK, four batches": pk_batches,
    "PK, steady state": pk_steady_state,
    "Clinical endpoint": clinical,
    "Clinical endpoint, outcomes": clinical_outcomes,
    "Filing": filing,
}
