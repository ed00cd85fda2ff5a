"""Simulated studies, for the examples and the benchmark. Run this file to rewrite the data under params/."""

import datetime
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import ndtr
from simulate_outcomes import topical_gel

Tables = dict[str, pd.DataFrame]
BATCHES = {"T": ("T2401", "T2402", "T2403"), "R": ("R7A1", "R7B4", "R8C2")}
TIMES = (0, 0.08, 0.17, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 2, 3, 4, 6, 8, 12, 16, 24, 36)


def _units(count: int) -> pd.DataFrame:
    rows = [(kind, batch, i + 1) for kind, batches in BATCHES.items() for batch in batches for i in range(count)]
    return pd.DataFrame(rows, columns=["product", "batch", "container"])


def _crossed(frame: pd.DataFrame, **levels: Sequence[object]) -> pd.DataFrame:
    return frame.merge(pd.DataFrame(product(*levels.values()), columns=list(levels)), how="cross")


def _factor(rng: np.random.Generator, frame: pd.DataFrame, ratio: float, between: float, within: float) -> pd.Series:
    """Log-normal variation by product, batch, container and row."""
    batch, unit = (frame.groupby(key).ngroup() for key in ("batch", ["batch", "container"]))
    logs = rng.normal(0, between / 3, batch.max() + 1)[batch] + rng.normal(0, between, unit.max() + 1)[unit]
    return np.exp(logs + rng.normal(0, within, len(frame))) * frame["product"].map({"T": ratio, "R": 1})


def _sizes(rng: np.random.Generator, frame: pd.DataFrame, d50: float | pd.Series) -> pd.DataFrame:
    median, spread = d50 * _factor(rng, frame, 1.02, 0.04, 0.03), _factor(rng, frame, 0.99, 0.025, 0.02)
    sizes = {"d10 (µm)": 0.46 * median / spread, "d50 (µm)": median, "d90 (µm)": 2.3 * median * spread}
    return frame.assign(**sizes).round(2)


def _deposition(
    rng: np.random.Generator, units: pd.DataFrame, masses: Mapping[str, float], small: float
) -> pd.DataFrame:
    frame = _crossed(units, site=list(masses))
    on_stage = frame["site"].str.startswith(("stage", "filter", "moc"))
    factor = _factor(rng, frame, small, 0.12 if small < 0.95 else 0.04, 0.05).where(
        on_stage, _factor(rng, frame, 1, 0.02, 0.02)
    )
    return frame.assign(**{"mass (µg)": (frame["site"].map(masses) * factor).round(3)})


def nasal_spray(containers: int = 10, *, seed: int = 11) -> Tables:
    rng, units = np.random.default_rng(seed), _units(containers)

    def content(frame: pd.DataFrame) -> pd.DataFrame:
        return frame.assign(**{"content (µg)": (50 * _factor(rng, frame, 1.005, 0.025, 0.018)).round(2)})

    sprays, pattern = (
        _crossed(units, stage="BE", distance_cm=(3, 6), spray=(1, 2, 3)),
        _crossed(units, distance_cm=(3, 6)),
    )
    dmin = 6.6 * pattern["distance_cm"] * _factor(rng, pattern, 1.0, 0.04, 0.025)
    dmax = 1.3 * dmin * _factor(rng, pattern, 0.99, 0.025, 0.03)
    plume = {
        "angle (°)": 51 * _factor(rng, units, 0.98, 0.04, 0.02),
        "width (mm)": 57 * _factor(rng, units, 0.975, 0.05, 0.02),
    }
    sites = {"actuator": 6, "expansion chamber": 470, "induction port": 12, "stage 0": 5}
    sites |= {f"stage {i}": 1.6 * 0.62**i for i in range(1, 8)} | {"filter": 0.05}
    return {
        "single_actuation_content": content(_crossed(units, stage="BE")),
        "droplet_size": _sizes(rng, sprays, 33 + 1.5 * sprays["distance_cm"]),
        "small_particles": _deposition(rng, units.assign(actuations=10), sites, 0.85),
        "spray_pattern": pattern.assign(
            **{"dmax (mm)": dmax, "dmin (mm)": dmin, "area (mm²)": np.pi / 4 * dmax * dmin}
        ).round(1),
        "plume_geometry": units.assign(**plume).round(1),
        "priming": content(units),
        "repriming": content(units),
    }


def dry_powder_inhaler(*, seed: int = 1) -> Tables:
    """A faster flow empties the device better, gives finer particles, and lowers the impactor's cuts."""
    rng, flows = np.random.default_rng(seed), {"30 L/min": 30, "60 L/min": 60, "90 L/min": 90}
    doses = _crossed(_units(10), condition=flows, stage="BME", actuations=[1])
    emitted = 93 * (doses["condition"].map(flows) / 60) ** 0.09 * _factor(rng, doses, 1.01, 0.03, 0.035)
    runs = _crossed(_units(10), condition=flows, stage="BE", actuations=[5])
    relative_flow = runs["condition"].map(flows).to_numpy()[:, None] / 60
    cuts = [8.06, 4.46, 2.82, 1.66, 0.94, 0.55, 0.34] / relative_flow ** [0.54, 0.52, 0.50, 0.47, 0.53, 0.60, 0.67]
    mmad = 3.1 * relative_flow**-0.15 * _factor(rng, runs, 1.01, 0.02, 0.015).to_numpy()[:, None]
    on_stages = -np.diff(ndtr(np.log(cuts / mmad) / np.log(2)), prepend=1, append=0)
    sized = 0.27 * relative_flow**0.3 * _factor(rng, runs, 0.99, 0.04, 0.03).to_numpy()[:, None]
    fractions = np.hstack([(1 - sized) * [0.03, 0.22, 0.75], sized * on_stages])
    total = 5 * 93 * relative_flow**0.09 * _factor(rng, runs, 1.01, 0.025, 0.02).to_numpy()[:, None]
    masses = total * fractions * rng.lognormal(0, 0.03, fractions.shape)
    sites = ["mouthpiece adapter", "induction port", "pre-separator", *(f"stage {i}" for i in range(1, 8)), "MOC"]
    return {
        "emitted_dose": doses.assign(**{"emitted dose (µg)": emitted.round(1)}),
        "aerodynamic_size": runs.join(pd.DataFrame(masses.round(3), columns=[f"{site} (µg)" for site in sites])),
    }


def dissolution(*, seed: int = 7) -> Tables:
    rng = np.random.default_rng(seed)
    runs = _crossed(_units(12), condition=("pH 4.5", "pH 6.8"))
    rate = runs["condition"].map({"pH 4.5": 0.035, "pH 6.8": 0.055}) * _factor(rng, runs, 1.08, 0.05, 0.03)
    frame = _crossed(runs.assign(rate=rate, whole=rng.normal(99, 1.5, len(runs))), time=(5, 10, 15, 20, 30, 45, 60, 90))
    dissolved = frame.pop("whole") * (1 - np.exp(-frame.pop("rate") * frame["time"])) + rng.normal(0, 0.7, len(frame))
    return {"dissolution": frame.rename(columns={"time": "time (min)"}).assign(**{"dissolved (%)": dissolved.round(1)})}


def spray_image(path: Path) -> None:
    rng, figure = np.random.default_rng(3), Figure(figsize=(5, 2.3), layout="constrained")
    for axes, name in zip(figure.subplots(1, 2), ("Test", "Reference"), strict=True):
        axes.hist2d(
            rng.normal(0, 11, 60_000), rng.normal(0, 8.5, 60_000), bins=60, range=[[-35, 35], [-30, 30]], cmap="Greys"
        )
        axes.set(title=f"{name}, 6 cm (simulated)", xticks=[], yticks=[])
    figure.savefig(path, dpi=110, metadata={"Software": None})


def budesonide(dose_ug: int, *, seed: int = 0) -> Tables:
    rng, units = np.random.default_rng(dose_ug + 10_000 * seed), _units(10)
    shares = dict(zip([f"stage {i}" for i in range(1, 8)], (5, 14, 26, 28, 15, 6, 2.5), strict=True))
    sites = {
        site: dose_ug * share / 400
        for site, share in ({"induction port": 2} | shares | {"moc": 0.8, "filter": 0.7}).items()
    }
    nebulized = {
        "time (min)": 6.2 * _factor(rng, units, 1.01, 0.05, 0),
        "delivered dose (µg)": 0.27 * dose_ug * _factor(rng, units, 0.99, 0.05, 0),
    }
    tables = {
        "unit_dose_content": units.assign(**{"content (µg)": dose_ug * _factor(rng, units, 1.0, 0.015, 0)}).round(1),
        "nebulization": units.assign(**nebulized).round(2),
        "drug_particle_size": _sizes(rng, units, 2.3),
        "aerodynamic_size": _deposition(rng, units, sites, 1.01),
    }
    return tables | ({"droplet_size": _sizes(rng, units, 4.8)} if dose_ug == 1000 else {})


def pk_study(
    subjects: int, sequences: Sequence[str], *, cohorts: int = 1, within: float = 0.16, seed: int = 1
) -> Tables:
    rng, rows = np.random.default_rng(seed), []
    batch_effect = {(kind, c): rng.normal(0, 0.08 if cohorts > 1 else 0) for kind in "TR" for c in range(cohorts)}
    for i in range(subjects):
        sequence, cohort = sequences[i % len(sequences)], i * cohorts // subjects
        level, elimination = 12 * rng.lognormal(0, 0.3), 0.1 * rng.lognormal(0, 0.2)
        # One subject drops out before the last period.
        for period, kind in enumerate(sequence[:-1] if i == 6 else sequence, 1):
            scale = level * rng.lognormal(batch_effect[kind, cohort] + 0.02 * (kind == "T"), within)
            absorption = 2.5 * rng.lognormal(0, 0.3)
            for nominal in TIMES:
                time = nominal and round(nominal + abs(rng.normal(0, 0.012)), 2)
                value = scale * (np.exp(-elimination * time) - np.exp(-absorption * time)) * rng.lognormal(0, 0.06)
                batch = BATCHES[kind][0] if cohorts == 1 else f"{kind}{cohort + 1:02}"
                shown = "BLQ" if value < 0.5 else "" if rng.random() < 0.002 else f"{value:.2f}"
                rows.append((f"{i + 1:03}", cohort + 1, sequence, period, kind, batch, nominal, time, shown))
    names = [
        "subject",
        "cohort",
        "sequence",
        "period",
        "treatment",
        "batch",
        "nominal_time (h)",
        "time (h)",
        "concentration (pg/mL)",
    ]
    ids = [f"{i + 1:03}" for i in range(subjects)]
    people = {
        "age": rng.integers(19, 56, subjects),
        "sex": rng.choice(["F", "M"], subjects),
        "weight (kg)": rng.normal(72, 10, subjects).round(1),
    }
    events = {
        "subject": ids[2:22:4],
        "period": [1, 1, 2, 1, 2],
        "term": ["Headache", "Headache", "Epistaxis", "Nausea", "Headache"],
    }
    events |= {"severity": ["Mild"] * 5}
    return {
        "concentrations": pd.DataFrame(rows, columns=names).drop(columns=["cohort"] * (cohorts == 1)),
        "demographics": pd.DataFrame({"subject": ids, **people}),
        "adverse_events": pd.DataFrame(events),
    }


def pk_analytes(subjects: int, sequences: Sequence[str], analytes: Mapping[str, str], *, seed: int = 3) -> Tables:
    """`analytes` gives each one's unit. Each is formed more slowly than the one before."""
    rng, rows = np.random.default_rng(seed), []
    for i in range(subjects):
        sequence, level, elimination = sequences[i % len(sequences)], rng.lognormal(4, 0.3), rng.lognormal(-2, 0.15)
        for period, kind in enumerate(sequence[:-1] if i == 6 else sequence, 1):
            scale = level * rng.lognormal({"A": 0.02, "B": -0.06}.get(kind, 0), 0.13)
            absorption = rng.lognormal(0.7, 0.25)
            times = [nominal and round(nominal + abs(rng.normal(0, 0.012)), 2) for nominal in TIMES[:1] + TIMES[3:]]
            for later, (analyte, unit) in enumerate(analytes.items(), 1):
                for nominal, time in zip(TIMES[:1] + TIMES[3:], times, strict=True):
                    shape = np.exp(-elimination * time) - np.exp(-absorption / later * time)
                    value = scale * later**2 * shape * rng.lognormal(0, 0.05)
                    shown = "BLQ" if value < 0.5 * later else f"{value:.2f}"
                    rows.append((f"{i + 1:03}", sequence, period, kind, analyte, nominal, time, shown, unit))
    names = ["subject", "sequence", "period", "treatment", "analyte", "nominal_time (h)", "time (h)"]
    return {"concentrations": pd.DataFrame(rows, columns=[*names, "concentration", "unit"])}


def steady_state(subjects: int, *, seed: int = 4) -> Tables:
    """Nine doses, 12 hours apart."""
    rng, rows = np.random.default_rng(seed), []
    for i in range(subjects):
        sequence, level, elimination = ("TR", "RT")[i % 2], rng.lognormal(3.5, 0.3), rng.lognormal(-2.4, 0.15)
        for period, kind in enumerate(sequence, 1):
            scale, absorption = level * rng.lognormal(0.02 * (kind == "T"), 0.14), rng.lognormal(0.2, 0.25)
            for nominal in (72, 84, *(96 + after for after in (0, 0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 10, 12))):
                time = nominal if nominal % 12 == 0 else round(nominal + abs(rng.normal(0, 0.012)), 2)
                since = np.clip(time - np.arange(0, 97, 12), 0, None)
                value = scale * (np.exp(-elimination * since) - np.exp(-absorption * since)).sum()
                rows.append(
                    (f"{i + 1:03}", sequence, period, kind, nominal, time, f"{value * rng.lognormal(0, 0.05):.2f}")
                )
    names = ["subject", "sequence", "period", "treatment", "nominal_time (h)", "time (h)", "concentration (ng/mL)"]
    return {"concentrations": pd.DataFrame(rows, columns=names)}


def _diary(
    rng: np.random.Generator, subject: str, arm: str, last_day: int, start: datetime.date, severity: float
) -> list[list[object]]:
    effect, rows = {"A": 0.86, "B": 0.85, "C": 0.42, "": 0}[arm] + rng.normal(0, 0.3), []
    for day, time in product([*range(-7, 0), *range(1, last_day + 1)], ("AM", "PM")):
        relief = effect * (1 - np.exp(-(day - (time == "AM")) / 2)) if day > 0 else 0
        scores = np.clip(np.round(severity - relief + rng.normal(0, 0.55, 8) - np.repeat([0, 0.1], 4)), 0, 3).astype(
            int
        )
        date = (start + datetime.timedelta(day - (day > 0))).isoformat()
        dosed = time == "AM" and rng.random() > 0.025 and (day < 0 or arm)
        rows.append([subject, arm, day, time, *(scores if rng.random() > 0.02 else [""] * 8), date if dosed else ""])
    return rows


def clinical_study(randomized: int, *, seed: int = 5) -> Tables:
    rng, subjects, diary = np.random.default_rng(seed), [], []
    events, medications, deviations = [], [], []
    for i in range(randomized * 11 // 10):
        subject, arm = f"{i + 1:04}", "" if i % 11 == 10 else "AABBC"[(i - i // 11) % 5]
        start = datetime.date(2026, 4, 13) + datetime.timedelta(int(rng.integers(0, 14)))
        reason = str(rng.choice(list("ACGH"))) if arm and rng.random() < 0.05 else ""
        last_day = int(rng.integers(3, 13)) if reason else 14 if arm else 0
        diary += _diary(rng, subject, arm, last_day, start, rng.normal(2.3, 0.27) if arm else 1.1)
        batch = {"A": BATCHES["T"][0], "B": BATCHES["R"][0], "C": "P2401", "": ""}[arm]
        who = [f"{rng.integers(1, 7):02}", rng.integers(18, 70), rng.choice(["F", "M"]), rng.choice([1, 1, 1, 2, 3])]
        subjects.append([subject, *who, arm, "N" if reason or not arm else "Y", reason, batch])
        onset, over = ((start + datetime.timedelta(days)).isoformat() for days in (1, 2))
        if arm and (reason == "A" or rng.random() < 0.08):
            term = rng.choice(["Headache", "Epistaxis", "Nasal irritation", "Cough"])
            events.append(
                [
                    subject,
                    term,
                    rng.choice(["Mild", "Mild", "Moderate"]),
                    rng.choice(["Unrelated", "Possible"]),
                    "N",
                    onset,
                    over,
                    "Drug withdrawn" if reason == "A" else "None",
                    "Resolved",
                ]
            )
        if arm and rng.random() < 0.06:
            options = [
                ["Paracetamol", "Chronic back pain (medical history)", onset, over],
                ["Levothyroxine", "Hypothyroidism", "2021-06", ""],
                ["Amoxicillin", "Dental infection", "2026-01-12", "2026-01-19"],
            ]
            medications.append([subject, *options[rng.integers(3)]])
        if arm and rng.random() < 0.04:
            deviations.append(
                [subject, *[("Prohibited antihistamine", "Y"), ("Visit outside its window", "N")][rng.integers(2)]]
            )
    scores = [scale + symptom for scale in "ri" for symptom in ("runny_s", "sneeze_s", "itch_s", "conge_s")]
    roster = pd.DataFrame(
        subjects, columns=["SUBJID", "SITEID", "AGE", "SEX", "RACE", "EXTRT", "completd", "disc_rs", "batch"]
    )
    return {
        "subjects": roster,
        "diary": pd.DataFrame(diary, columns=["SUBJID", "EXTRT", "studydy", "scrttc", *scores, "dosedtc"]),
        "adverse_events": pd.DataFrame(
            events, columns=["SUBJID", "term", "severity", "relation", "serious", "start", "end", "action", "outcome"]
        ),
        "concomitant_medications": pd.DataFrame(
            medications, columns=["SUBJID", "medication", "reason", "start", "end"]
        ),
        "deviations": pd.DataFrame(deviations, columns=["SUBJID", "deviation", "violation"]),
        "randomization": roster.loc[roster["EXTRT"] != "", ["SUBJID", "SITEID", "EXTRT"]],
    }


def lots(names: Mapping[str, Sequence[str]]) -> pd.DataFrame:
    products = {
        "T": ("Test spray", "Simulated maker A"),
        "R": ("Reference spray", "Simulated maker B"),
        "P": ("Vehicle", "Simulated maker A"),
    }
    rows = [
        (kind, lot, *products[kind], f"2025-{6 + i:02}", f"2027-{5 + i:02}", *_lot_details(kind, i))
        for kind, own in names.items()
        for i, lot in enumerate(own)
    ]
    columns = ["product", "lot", "name", "manufacturer", "manufactured", "expiry", "strength", "assay (%)", "lot size"]
    return pd.DataFrame(rows, columns=columns)


def _lot_details(kind: str, number: int) -> tuple[str, str, str]:
    if kind == "P":
        return "", "", "5,000 bottles"
    return "50 mcg per spray", f"{99.4 + 0.7 * number + (kind == 'T'):.1f}", "20,000 bottles" if kind == "T" else ""


def pk_conduct(samples: pd.DataFrame) -> Tables:
    """The laboratory's and the clinic's records that go with these concentrations."""
    rng = np.random.default_rng(21)
    levels = [("standard", level) for level in (0.5, 1, 2, 5, 10, 20, 40, 50)] + [
        ("QC", level) for level in (1.5, 15, 38)
    ] * 2
    standards = [
        (run, kind, level, round(level * rng.lognormal(0, 0.07 if level < 2 else 0.035), 3))
        for run in range(1, 13)
        for kind, level in levels
    ]
    measured = samples[pd.to_numeric(samples["concentration (pg/mL)"], errors="coerce") > 2]
    key = {"subject": "subject", "period": "period", "nominal_time (h)": "time (h)"}
    repeated, incurred = (measured.sample(count, random_state=count).sort_index() for count in (9, 110))
    reasons = rng.choice(["Low internal standard", "Poor chromatography", "Sample lost in processing"], len(repeated))
    original = incurred["concentration (pg/mL)"].astype(float)
    again = (original * rng.lognormal(0, 0.09, len(original))).round(2)
    deviations = [("004", 1, "Meal served late"), ("016", 2, "Meal served late"), ("023", 1, "Left the clinic early")]
    return {
        "products": lots({kind: names[:1] for kind, names in BATCHES.items()}),
        "standards": pd.DataFrame(standards, columns=["run", "kind", "nominal (pg/mL)", "measured (pg/mL)"]),
        "reanalysis": repeated[list(key)].rename(columns=key).assign(reason=reasons, replaced="Y"),
        "incurred_samples": incurred[list(key)].rename(columns=key).assign(original=original, repeat=again),
        "dropouts": pd.DataFrame([("007", 1, "Withdrew consent")], columns=["subject", "period", "reason"]),
        "deviations": pd.DataFrame(deviations, columns=["subject", "period", "deviation"]),
    }


def _with_details(tables: Tables, people: str) -> Tables:
    """From a stream of their own, so that the other simulated values stay as they are."""
    rng, count = np.random.default_rng(22), len(tables[people])
    if people == "demographics":
        races = rng.choice(["White", "White", "Black or African American", "Asian"], count)
        heights = (100 * np.sqrt(tables[people]["weight (kg)"] / rng.uniform(20, 28, count))).round().astype(int)
        details = {"height (cm)": heights, "race": races, "SITEID": "01"}
        # Subjects are dosed two minutes apart, in the order of their numbers.
        first_doses = pd.date_range("2026-02-02 08:00", periods=count, freq="2min")
        for period, doses in enumerate((first_doses, first_doses + pd.Timedelta(days=14)), 1):
            dosed = tables["concentrations"].query(f"period == {period}")["subject"]
            details[f"TR0{period}SDTM"] = doses.strftime("%Y-%m-%dT%H:%M").where(tables[people]["subject"].isin(dosed))
    else:
        details = {"BMI": rng.uniform(19, 33, count).round(1)}
    events = tables["adverse_events"]
    systems = events["term"].map({"Headache": "Nervous system", "Nausea": "Gastrointestinal"}).fillna("Respiratory")
    events = events.assign(body_system=systems, serious=events.get("serious", "N"))
    events["MedDRA term"] = events["term"].replace({"Nasal irritation": "Nasal discomfort"})
    return tables | {people: tables[people].assign(**details), "adverse_events": events}


def write(folder: Path, tables: Tables) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, frame in tables.items():
        frame.to_csv(folder / f"{name}.csv", index=False, lineterminator="\n")


def _reserves(studies: Sequence[str]) -> list[tuple[str, str, str, str, str, int]]:
    return [
        (study, kind, batch, "", "", 60) for study in studies for kind, batches in BATCHES.items() for batch in batches
    ]


def main() -> None:
    params = Path(__file__).parents[1] / "params"
    filing, columns = params / "fluticasone-submission", ["study", "product", "batch", "site", "shipment", "units"]
    crossover = _with_details(pk_study(36, ("TR", "RT")), "demographics")
    dosed = lots({"T": BATCHES["T"][:1], "R": BATCHES["R"][:1], "P": ["P2401"]})
    for tables, folders in (
        (nasal_spray() | {"products": lots(BATCHES)}, (params / "nasal-spray", filing / "in-vitro")),
        (crossover | pk_conduct(crossover["concentrations"]), (params / "pk-2x2", filing / "pk")),
        (
            _with_details(clinical_study(300), "subjects") | {"products": dosed},
            (params / "clinical-endpoint", filing / "clinical"),
        ),
    ):
        for folder in folders:
            write(folder, tables)
    for folder in (params / "nasal-spray", filing / "in-vitro"):
        spray_image(folder / "spray-shape.png")
    samples = pk_study(64, ("TR", "RT"), cohorts=4, seed=6)["concentrations"]
    # One sample is drawn late, for the example to show an answered query.
    late = (samples["subject"] == "020") & (samples["period"] == 1) & (samples["nominal_time (h)"] == 24)
    samples.loc[late, ["time (h)", "concentration (pg/mL)"]] = [30.5, "1.12"]
    write(params / "pk-multiple-batch", {"concentrations": samples})
    write(
        params / "pk-replicate",
        {"concentrations": pk_study(32, ("TRTR", "RTRT"), within=0.36, seed=2)["concentrations"]},
    )
    williams = ("ABC", "BCA", "CAB", "ACB", "BAC", "CBA")
    write(params / "pk-three-treatments", pk_analytes(24, williams, {"parent": "ng/mL", "metabolite": "pg/mL"}))
    write(params / "dry-powder-inhaler", dry_powder_inhaler())
    write(params / "dissolution", dissolution())
    write(params / "topical-gel", topical_gel(400))
    write(params / "pk-steady-state", steady_state(24))
    batches = {"T": BATCHES["T"][0], "R": BATCHES["R"][0], "P": "P2401"}
    clinical = [
        ("FP-CE-01", kind, batch, f"{site:02}", "1", 10) for kind, batch in batches.items() for site in range(1, 7)
    ]
    write(filing, {"reserve_samples": pd.DataFrame(_reserves(["FP-IV-01"]) + clinical, columns=columns)})
    filing, doses = params / "budesonide-submission", (1000, 500, 250)
    for dose in doses:
        tables = {name: frame.assign(batch=frame["batch"] + f"-{dose}") for name, frame in budesonide(dose).items()}
        highest = budesonide(doses[0])["nebulization"].drop(columns="time (min)")
        extra = {"higher_strength_nebulization": highest.assign(batch=highest["batch"] + f"-{doses[0]}")}
        write(filing / f"{dose}-ug", tables | (extra if dose != doses[0] else {}))
    held = [
        (study, kind, f"{batch}-{dose}", *rest)
        for dose in doses
        for study, kind, batch, *rest in _reserves([f"BUD-{dose}"])
    ]
    write(filing, {"reserve_samples": pd.DataFrame(held, columns=columns).drop(columns=["site", "shipment"])})


if __name__ == "__main__":
    main()
