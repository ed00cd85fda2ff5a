"""A simulated three-arm study of a topical gel for acne, with a row for each subject and visit."""

import datetime

import numpy as np
import pandas as pd

WEEKS = (0, 4, 8, 12)
# The fraction of lesions that is gone by the last week, on average.
CLEARED = {"T": 0.55, "R": 0.56, "P": 0.33}
BATCHES = {"T": "TG2501", "R": "RG2501", "P": "VG2501"}
REASONS = ("Lack of efficacy", "Lost to follow-up", "Withdrew consent", "Adverse event")


def _visits(rng: np.random.Generator, arm: str, last_week: int) -> list[dict[str, object]]:
    inflammatory, non_inflammatory = rng.integers(20, 51), rng.integers(25, 101)
    cleared = min(rng.normal(CLEARED[arm], 0.2), 0.98)
    rows: list[dict[str, object]] = [
        {"visit": "Baseline", "inflammatory": inflammatory, "non_inflammatory": non_inflammatory}
    ]
    for week in WEEKS[1 : WEEKS.index(last_week) + 1]:
        left = 1 - cleared * (week / WEEKS[-1]) ** 0.6
        counts = {
            "inflammatory": rng.poisson(inflammatory * left),
            "non_inflammatory": rng.poisson(non_inflammatory * left),
        }
        rows.append({"visit": f"Week {week}", **counts, "success": "Y" if left + rng.normal(0, 0.1) < 0.4 else "N"})
    return rows


def topical_gel(randomized: int, *, sites: int = 6, seed: int = 3) -> dict[str, pd.DataFrame]:
    rng = np.random.default_rng(seed)
    subjects, outcomes, events, deviations = [], [], [], []
    for number in range(randomized):
        subject, arm = f"{number + 1:04}", "TRTRP"[number % 5]
        reason = str(rng.choice(REASONS)) if rng.random() < 0.1 else ""
        has_violation = not reason and rng.random() < 0.06
        first_dose = datetime.date(2026, 1, 12) + datetime.timedelta(int(rng.integers(0, 40)))
        subjects.append(
            {
                "subject": subject,
                "site": f"{rng.integers(1, sites + 1):02}",
                "treatment": arm,
                "batch": BATCHES[arm],
                "age": rng.integers(12, 41),
                "sex": rng.choice(["F", "M"]),
                "race": rng.choice(["White", "White", "Black or African American", "Asian"]),
                "first_dose": first_dose.isoformat(),
                "compliance": round(rng.normal(97, 6)),
                "completed": "N" if reason else "Y",
                "reason_for_leaving": reason,
                "mitt": "Y",
                "pp": "N" if has_violation or reason in REASONS[1:] else "Y",
            }
        )
        last_week = int(rng.choice(WEEKS[1:-1])) if reason else WEEKS[-1]
        outcomes += [{"subject": subject, **row} for row in _visits(rng, arm, last_week)]
        if has_violation:
            deviations.append({"subject": subject, "deviation": "Used a prohibited acne product", "violation": "Y"})
        if reason == "Adverse event" or rng.random() < 0.12:
            term = rng.choice(["Application site dryness", "Application site erythema", "Application site pain"])
            severity = rng.choice(["Mild", "Mild", "Moderate"])
            events.append(
                {
                    "subject": subject,
                    "term": term,
                    "body_system": "General disorders",
                    "severity": severity,
                    "serious": "N",
                }
            )
    tables = {"subjects": subjects, "outcomes": outcomes, "adverse_events": events, "deviations": deviations}
    return {name: pd.DataFrame(rows) for name, rows in tables.items()}
