from functools import cache

import numpy as np
import pandas as pd
from faults import drop, fault, put
from helpers import Study

from be_lib.studies.core.query import query_id

DAYS = [*range(-3, 0), *range(1, 15)]
SYMPTOMS = ["runny_s", "sneeze_s", "itch_s", "conge_s"]
SCORES = [scale + name for scale in "ri" for name in SYMPTOMS]
TWELVE = [f"{i:03}" for i in range(1, 61, 5)]  # all on the test product
AND_THEIR_MATCHES = [*TWELVE, *(f"{i:03}" for i in range(2, 61, 5))]  # as many on the reference
THEM = f"SUBJID in {TWELVE}"
THEIR_IDS = "+".join(TWELVE)
ABOUT_THEM = {"subjects": TWELVE, "arms": {"test": 12}}
EVERYONE = [f"{i:03}" for i in range(1, 101)]
AT_TINY_SITES = "SUBJID < '010' and SUBJID != '005'"
ON_TEST_AT_LARGE_SITES = f"SUBJID in {[name for name in EVERYONE[10:] if int(name) % 5 in (1, 3)]}"


def date(day):
    return f"2026-04-{9 + day + (day < 0):02}"


@cache
def tables():
    rng = np.random.default_rng(2)
    subjects = pd.DataFrame({"SUBJID": EVERYONE, "EXTRT": list("ABABC") * 20})
    subjects = subjects.assign(SITEID=np.repeat(["01", "02"], 50), AGE=40, completd="Y", disc_rs="")
    slots = pd.DataFrame([(day, time) for day in DAYS for time in ("AM", "PM")], columns=["studydy", "scrttc"])
    effects = subjects["EXTRT"].map({"A": 1.2, "B": 1.2, "C": 0.4}) + rng.normal(0, 0.12, 100)
    diary = subjects[["SUBJID"]].assign(effect=effects).merge(slots, how="cross")
    relief = diary.pop("effect") * ((diary["studydy"] > 1) | ((diary["studydy"] == 1) & (diary["scrttc"] == "PM")))
    for name in SCORES:
        diary[name] = (2.3 - relief + rng.normal(0, 0.55, len(diary))).round().clip(0, 3).astype(int)
    diary["dosedtc"] = diary["studydy"].map(date).where(diary["scrttc"] == "AM", "")
    return {"subjects": subjects, "diary": diary, "randomization": subjects[["SUBJID", "EXTRT"]]}


def trial(folder):
    design = {"dose_mg": 0.2, "double_blind": True}
    return Study.new(folder, "clinical_endpoint", tables(), guidance="fluticasone-nasal-2015", design=design)


def on_days(first, last=14):
    return f"studydy in {[str(day) for day in range(first, last + 1)]}"


def get_no_relief(study, last_day=14):
    return put(study, "diary", f"{THEM} and {on_days(2, last_day)}", **dict.fromkeys(SCORES, "2"))


def leave(study, reason, after_day=7, who=THEM):
    put(study, "subjects", who, completd="N", disc_rs=reason)
    return drop(study, "diary", f"{who} and {on_days(after_day + 1)}")


def listing(study, name, **columns):
    return study.write(name, pd.DataFrame({"SUBJID": AND_THEIR_MATCHES, **columns})).set(data={name: f"{name}.csv"})


def add_tiny_sites(study):
    """Move one test and one reference subject to each of sites 03 to 06."""
    for site, pair in enumerate([["001", "002"], ["003", "004"], ["006", "007"], ["008", "009"]], 3):
        put(study, "subjects", f"SUBJID in {pair}", SITEID=f"{site:02}")
    return study


def id_with_detail(kind, subjects, detail):
    return query_id(kind, found=[f"{subject}={detail}" for subject in subjects])


@fault(trial, "incomplete", {f"no_diary/{THEIR_IDS}": ABOUT_THEM}, says="12 test")
def completers_with_no_diary(study, near):
    if near:
        leave(study, "C", 0, "SUBJID in ['001', '002']")
    else:
        drop(study, "diary", THEM)


@fault(trial, "incomplete", {f"no_diary_after_failure/{THEIR_IDS}": ABOUT_THEM})
def treatment_failures_with_no_diary(study, near):
    leave(study, "G", 7 if near else 0)


@fault(trial, "provisional", {f"no_diary_after_leaving/{THEIR_IDS}": ABOUT_THEM})
def dropouts_of_one_arm_with_no_diary(study, near):
    leave(study, "A", 0, "SUBJID in ['001', '002', '003', '004']" if near else THEM)


@fault(trial, "provisional", {"diary_ends_early/001=5": {"subjects": ["001"], "last_day": 5}})
def diary_cut_short(study, near):
    drop(study, "diary", f"SUBJID == '001' and {on_days(13 if near else 6)}")


@fault(trial, "incomplete", {"no_arm/001": {"subjects": ["001"]}}, traceless=("diary of 001",))
def dosed_subject_with_no_arm(study, near):
    put(study, "subjects", "SUBJID == '001'", EXTRT="", completd="N")
    drop(study, "randomization", "SUBJID == '001'")
    if near:
        drop(study, "diary", f"SUBJID == '001' and {on_days(1)}")


@fault(trial, "incomplete", {"no_arm/001": {"subjects": ["001"]}}, traceless=("data.randomization",))
def scheduled_subject_deleted(study, near):
    for name in ("subjects", "diary", "randomization") if near else ("subjects", "diary"):
        drop(study, name, "SUBJID == '001'")


@fault(trial, "incomplete", {"no_arm/900": {"subjects": ["900"]}}, traceless=("data.demographics", "demographics.ARM"))
def subject_left_only_in_the_demographics(study, near):
    people = pd.DataFrame({"SUBJID": ["001", "900"], "ARM": ["Test", "Screen failure" if near else "Test"]})
    study.write("demographics", people).set(data={"demographics": "demographics.csv"})


@fault(
    trial,
    "incomplete",
    {"departure/randomization/001=BA": {"subjects": ["001"], "arms": {"test": 1}}},
    says="as scheduled",
    traceless=("data.randomization",),
)
def arm_against_the_schedule(study, near):
    put(study, "randomization", "SUBJID == '001'", SUBJID="1", EXTRT="A" if near else "B")


@fault(trial, "provisional", {"schedule_unchecked/extrt": {"columns": ["extrt"]}}, traceless=("data.randomization",))
def schedule_without_arms(study, near):
    study.edit("randomization", lambda table: table.rename(columns={"EXTRT": "Arm" if near else "Allotted"}))


@fault(
    trial,
    "provisional",
    {id_with_detail("thin_baseline", EVERYONE, 1): {"subjects": EVERYONE, "most_scores": 1}},
    says="at most 1 of the 7",
)
def no_run_in(study, near):
    drop(study, "diary", "studydy == '-3'" if near else "studydy in ['-3', '-2', '-1']")


@fault(
    trial,
    "provisional",
    {"scores_missing_unevenly/treatment/23/27": {"period": "treatment", "test_mean": 23, "reference_mean": 27}},
)
def scores_missing_in_one_arm(study, near):
    subjects = study.read("subjects")
    who = list(subjects["SUBJID"][(subjects["EXTRT"] == "A") | near])
    put(study, "diary", f"SUBJID in {who} and {on_days(2, 5)} and scrttc == 'PM'", **dict.fromkeys(SCORES, ""))


@fault(trial, "incomplete", {"copied_values/001=002": {"pairs": ["subjects 001 and 002"]}}, says="subjects 001 and 002")
def diary_copied(study, near):
    days, diary = on_days(2, 2 if near else 14), study.read("diary")
    theirs = diary.query(f"SUBJID == '002' and {days}")
    put(study, "diary", f"SUBJID == '001' and {days}", **{name: theirs[name].to_numpy() for name in SCORES})


@fault(trial, "incomplete", {"codes_pooled/A/A+D": {"codes": ["A", "D"], "product": "A"}})
def two_arms_as_one(study, near):
    study.set(data={"randomization": None})
    put(study, "subjects", "EXTRT == 'A'" if near else THEM, EXTRT="D")
    study.set(data={"subjects": {"path": "subjects.csv", "codes": {"extrt": {"D": "A"}}}})


@fault(trial, "fail", says="rTNSS (test vs reference) fails")
def rescued_dropouts_stay_per_protocol(study, near):
    leave(study if near else get_no_relief(study), "G", who=f"SUBJID in {AND_THEIR_MATCHES}")
    listing(study, "deviations", deviation="Took a tablet", violation="Y", is_rescue="Y")


@fault(trial, "incomplete", {id_with_detail("scores_after_rescue", TWELVE, 4) + "/decides": ABOUT_THEM})
def scores_after_rescue(study, near):
    get_no_relief(study, 3)
    listing(study, "concomitant_medications", medication="Paracetamol" if near else "Cetirizine", start=date(4))
    put(study, "concomitant_medications", f"not {THEM}", start="2026-01-05", end="2026-01-09")
    if not near:
        put(study, "subjects", THEM, add_trt="Y")


@fault(trial, "provisional", {f"rescue_date_unknown/{THEIR_IDS}": ABOUT_THEM}, traceless=("subjects.add_trt",))
def rescue_on_an_unknown_day(study, near):
    put(leave(study, "G") if near else study, "subjects", THEM, add_trt="Y")


@fault(trial, "provisional", {f"treated_throughout/{THEIR_IDS}": ABOUT_THEM})
def antihistamine_throughout(study, near):
    listing(study, "concomitant_medications", medication="Loratadine", start="2026-03", end="2026-03" if near else "")
    put(study, "concomitant_medications", f"not {THEM}", end="2026-03")
    put(study, "subjects", f"SUBJID in {AND_THEIR_MATCHES}", CM="Y")


@fault(trial, "provisional", says="no row for 001", traceless=("subjects.CM",))
def medication_flagged_but_not_given(study, near):
    put(study, "subjects", f"SUBJID in {AND_THEIR_MATCHES}", CM="N" if near else "Y")


@fault(
    trial,
    "incomplete",
    {f"safety_dropouts/{THEIR_IDS}/decides": ABOUT_THEM, f"uneven_dropouts/{THEIR_IDS}": ABOUT_THEM},
)
def safety_dropouts_that_decide(study, near):
    leave(study, "A", who="SUBJID in ['001', '002']") if near else leave(get_no_relief(study), "A")


@fault(
    trial,
    "incomplete",
    {id_with_detail("outside_per_protocol", TWELVE, "J") + "/decides": ABOUT_THEM, "unbalanced/deviations.T=12": {}},
)
def violations_that_decide(study, near):
    listing(study if near else get_no_relief(study), "deviations", deviation="Visit outside its window", violation="Y")
    if not near:
        drop(study, "deviations", f"not {THEM}")


@fault(
    trial,
    "incomplete",
    {
        f"violation_or_rescue/{THEIR_IDS}/decides": ABOUT_THEM | {"are_per_protocol": False},
        "unbalanced/subjects.T=12": {"columns": [("subjects", "violation", "T")]},
        f"uneven_dropouts/{THEIR_IDS}": ABOUT_THEM,
    },
)
def unmarked_violations_that_decide(study, near):
    who = "SUBJID in ['001', '002']" if near else THEM
    leave(study if near else get_no_relief(study), "G", who=who)
    put(study, "subjects", who, violation="Rescue")


@fault(trial, "provisional", {"no_reason_for_leaving/001": {"subjects": ["001"]}})
def no_reason_for_leaving(study, near):
    leave(study, "H" if near else "", who="SUBJID == '001'")


@fault(trial, "incomplete", {f"population_flags/{THEIR_IDS}/decides": ABOUT_THEM})
def sponsors_flags_that_decide(study, near):
    put(study if near else get_no_relief(study), "subjects", THEM, pp="N").set(analysis={"population_flags": "sponsor"})


@fault(
    trial,
    "incomplete",
    {query_id("excluded_data", found=[f"{name}.mITT, PP" for name in TWELVE]) + "/decides": {"reasons": ["Doubt"]}},
)
def exclusion_that_decides(study, near):
    (study if near else get_no_relief(study)).set(exclude=[{"subject": name, "reason": "Doubt"} for name in TWELVE])


@fault(trial, "incomplete", {"missing_scores/observed/decides": {"method": "observed data"}})
def handling_of_missing_scores_decides(study, near):
    leave(study, "G", 4)
    put(study, "diary", f"{THEM} and studydy == '4' and scrttc == 'PM'", **dict.fromkeys(SCORES, "1" if near else "3"))


@fault(
    trial,
    "provisional",
    {"per_protocol_rules/min_age_12": {"settings": {"min_age": "12"}, "are_looser": True}},
    traceless=("analysis", "analysis.per_protocol"),
)
def looser_rules(study, near):
    study.set(analysis={"per_protocol": {"min_age": 21 if near else 12}})


@fault(
    trial,
    "provisional",
    {
        query_id("entry_criteria", "age", found=EVERYONE[:20]): {
            "subjects": EVERYONE[:20],
            "limit": 18,
            "randomized": 100,
        }
    },
)
def many_children(study, near):
    put(study, "subjects", "SUBJID < '003'" if near else "SUBJID < '021'", AGE="15")


@fault(trial, "provisional", {"departure/double_blind/no": {"requirement": "Double-blind"}}, says="Double-blind")
def open_label(study, near):
    study.set(design={"double_blind": near})


@fault(
    trial,
    "provisional",
    {"departure/secondary_endpoint": {"requirement": "Instantaneous scores"}},
    says="not collected",
)
def no_instantaneous_scores(study, near):
    if not near:
        study.edit("diary", lambda table: table.drop(columns=SCORES[4:])).set(design={"instantaneous_scores": False})


@fault(
    trial,
    "incomplete",
    {"small_sites/03+04+05+06/decides": {"sites": ["03", "04", "05", "06"], "subject_count": 8, "weight": 4 / 6}},
)
def tiny_sites_with_full_weight(study, near):
    add_tiny_sites(study)
    if not near:
        # The tiny sites improve most, which makes the same difference a smaller fraction of the reference's mean.
        put(study, "diary", f"{AT_TINY_SITES} and {on_days(2)}", **dict.fromkeys(SCORES, "0"))
        put(study, "diary", f"{ON_TEST_AT_LARGE_SITES} and {on_days(2, 3)}", **dict.fromkeys(SCORES, "3"))


@fault(trial, "incomplete", {"sites_pooled/20/decides": {"min_size": 20}})
def pooling_that_decides(study, near):
    add_tiny_sites(study).set(analysis={"pool_sites_below": 20})
    if not near:
        # The tiny sites improve least, so at full weight they make the same difference a larger fraction.
        put(study, "diary", f"{AT_TINY_SITES} and {on_days(2)}", **dict.fromkeys(SCORES, "2"))
        put(study, "diary", f"{ON_TEST_AT_LARGE_SITES} and {on_days(2, 2)}", **dict.fromkeys(SCORES[:3], "3"))


@fault(trial, "provisional", {"sites_disagree/01+02": {"sites": ["02", "01"]}})
def sites_that_disagree(study, near):
    subjects = study.read("subjects")
    worse = subjects.query("(SITEID == '01') == (EXTRT == 'A') and EXTRT != 'C'" if not near else "SITEID == '01'")
    put(study, "diary", f"SUBJID in {list(worse['SUBJID'])} and {on_days(2, 3)}", **dict.fromkeys(SCORES, "3"))


MARKED = [f"diary.{name}.{day}.{time}" for name in EVERYONE for day in (2, 3) for time in ("AM", "PM")]


@fault(trial, "incomplete", {query_id("marked_records", found=MARKED) + "/decides": {"records": 400}})
def records_marked_as_excluded(study, near):
    put(study, "diary", on_days(2, 3), exclfl="Y")
    test = list(study.read("subjects").query("EXTRT == 'A'")["SUBJID"])
    if not near:
        put(study, "diary", f"SUBJID in {test} and {on_days(2, 3)}", **dict.fromkeys(SCORES, "3"))
