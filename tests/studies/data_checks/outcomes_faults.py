from functools import cache

import numpy as np
import pandas as pd
from faults import drop, fault, put, scale
from helpers import Study

from be_lib.studies.core.query import query_id

EVERYONE = [f"{i:03}" for i in range(1, 301)]
ON_TEST, ON_REFERENCE, ON_PLACEBO = EVERYONE[0::3], EVERYONE[1::3], EVERYONE[2::3]
LESIONS = {"id": "lesions", "kind": "continuous", "derive": "percent_reduction"}
SUCCESS = {"id": "success", "kind": "binary"}


@cache
def tables():
    """Each active arm loses about 60% of its lesions by week 12, and 3 in 5 are successes. Placebo has half of each."""
    rng = np.random.default_rng(1)
    subjects = pd.DataFrame({"subject": EVERYONE, "treatment": list("TRP") * 100, "pp": "Y", "mitt": "Y"})
    subjects["site"] = np.repeat(["01", "02"], 150)
    on_placebo = subjects["treatment"] == "P"
    baseline = rng.integers(30, 80, 300)
    cleared = np.where(on_placebo, 0.3, 0.6) + rng.uniform(-0.25, 0.25, 300)
    success = np.where(np.arange(300) // 3 % 10 < np.where(on_placebo, 3, 6), "Y", "N")
    visits = [
        subjects[["subject"]].assign(
            visit=week, lesions=(baseline * (1 - cleared * part)).round().astype(int), success=success
        )
        for week, part in ((0, 0), (8, 0.9), (12, 1))
    ]
    return {"subjects": subjects, "outcomes": pd.concat(visits)}


def trial(folder):
    analysis = {"endpoints": [LESIONS, SUCCESS], "baseline_visit": 0, "final_visit": 12}
    return Study.new(folder, "clinical_endpoint", tables(), analysis=analysis)


def among(subjects):
    return f"subject in {subjects}"


def about(kind, subjects, arms, ending=""):
    return {query_id(*kind.split("/"), found=subjects) + ending: {"subjects": sorted(subjects), "arms": arms}}


FEW = ON_TEST[:3]
TEN_OF_EACH = [*ON_TEST[:10], *ON_REFERENCE[:10]]


@fault(trial, "provisional", about("no_outcome/lesions", FEW, {"test": 3}), traceless=("subjects.pp",))
def final_values_deleted(study, near):
    drop(study, "outcomes", f"{among(FEW)} and visit == '12'")
    if near:
        put(study, "subjects", among(FEW), pp="N")


@fault(trial, "provisional", about("zero_baseline/lesions", ["001"], {"test": 1}))
def a_baseline_of_zero(study, near):
    put(study, "outcomes", "subject == '001'", lesions="1" if near else "0")


@fault(
    trial,
    "provisional",
    {"one_outcome_only/success/test/Y": {"arm": "test", "count": 100, "value": "Y"}},
)
def nobody_fails(study, near):
    put(study, "outcomes", among([*ON_TEST, *ON_REFERENCE][int(near) : -1 if near else None]), success="Y")
    put(study, "outcomes", among(["001", "002"]), success="N" if near else "Y")


@fault(trial, "incomplete", {"later_visit/12/decides": {"final_visit": "8", "last_visit": "12"}})
def an_earlier_visit_is_chosen(study, near):
    study.set(analysis={"final_visit": 8})
    if not near:
        put(study, "outcomes", f"{among(ON_TEST)} and visit == '12'", success="N")


@fault(
    trial,
    "provisional",
    about("arms_disagree", ["001"], {"test": 1}),
    traceless=("outcomes.treatment", "subjects.treatment", "data.subjects"),
)
def another_treatment_among_the_outcomes(study, near):
    for name, subjects in (("Our gel", ON_TEST), ("Their gel", ON_REFERENCE), ("Vehicle", ON_PLACEBO)):
        put(study, "outcomes", among(subjects), treatment=name)
    if not near:
        put(study, "outcomes", "subject == '001'", treatment="Their gel")


@fault(trial, "incomplete", {"copied_values/lesions/T=R": {"pairs": ["the test and reference arms"]}})
def the_test_arm_copies_the_reference(study, near):
    table = study.read("outcomes")
    copies, originals = (table["subject"].isin(arm[: 2 if near else None]) for arm in (ON_TEST, ON_REFERENCE))
    table.loc[copies, "lesions"] = table.loc[originals, "lesions"].to_numpy()
    study.write("outcomes", table)


@fault(trial, "incomplete", {"too_regular/outcomes/the_test_arm": {"measure": "Lesions"}})
def every_test_subject_responds_alike(study, near):
    table = study.read("outcomes")
    first, last = (table["subject"].isin(ON_TEST) & (table["visit"] == visit) for visit in ("0", "12"))
    fractions = 0.4 + np.resize([-0.1, 0, 0.1] if near else [0], 100)
    table.loc[last, "lesions"] = (table.loc[first, "lesions"].astype(int) * fractions).round().astype(str).to_numpy()
    study.write("outcomes", table)


@fault(trial, "provisional", about("missing_value_code/lesions", ["001"], {"test": 1}))
def a_code_for_a_missing_baseline(study, near):
    put(study, "outcomes", "subject == '001' and visit == '0'", lesions="99" if near else "999")


@fault(
    trial,
    "incomplete",
    {"ratio_hides_a_difference/lesions/decides": {"endpoint": "Lesions"}},
    traceless=("analysis.baseline_visit",),
)
def final_values_far_from_zero(study, near):
    study.set(analysis={"endpoints": [LESIONS | {"derive": "value", "better": "lower"}]})
    scale(study, "outcomes", f"{among(ON_TEST)} and visit == '12'", 1 if near else 1.5, "lesions")
    study.edit("outcomes", lambda table: table.assign(lesions=table["lesions"].astype(float) + 200))


@fault(trial, "provisional", about("per_protocol_only", FEW, {"test": 3}), traceless=("subjects.pp", "subjects.mitt"))
def per_protocol_but_not_in_mitt(study, near):
    put(study, "subjects", among(FEW), mitt="N", pp="N" if near else "Y")


PLACEBO_FAILURES = [subject for number, subject in enumerate(ON_PLACEBO) if number % 10 in (3, 4, 5)]


@fault(trial, "incomplete", about("outside_mitt", PLACEBO_FAILURES, {"placebo": 30}, "/decides"))
def placebo_responders_outside_mitt(study, near):
    put(study, "subjects", among(PLACEBO_FAILURES), mitt="N", pp="N")
    if not near:
        put(study, "outcomes", among(PLACEBO_FAILURES), success="Y")


WORST = [*ON_TEST[:12], *ON_REFERENCE[:12]]


@fault(
    trial,
    "incomplete",
    {query_id("outside_per_protocol", found=[f"{name}=N" for name in WORST]) + "/decides": {"subjects": sorted(WORST)}},
)
def non_responders_outside_per_protocol(study, near):
    put(study, "subjects", among(WORST), pp="N")
    if not near:
        scale(study, "outcomes", f"{among(ON_TEST[:12])} and visit == '12'", 3, "lesions")
        put(study, "outcomes", among(ON_TEST[:12]), success="N")


@fault(
    trial,
    "incomplete",
    about("failures_not_counted", ON_TEST[:14], {"test": 14}, "/decides"),
    traceless=("subjects.reason_for_leaving",),
)
def lack_of_effect_only_in_words(study, near):
    put(study, "subjects", among(EVERYONE), completed="Y")
    put(
        study,
        "subjects",
        among([*ON_TEST[:14], *ON_REFERENCE[:14]]),
        completed="N",
        pp="N",
        reason_for_leaving="Moved away",
    )
    drop(study, "outcomes", f"{among([*ON_TEST[:14], *ON_REFERENCE[:14]])} and visit == '12'")
    if not near:
        put(study, "subjects", among(ON_TEST[:14]), reason_for_leaving="Acne did not respond")


TEST_SUCCESSES = [subject for number, subject in enumerate(ON_TEST) if number % 10 < 6]
REFERENCE_FAILURES = [subject for number, subject in enumerate(ON_REFERENCE) if number % 10 >= 6]
VIOLATORS = [*TEST_SUCCESSES[:10], *REFERENCE_FAILURES[:10]]


@fault(
    trial,
    "incomplete",
    about("violators_in_per_protocol", VIOLATORS, {"test": 10, "reference": 10}, "/decides"),
    traceless=("subjects.violation",),
)
def violators_make_the_products_alike(study, near):
    put(study, "subjects", among(TEN_OF_EACH if near else VIOLATORS), violation="Used another acne product")


@fault(trial, "provisional", about("uneven_exclusions", ON_TEST[:20], {"test": 20}), traceless=("subjects.pp",))
def exclusions_from_one_arm(study, near):
    put(study, "subjects", among(TEN_OF_EACH if near else ON_TEST[:20]), pp="N")


@fault(trial, "provisional", {"many_exclusions/100": {"count": 100, "randomized": 200}}, traceless=("subjects.pp",))
def half_are_excluded(study, near):
    put(study, "subjects", among(EVERYONE[::4] if near else EVERYONE[75:225]), pp="N")
