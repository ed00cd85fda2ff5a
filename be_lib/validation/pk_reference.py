"""The reference sets of a study at steady state, and of one in SDTM."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from be_lib.validation.case import Value, analysed, interval_values, relative

_TOLERANCE = 1e-9


def steady_state(expected: Path) -> Iterator[Value]:
    """Phoenix gives Tmax on the file's clock."""
    rows = pd.read_csv(expected, dtype={"subject": str}).to_dict("records")
    first = rows[0]
    analysis = {key: first[key] for key in ("dose_time", "dosing_interval")} | {"auc_method": first["method"]}
    outcome = analysed("pk", data={"concentrations": expected.with_name(f"{first['dataset']}.csv")}, analysis=analysis)
    ours = {record["subject"]: record for record in outcome.derived["nca"]}
    for row in rows:
        wanted = {name: row[name] for name in ("cmax", "auc_tau", "ctau", "cmin", "cavg")}
        wanted |= {"tmax": row["tmax"] - row["dose_time"], "fluctuation": row["fluctuation_pct"] / 100}
        for name, value in wanted.items():
            yield relative(f"Subject {row['subject']} {name}", value, ours[row["subject"]][name], _TOLERANCE)


def sdtm_study(expected: Path) -> Iterator[Value]:
    """Nine pre-dose values are under zero by the simulator's rounding, and are set to zero."""
    samples = pd.read_csv(expected.with_name("pc.csv"), dtype=str, keep_default_na=False)
    samples["PCSTRESN"] = samples["PCSTRESN"].mask(samples["PCSTRESN"].str.startswith("-"), "0")
    data = {
        "concentrations": "pc.csv",
        "doses": expected.with_name("ex.csv"),
        "randomization": expected.with_name("dm.csv"),
    }
    outcome = analysed("pk", {"pc.csv": samples.to_csv(index=False)}, data=data, analysis={"compare": [["B", "A"]]})
    for row in pd.read_csv(expected, dtype=str).to_dict("records"):
        id = f"{row['analyte']}/{row['parameter']}"
        yield from interval_values(id, (row["ratio"], row["lower"], row["upper"]), outcome.comparison(id).values)
