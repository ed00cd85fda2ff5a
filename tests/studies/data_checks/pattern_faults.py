"""Faults of balance, structure and regularity."""

import numpy as np
import pandas as pd
from clinical_faults import SCORES, on_days, trial
from faults import fault, put, scale
from in_vitro_faults import CONTENT, impactor, priming
from pk_faults import BOTH, VALUE, C, P, listed, parallel, sampled, with_table
from pytest import approx


@fault(
    parallel,
    "provisional",
    {"unbalanced/demographics.T=18": {"columns": [("demographics", "sex", "T")]}},
    says="18 of 20 test subjects, against 4 of the other 20, have sex “M”",
    traceless=("data.demographics", "demographics.sex"),
)
def men_on_the_test_product(study, near):
    men_on_test = 12 if near else 18
    sexes = np.column_stack([np.arange(20) < men_on_test, np.arange(20) < 4]).ravel()
    people = study.read(P)[["subject"]].assign(sex=np.where(sexes, "M", "F"))
    study.write("demographics", people).set(data={"demographics": "demographics.csv"})


@fault(
    impactor,
    "provisional",
    {"unbalanced/small_particles.R=36": {"columns": [("small_particles", "actuations", "R")]}},
    traceless=("small_particles.actuations",),
)
def fewer_actuations_of_the_test_product(study, near):
    runs = "container == '1'" if near else "product == 'T'"
    scale(put(study, "small_particles", runs, actuations="5"), "small_particles", runs, 0.5, "mass (µg)")


@fault(
    listed,
    "provisional",
    {"unexpected_effect/cmax/ratio/subject_order/17/1.7": {"level": "17", "size": approx(1.7, rel=0.05)}},
)
def late_subjects_with_a_higher_ratio(study, near):
    scale(study, P, "treatment == 'T' and subject < '17'", 0.96 if near else 0.84, *BOTH)
    scale(study, P, "treatment == 'T' and subject >= '17'", 1.08 if near else 1.42, *BOTH)


@fault(listed, "provisional", {"unexpected_effect/cmax/level/period/2/2": {"factor": "period", "level": "2"}})
def one_period_twice_the_other(study, near):
    scale(study, P, "period == '2'", 1.25 if near else 2, *BOTH)


@fault(sampled, "provisional", {"unexpected_effect/half_life/product/T/0.76": {"what": "half_life"}}, says="as long")
def a_shorter_half_life_on_the_test_product(study, near):
    table = study.read(C)
    hours_after_8 = (table["nominal_time"].astype(float) - 8).clip(lower=0)
    factors = np.exp(-(0.01 if near else 0.05) * hours_after_8 * (table["treatment"] == "T"))
    values = pd.to_numeric(table[VALUE], errors="coerce") * factors
    study.write(C, table.assign(concentration=values.map("{:.4g}".format).mask(values.isna(), table[VALUE])))


@fault(
    priming,
    "incomplete",
    {"unexpected_effect/priming/content/R/batch/R7A1/0.7/decides": {"what": "R", "level": "R7A1"}},
)
def a_low_reference_batch_widens_the_limit(study, near):
    scale(study, "priming", "batch == 'R7A1'", 0.7, CONTENT)
    scale(study, "priming", "product == 'T'", 0.89 if near else 1.06, CONTENT)


@fault(sampled, "incomplete", {"too_regular/profiles/01_(period_1)=04_(period_1)": {"level": "profiles"}})
def one_profile_as_a_multiple_of_another(study, near):
    table = study.read(C)
    original = pd.to_numeric(table.query("subject == '04' and period == '1'")[VALUE], errors="coerce")
    noise = np.resize([0.96, 1.04], len(original)) if near else 1
    table.loc[table.eval("subject == '01' and period == '1'"), VALUE] = (
        (1.1 * original * noise).map("{:.4g}".format).replace("nan", "BLQ").to_numpy()
    )
    study.write(C, table)


@fault(
    trial,
    "incomplete",
    {"too_regular/diaries/site_03": {"names": [("site 03",)], "sd": 0}},
    traceless=("subjects.SITEID",),
)
def a_site_whose_diaries_never_vary(study, near):
    put(study, "subjects", "SUBJID > '090'", SITEID="03")
    who = "SUBJID > '098'" if near else "SUBJID > '090'"
    put(study, "diary", f"{who} and {on_days(1)}", **dict.fromkeys(SCORES, "1"))


@fault(sampled, "incomplete", {"clipped_values/concentration/130/22": {"highest": "130"}})
def peaks_cut_off(study, near):
    table = study.read(C)
    values = pd.to_numeric(table[VALUE], errors="coerce")
    study.write(
        C, table.assign(concentration=table[VALUE].mask(values > (values.nlargest(4).min() if near else 130), "130"))
    )


@fault(
    sampled,
    "provisional",
    {"unbalanced/incurred_samples.T=12": {"columns": [("incurred_samples", "repeat_outcome", "T")]}},
    says="have repeat outcome “failed”",
    traceless=("data.incurred_samples",),
)
def incurred_repeats_that_fail_on_the_test_product(study, near):
    samples = study.read(C).query("nominal_time in ['2.0', '6.0']")
    fails = samples.eval(f"treatment == 'T' and nominal_time == '2.0' and subject <= '{'03' if near else '12'}'")
    repeat = samples[VALUE].astype(float) * np.where(fails, 0.5, 1.03)
    with_table(
        study, "incurred_samples", samples[["subject", "period", "time"]].assign(original=samples[VALUE], repeat=repeat)
    )
