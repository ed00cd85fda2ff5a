"""Cases on public reference data, which is read in place from a folder that the user names."""

import csv
from collections.abc import Iterator, Mapping
from functools import partial
from math import log
from pathlib import Path
from typing import Any

import pandas as pd

from be_lib.common.errors import InputError, Problem
from be_lib.inputs.formats.grid import cell_text
from be_lib.inputs.formats.sas import read_sas
from be_lib.stats.ancova import ancova
from be_lib.stats.fieller import fieller
from be_lib.stats.nca import nca
from be_lib.stats.power import tost_power, tost_sample_size
from be_lib.stats.proportions import TwoProportions
from be_lib.stats.scaled import NTI_THETA
from be_lib.studies.core.outcome import Comparison
from be_lib.validation.case import Case, Value, analysed, interval_values, printed, relative, study_values

Row = Mapping[str, str]
_INTERVAL = ("point_estimate", "lower", "upper")
# Where SPSS's degrees of freedom differ from an exact REML fit's, so do its limits, by these percentage points.
_SPSS_GAPS = {"rds04": 0.014, "rds16": 0.036, "rds24": 0.093}
_USUAL_SPSS_GAP = 0.011
# Both sides are bootstraps with their own seeds, and the other's limits are printed to one decimal.
_BOOTSTRAP_TOLERANCE = 0.3
_BEAR_CODES = {"sequence": {"1": "RT", "2": "TR"}}
_PK_STUDIES: dict[str, dict[str, Any]] = {
    "ncarbe_2x2": {"path": "ncarbe_2x2/original_beConc.csv", "columns": {"sequence": "GRP"}},
    "bear_single_2x2": {"path": "bear/original_TotalSingledata.csv", "codes": _BEAR_CODES},
    "bear_replicate": {"path": "bear/original_Replicateddata.csv", "codes": {"treatment": {"1": "R", "2": "T"}}},
}


def _rows(path: Path) -> list[Row]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def _interval(row: Row) -> list[str]:
    return [row[column] for column in _INTERVAL]


def _cmax(path: Path, source: Mapping[str, Any] | None = None, **options: str) -> Mapping[str, float | None]:
    data = {"parameters": {"path": path.with_name(f"{path.name}.csv"), "columns": {"cmax": "value"}, **(source or {})}}
    return analysed("pk", data=data, analysis=options).comparison("cmax").values


def _designs(expected: Path) -> Iterator[Value]:
    for row in _rows(expected):
        options = {"variance": row["method"]} if "method" in row else {}
        values = _cmax(expected.parent / row["dataset"], None, **options)
        yield from interval_values(" ".join([row["dataset"], *options.values()]), _interval(row), values)


def _groups(expected: Path) -> Iterator[Value]:
    for row in _rows(expected):
        ignored = ["group"] if row["model"] == "conventional" else []
        values = _cmax(expected.parent / row["dataset"], {"ignore": ignored})
        if row["group_by_treatment_p"]:
            yield printed("group × treatment p", row["group_by_treatment_p"], values["group_by_treatment_p"])
            continue
        yield from interval_values(row["model"], _interval(row), values)
        yield printed(f"{row['model']} MSE", row["mse"], values["mse"])
        yield Value(f"{row['model']} df", float(row["df"]), values["df"])


def _whole_studies(expected: Path) -> Iterator[Value]:
    for row in _rows(expected):
        source = _PK_STUDIES[row["study"]]
        # The replicate study's answers are from the model with all effects fixed, which is EMA's.
        options = {
            "predose_limit": row["predose_limit"] or None,
            "approach": "abel" if "replicate" in row["study"] else "abe",
        }
        data = {"concentrations": source | {"path": expected.parent / source["path"]}}
        values = analysed("pk", data=data, analysis=options).comparison(row["parameter"]).values
        name = f"{row['study']} {row['parameter']} {row['predose_limit']}".strip()
        yield from interval_values(name, _interval(row), values)
        yield Value(f"{name} subjects", float(row["n_subjects"]), values["n_test"])


def _nca(expected: Path) -> Iterator[Value]:
    for row in _rows(expected):
        samples = [r for r in _rows(expected.parent / f"{row['dataset']}.csv") if r["subject"] == row["subject"]]
        times, values = ([float(sample[key]) for sample in samples] for key in ("time", "concentration"))
        result = nca(times, values, auc_method="linear" if row["method"] == "linear" else "linear_up_log_down")
        found = {key: getattr(result, key) for key in ("cmax", "tmax", "auc_last", "auc_inf")}
        for key, name in (("lambda_z", "lambda_z"), ("half_life", "half_life"), ("lambda_z_n", "n")):
            found[key] = getattr(result.terminal, name, None)
        for key, value in found.items():
            if row[key]:
                yield printed(f"{row['dataset']} {row['subject']} {row['method']} {key}", row[key], value)


def _steady_state(expected: Path) -> Iterator[Value]:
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
            yield relative(f"Subject {row['subject']} {name}", value, ours[row["subject"]][name], 1e-9)


def _sdtm_study(expected: Path) -> Iterator[Value]:
    """Nine pre-dose values are under zero by the simulator's rounding, and are set to zero."""
    samples = pd.read_csv(expected.with_name("pc.csv"), dtype=str, keep_default_na=False)
    samples["PCSTRESN"] = samples["PCSTRESN"].mask(samples["PCSTRESN"].str.startswith("-"), "0")
    folder = expected.parent
    data = {"concentrations": "pc.csv", "doses": folder / "ex.csv", "randomization": folder / "dm.csv"}
    outcome = analysed("pk", {"pc.csv": samples.to_csv(index=False)}, data=data, analysis={"compare": [["B", "A"]]})
    for row in _rows(expected):
        id = f"{row['analyte']}/{row['parameter']}"
        yield from interval_values(id, (row["ratio"], row["lower"], row["upper"]), outcome.comparison(id).values)


def _published_f2(expected: Path) -> Iterator[Value]:
    outcome = analysed("in_vitro", data={"dissolution": expected.with_name("shah1998.csv")})
    for row in _rows(expected):
        batch = row["test_batch"]
        values = outcome.comparison(f"dissolution/{batch}-vs-ref/f2").values
        yield printed(f"{batch} f2", row["f2"], values["f2"])
        for limit in ("lower", "upper"):
            wanted = float(row[f"recomputed_bootstrap_{limit}"])
            yield Value(f"{batch} {limit} limit", wanted, values[limit], _BOOTSTRAP_TOLERANCE)


def _power_settings(row: Row) -> dict[str, Any]:
    limits = (float(row["lower_limit"]), float(row["upper_limit"]))
    variance = log(1 + float(row["cv"]) ** 2)
    return {"variance": variance, "ratio": float(row["theta0"]), "design": row["design"], "limits": limits}


def _power_name(row: Row) -> str:
    return f"{row['design']}, CV {row['cv']}, ratio {row['theta0']}, from {row['lower_limit']}"


def _power(expected: Path) -> Iterator[Value]:
    for row in _rows(expected):
        if row["scale"] != "log":
            continue
        subjects = [int(n) for n in row["n_per_sequence"].split("|")] if row["n_per_sequence"] else int(row["n_total"])
        power = tost_power(subjects, **_power_settings(row))
        yield printed(f"{_power_name(row)}, n {row['n_total']}", row["power"], power)


def _sample_sizes(expected: Path) -> Iterator[Value]:
    for row in _rows(expected):
        if not (row["scale"] == "log" and row["method"] == "exact"):
            continue
        subjects = tost_sample_size(target_power=float(row["target_power"]), **_power_settings(row))
        yield Value(f"{_power_name(row)}, power {row['target_power']}", int(row["n_total"]), subjects)


def _proportions(expected: Path) -> Iterator[Value]:
    counts = {row["case"]: row for row in _rows(expected.with_name("counts.csv"))}
    for row in _rows(expected):
        case = counts[row["case"]]
        successes = (int(case["successes_test"]), int(case["successes_reference"]))
        sizes = (int(case["n_test"]), int(case["n_reference"]))
        name = f"{row['case']}, confidence {row['confidence']}"
        limits = TwoProportions(successes, sizes).interval(float(row["confidence"]))
        for side, limit in zip(("lower", "upper"), limits, strict=True):
            yield relative(f"{name}: {side}", float(row[side]), limit, 1e-7)
            if published := row[f"published_{side}"]:
                yield printed(f"{name}: {side}, as published", published, limit)
        if row["equivalent"]:
            verdict = "pass" if row["equivalent"] == "True" else "fail"
            yield Value(f"{name}: verdict", verdict, _binary_study(successes, sizes).verdict)


def _binary_study(successes: tuple[int, int], sizes: tuple[int, int]) -> Comparison:
    """Analyse a table of outcomes that has these counts for test and reference."""
    rows = ["subject,treatment,success"]
    for arm, count, size in zip("TR", successes, sizes, strict=True):
        rows += [f"{arm}{number},{arm},{int(number < count)}" for number in range(size)]
    settings = {"data": {"outcomes": "o.csv"}, "analysis": {"endpoints": [{"id": "success", "kind": "binary"}]}}
    return analysed("clinical_endpoint", {"o.csv": "\n".join(rows)}, **settings).comparison("success/equivalence")


def _fieller_summaries(expected: Path) -> Iterator[Value]:
    for row in _rows(expected):
        interval = fieller(
            float(row["mean_numerator"]),
            float(row["mean_denominator"]),
            numerator_variance=float(row["se_numerator"]) ** 2,
            denominator_variance=float(row["se_denominator"]) ** 2,
            covariance=float(row["covariance"]),
            df=float(row["df"]),
            confidence=float(row["confidence"]),
        )
        for key in ("lower", "upper"):
            name = f"{row['source']} {row['confidence']} {key}"
            obtained = getattr(interval, key)
            if row["source"] == "DCSTATS":  # It takes t from an approximation, which moves the sixth decimal.
                yield relative(name, float(row[key]), obtained, 1e-6)
            else:
                yield printed(name, row[key], obtained)
            yield relative(f"{name}, recomputed", float(row[f"recomputed_{key}"]), obtained, 1e-7)


def _fieller_data(expected: Path) -> Iterator[Value]:
    for row in _rows(expected):
        data = pd.read_csv(expected.parent / f"{row['dataset']}.csv")
        model = ancova(data["value"], data["treatment"] == "T", site=[""] * len(data), baseline=[0] * len(data))
        for key in ("ratio", "lower", "upper"):
            yield printed(f"{row['dataset']} {key}", row[key], getattr(model.ratio_interval, key))


def _method_a(expected: Path) -> Iterator[Value]:
    names = {"a_point_estimate": "ratio", "a_lower": "lower", "a_upper": "upper", "cvwr": "cv_wr"}
    for row in _rows(expected):
        values = _cmax(expected.parent / row["dataset"], approach="abel")
        for column, key in (names | {"limit_lower": "limit_lower", "limit_upper": "limit_upper"}).items():
            yield relative(f"{row['dataset']} {key} (%)", float(row[column]), values[key], 1e-5, scale=100)


def _mixed_model(expected: Path) -> Iterator[Value]:
    for row in _rows(expected):
        name = row["dataset"]
        values = _cmax(expected.parent / name)
        for key in ("lower", "upper"):
            obtained = 100 * (values[key] or 0)
            if row[f"spss_{key}"]:
                gap = _SPSS_GAPS.get(name, _USUAL_SPSS_GAP) + 0.0005  # The gaps are rounded to three decimals.
                yield Value(f"{name} {key} (%), SPSS", float(row[f"spss_{key}"]), obtained, gap)
            yield relative(f"{name} {key} (%), recomputed", float(row[f"recomputed_{key}"]), obtained, 1e-5)
        if not row["spss_warning"] and name != "rds04":
            yield Value(f"{name} df, SPSS", float(row["spss_df"]), values["df"], 0.01)


def _scaled_bounds(expected: Path) -> Iterator[Value]:
    for row in _rows(expected):
        path = expected.parent / row["dataset"]
        scaled = _cmax(path, approach="rsabe")
        narrow = _cmax(path, approach="nti") if row["swt"] else {}
        found = {key: scaled[key] for key in ("swr", "swt")} | {"howe_bound_hvd": scaled["upper_bound"]}
        found |= {"howe_bound_nti": narrow["upper_bound"], "sd_ratio_upper": narrow["sd_ratio_upper"]} if narrow else {}
        for column, key in zip(_INTERVAL, ("ratio", "lower", "upper"), strict=True):
            found[column] = 100 * (scaled[f"contrast_{key}"] or 0)
            found |= {f"mixed_{column}": 100 * (narrow[key] or 0)} if narrow else {}
        if narrow and row["status"] != "PUBLISHED":
            # These were computed with Δ = 1.11111, and we use 1/0.9 itself: the bounds differ by up to Δθ sWR².
            gap = (NTI_THETA - (log(1.11111) / 0.1) ** 2) * float(row["swr"]) ** 2
            bound = found.pop("howe_bound_nti")
            yield Value(f"{row['dataset']} howe_bound_nti, recomputed", float(row["howe_bound_nti"]), bound, gap + 1e-7)
        for column, value in found.items():
            name = f"{row['dataset']} {column}, {row['status'].lower()}"
            if row.get(column) and row["status"] == "PUBLISHED":
                yield printed(name, row[column], value, units=1)
            elif row.get(column):
                yield relative(name, float(row[column]), value, 1e-5)


def _sas_files(expected: Path) -> Iterator[Value]:
    rows = _rows(expected)
    grids = {file: read_sas((expected.parent / file).read_bytes(), None)[0] for file in {row["file"] for row in rows}}
    for row in rows:
        header, *body = grids[row["file"]].rows
        name = f"{row['file']} {row['variable']}"
        place = header.index(row["variable"])
        cells = [line[place] for line in body if line[place] != ""]
        yield Value(f"{name} values", int(row["n_non_missing"]), len(cells))
        if row["sum"]:
            total = sum(cell for cell in cells if isinstance(cell, float))
            yield relative(f"{name} sum", float(row["sum"]), total, 1e-9)
        elif row["first_value"]:
            yield Value(f"{name} first value", row["first_value"], cell_text(cells[0]))


_CASES = (
    ("crossover_2x2/expected.csv", "2x2 reference sets", "Schütz, Labes and Fuglsang, AAPS J 2014", _designs),
    (
        "crossover_2x2/extra/expected.csv",
        "2x2 study in groups",
        "Bae and Kang, Transl Clin Pharmacol 2017 (SAS)",
        _groups,
    ),
    ("parallel/expected.csv", "Parallel reference sets", "Fuglsang, Schütz and Labes, AAPS J 2015", _designs),
    (
        "pk_studies/expected.csv",
        "Whole studies, in their authors' files",
        "R packages bear and ncarbe; answers recomputed",
        _whole_studies,
    ),
    ("nca/expected.csv", "Non-compartmental analysis", "Phoenix WinNonlin, via NonCompart and MetidaNCA", _nca),
    ("nca/expected_steady_state.csv", "Steady state", "Phoenix WinNonlin, via MetidaNCA", _steady_state),
    ("cdisc/expected.csv", "A study in SDTM, with two analytes", "R package nif; answers recomputed", _sdtm_study),
    ("dissolution/expected.csv", "Dissolution: f2", "Shah et al., Pharm Res 1998; limits recomputed", _published_f2),
    ("power/expected_power.csv", "Exact power", "PowerTOST", _power),
    ("power/expected_sample_size.csv", "Exact sample size", "PowerTOST", _sample_sizes),
    ("fieller/expected_summary.csv", "Fieller's interval from summaries", "DCSTATS and GraphPad", _fieller_summaries),
    ("fieller/expected.csv", "Fieller's interval from data", "R package mratios; answers recomputed", _fieller_data),
    (
        "proportions/expected.csv",
        "Differences of two proportions",
        "Published 95% limits; 90% limits recomputed",
        _proportions,
    ),
    ("replicate/expected.csv", "Replicate designs: EMA's Method A", "Schütz et al., AAPS J 2020", _method_a),
    (
        "replicate/expected_fda_mixed.csv",
        "Replicate designs: FDA's mixed model",
        "SPSS, and an independent REML fit",
        _mixed_model,
    ),
    ("replicate/expected_fda_rsabe.csv", "Scaled bounds, textbook studies", "Pumas, and recomputed", _scaled_bounds),
    ("replicate/recomputed_fda_rsabe.csv", "Scaled bounds, reference sets", "Recomputed", _scaled_bounds),
    (
        "xpt/expected_variables.csv",
        "Files written by SAS",
        "CDISC pilot project, PHUSE and haven; answers recomputed",
        _sas_files,
    ),
)


def reference_cases(folder: Path) -> list[Case]:
    """Each known set that the folder holds, and each study in it that has an expected.json."""
    root = folder.resolve()
    cases = []
    for file, name, source, run in _CASES:
        if (root / file).is_file():
            cases.append(Case(name, source, partial(run, root / file)))
    for study in sorted(path.parent for path in (*root.glob("expected.json"), *root.glob("*/expected.json"))):
        cases.append(Case(f"Study {study.name}", "Supplied with --reference", partial(study_values, study)))
    if not cases:
        cause = "no reference sets, or studies with an expected.json, are in this folder"
        raise InputError(Problem(str(folder), cause))
    return cases
