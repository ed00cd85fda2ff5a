import numpy as np
import pandas as pd
from faults import drop, fault, put, row_numbers, scale, source
from helpers import Study
from pytest import approx

TIMES = [0, 0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 16, 24]
C, P, VALUE, BOTH = "concentrations", "parameters", "concentration", ("cmax", "auc_last", "auc_inf")
GUIDED = {"guidance": "mometasone-nasal-2015", "design": {"dose_mg": 0.2, "fasting": True}}


def periods(sequences, subjects, within, between=0.3):
    rng, rows = np.random.default_rng(4), []
    for i in range(subjects):
        sequence, level = sequences[i % len(sequences)], rng.lognormal(0, between)
        for period, kind in enumerate(sequence, 1):
            rows.append((f"{i + 1:02}", sequence, period, kind, level * rng.lognormal(0, within)))
    return rng, pd.DataFrame(rows, columns=["subject", "sequence", "period", "treatment", "size"])


def with_roster(folder, name, table, **settings):
    roster = table[["subject", "sequence"]].drop_duplicates()
    return Study.new(folder, "pk", {name: table, "randomization": roster}, **settings)


def sampled(folder):
    rng, table = periods(["TR", "RT"], 24, 0.1)
    table = table.merge(pd.DataFrame({"nominal_time": TIMES}), how="cross")
    time = table["nominal_time"]
    values = 120 * table.pop("size") * (np.exp(-0.15 * time) - np.exp(-2 * time)) * rng.lognormal(0, 0.04, len(time))
    table = table.assign(time=time, concentration=values.map("{:.4g}".format).mask(values < 1, "BLQ"))
    return with_roster(folder, C, table)


def at_steady_state(folder):
    """Doses 12 h apart, with times from the last one."""
    rng, table = periods(["TR", "RT"], 14, 0.05)
    table = table.merge(pd.DataFrame({"nominal_time": [-24, -12, *TIMES[:-2]]}), how="cross")
    since_dose = table["nominal_time"] % 12
    curve = np.exp(-0.15 * since_dose) / (1 - np.exp(-0.15 * 12)) - np.exp(-2 * since_dose)
    values = 120 * table.pop("size") * curve * rng.lognormal(0, 0.04, len(table))
    return with_roster(folder, C, table.assign(concentration=values.round(2)), analysis={"dosing_interval": 12})


def given(sequences=("TR", "RT"), subjects=24, within=0.1, between=0.3, **settings):
    def clean(folder):
        rng, table = periods(sequences, subjects, within, between)
        area = 800 * table.pop("size")
        values = {"cmax": area / 8 * rng.lognormal(0, 0.05, len(area)), "auc_last": area}
        values["auc_inf"] = area * rng.uniform(1.03, 1.1, len(area))
        return with_roster(folder, P, table.assign(**values).round(2), **settings)

    return clean


listed = given()
parallel = given(("T", "R"), 40, between=0.12)
scaling = given(("TRTR", "RTRT"), 28, 0.4, analysis={"approach": "rsabe"})
FIRST = "subject in ['01', '02', '03', '04']"
THEIR_TEST = f"{FIRST} and treatment == 'T'"
ONE = "subject == '05' and period == '2'"
PEAK = "nominal_time in ['1.0', '1.5', '2.0']"


def numbered(subjects):
    return [f"{subject:02}" for subject in subjects]


def names(subjects, periods=(1, 2)):
    """The profiles of a 2x2 study, as a query names them. Odd subjects have the test product first."""
    return [(f"{n:02}", period, ("TR" if n % 2 else "RT")[period - 1]) for n in subjects for period in periods]


NAMES_ALL = {"profiles": names(range(1, 25))}
NAMES_ONE = {"profiles": [("05", 2, "R")]}
NAMES_THEIR_TEST = {"profiles": [("01", 1, "T"), ("02", 2, "T"), ("03", 1, "T"), ("04", 2, "T")]}
THEIR_IDS = "01.1+02.2+03.1+04.2"
THEIR_TEST_IS_EMPTY = {
    f"nothing_quantifiable/{THEIR_IDS}": {**NAMES_THEIR_TEST, "test_profiles": 4, "reference_profiles": 0}
}
GROUPS_DISAGREE = {"groups_disagree/1=120+2=80": {"ratios": approx({"1": 1.2, "2": 0.83}, rel=0.1)}}
MISTYPED_TIME = {"time_far_from_nominal/05.2.240": {"samples": [("05", 2, 240, 24)]}}


def logged(table, log=np.log):
    return table.assign(**{name: log(table[name].astype(float)).round(4) for name in BOTH})


@fault(listed, "refused", says="scale: log")
def logs_by_header(study, near):
    names = {"cmax": "LnCmax", "auc_last": "LAUCT", "auc_inf": "log(AUCinf)"}
    study.edit(P, lambda table: logged(table).rename(columns=names))
    source(study, P, columns=names, **({"scale": "log"} if near else {}))


@fault(listed, "refused", says="so small and vary so little that they seem to be logs")
def logs_by_size(study, near):
    if near:
        scale(study, P, "subject != ''", 0.005, *BOTH)
    else:
        study.edit(P, logged)


@fault(listed, "refused", says="give the original values")
def decimal_logs_as_natural_ones(study, near):
    header = "ln Cmax" if near else "log10 Cmax"
    study.edit(P, lambda table: logged(table).rename(columns={"cmax": header}))
    source(study, P, columns={"cmax": header}, scale="log")


@fault(sampled, "incomplete", {"may_be_logs/concentrations": {}, "terminal_fit/48_items_24117e5e": NAMES_ALL})
def concentrations_that_are_logs(study, near):
    table = study.read(C).query("nominal_time != '24.0'")
    values = pd.to_numeric(table[VALUE], errors="coerce")
    small = values / 20 if near else np.log(values * 50)
    study.write(C, table.assign(concentration=small.round(4).astype(str).where(values.notna(), "BLQ")))


@fault(parallel, "refused", says="summary of other rows")
def summary_row(study, near):
    rows = pd.DataFrame([["S41" if near else "Geo. mean", "T", "1", "T", "101", "808", "850"]])
    study.edit(P, lambda table: pd.concat([table, rows.set_axis(table.columns, axis=1)]))
    study.set(data={"randomization": None})


@fault(
    sampled,
    "incomplete",
    {"copied_values/05.1=05.2": {"where": "the concentrations"}},
    says="05 (period 1, T) and 05 (period 2, R)",
)
def profile_copied(study, near):
    table, some = study.read(C), f"nominal_time in {['12.0', '16.0'] if near else [f'{t:.1f}' for t in TIMES[3:]]}"
    put(
        study,
        C,
        f"{ONE} and {some}",
        concentration=table.query(f"subject == '05' and period == '1' and {some}")[VALUE].to_numpy(),
    )


@fault(
    listed,
    "incomplete",
    {"copied_values/cmax.T=Rx24": {"where": "the parameters"}},
    says="values of Cmax of the test and the reference",
)
def column_copied(study, near):
    who = "subject == '01'" if near else "subject != ''"
    put(
        study,
        P,
        f"{who} and treatment == 'T'",
        cmax=study.read(P).query(f"{who} and treatment == 'R'")["cmax"].to_numpy(),
    )


@fault(listed, "incomplete", {"shared_lot/TR/L1": {"lots": ["L1"]}}, traceless=("design", "design.batches"))
def lot_under_both_products(study, near):
    study.set(design={"batches": {"test": "L1", "reference": "L2" if near else "L1"}})


@fault(
    listed,
    "provisional",
    {"lots_differ/T771+T772": {"lots": ["T771", "T772"]}},
    traceless=("design", "design.batches", "parameters.batch"),
)
def stated_lot_not_in_the_data(study, near):
    study.edit(P, lambda table: table.assign(batch=table["treatment"] + "771"))
    study.set(design={"batches": {"test": "T771" if near else "T772"}})


@fault(
    given(("TRTR", "RTRT")),
    "incomplete",
    {"codes_pooled/T/T1+T2": {"codes": ["T1", "T2"]}, "codes_pooled/R/R1+R2": {"codes": ["R1", "R2"]}},
    traceless=("parameters.treatment",),
)
def two_test_products_as_one(study, near):
    table = study.read(P)
    second = (table["period"].astype(int) > 2) ^ (table["subject"].astype(int) % 4 < 2) & (not near)
    study.write(P, table.assign(treatment=table["treatment"] + np.where(second, "2", "1")))
    source(study, P, codes={"treatment": {"T1": "T", "T2": "T", "R1": "R", "R2": "R"}})


@fault(sampled, "provisional", {"extreme_value/05/2/12=1.875": NAMES_ONE}, says="the concentration at 12")
def slipped_decimal_in_a_sample(study, near):
    scale(study, C, f"{ONE} and nominal_time == '12.0'", 1.6 if near else 0.1, VALUE)


@fault(
    listed,
    "fail",
    {"extreme_value/05/1/cmax=1.1e+04": {"profiles": [("05", 1, "T")], "widens_limit": False}},
    says="Without the extreme values",
)
def slipped_decimal_in_a_parameter(study, near):
    scale(study, P, "subject == '05' and period == '1'", 1.5 if near else 100, "cmax")


@fault(
    given(("TRTR", "RTRT"), 28, 0.2, analysis={"approach": "rsabe"}),
    "incomplete",
    {"extreme_value/05/2/auc_last=2.13e+04+cmax=2.64e+03/decides": {**NAMES_ONE, "widens_limit": True}},
)
def wild_reference_value_switches_scaling_on(study, near):
    scale(study, P, "treatment == 'T'", 1 if near else 1.19, *BOTH)
    scale(study, P, ONE, 1.3 if near else 30, *BOTH)


def in_groups(study, column="group"):
    return study.edit(P, lambda table: table.assign(**{column: np.where(table["subject"] > "12", "2", "1")}))


@fault(listed, "provisional", GROUPS_DISAGREE, says="in group 2", traceless=("parameters.group",))
def groups_that_disagree(study, near):
    for group, factor in (("1", 1.02 if near else 1.2), ("2", 0.98 if near else 0.83)):
        scale(in_groups(study), P, f"treatment == 'T' and group == '{group}'", factor, *BOTH)


@fault(
    listed,
    "provisional",
    GROUPS_DISAGREE | {"unexpected_effect/auc_last/ratio/subject_order/13/0.68": {}},
    says="was not used. When it is used",
)
def groups_that_are_ignored(study, near):
    groups_that_disagree(study, near)
    source(study, P, ignore="group")


@fault(
    given(subjects=48),
    "provisional",
    {"cohorts_disagree/1=140+2=70": {"ratios": approx({"1": 1.38, "2": 0.72}, rel=0.1)}},
    traceless=("parameters.cohort",),
)
def cohorts_that_disagree(study, near):
    study.edit(P, lambda table: table.assign(cohort=np.where(table["subject"] > "24", "2", "1")))
    for cohort, factor in (("1", 1.12 if near else 1.38), ("2", 0.9 if near else 0.72)):
        scale(study, P, f"treatment == 'T' and cohort == '{cohort}'", factor, *BOTH)
    study.set(analysis={"batch_model": "fixed"})


@fault(listed, "incomplete", {"cohort_weights/fixed/decides": {"model": "fixed batch effect"}})
def tiny_cohort_with_full_weight(study, near):
    study.edit(P, lambda table: table.assign(cohort=np.where(table["subject"] > "22", "2", "1")))
    scale(study, P, "treatment == 'T' and cohort == '1'", 1 if near else 1.3, *BOTH)
    scale(study, P, "treatment == 'T' and cohort == '2'", 1 if near else 0.9, *BOTH)
    study.set(analysis={"batch_model": "fixed"})


@fault(given(subjects=40, within=0.05), "provisional", {"small_sequence/RT_3+TR_20": {"sizes": {"RT": 3, "TR": 20}}})
def sequence_nearly_empty(study, near):
    kept = [f"{i:02}" for i in range(2, 25 if near else 7, 2)]
    drop(study, P, f"sequence == 'RT' and subject not in {kept}").set(data={"randomization": None})


@fault(given(**GUIDED), "provisional", {"departure/dose/0.8": {}}, says="0.8", traceless=("guidance",))
def dose_unlike_the_guidance(study, near):
    study.set(design={"dose_mg": 0.2 if near else 0.8})


@fault(
    given(**GUIDED),
    "provisional",
    {"under_age/24_items_b4e0fae7": {"subjects": numbered(range(1, 25))}},
    traceless=("guidance", "data.demographics", "demographics.age"),
)
def children(study, near):
    study.write("demographics", study.read("randomization")[["subject"]].assign(age=18 if near else 9))
    study.set(data={"demographics": "demographics.csv"})


@fault(
    sampled,
    "provisional",
    {"other_specimen/urine": {"specimens": ["urine"]}},
    traceless=("guidance", "concentrations.specimen"),
)
def urine(study, near):
    put(study, C, "subject != ''", specimen="PLASMA" if near else "URINE").set(**GUIDED)


@fault(
    sampled,
    "provisional",
    {"limit_unlike_data/1/5": {"stated": 1, "lowest": approx(5, rel=0.1)}},
    traceless=("design", "design.lloq_pg_ml", "concentrations.unit"),
)
def stated_limit_unlike_the_data(study, near):
    table = study.read(C).assign(unit="pg/mL")
    study.write(
        C, table.assign(concentration=table[VALUE].mask(pd.to_numeric(table[VALUE], errors="coerce") < 5, "BLQ"))
    )
    study.set(design={"lloq_pg_ml": 5 if near else 1})


@fault(
    given(("TRTR", "RTRT"), 96, 0.4),
    "incomplete",
    {"other_method/abel/decides": {"method": "EMA's expanding limits"}},
    traceless=("guidance",),
)
def ema_limits_under_an_fda_guidance(study, near):
    scale(study, P, "treatment == 'T'", 1 if near else 1.23, "cmax")
    study.set(guidance="budesonide-inhalation-2012", analysis={"approach": "abel"})


@fault(sampled, "incomplete", {"marked_records/concentrations.05.1.12/decides": {"records": 1}})
def record_marked_as_excluded(study, near):
    sample = "subject == '05' and period == '1' and nominal_time == '12.0'"
    scale(study, C, sample, 1 if near else 300, VALUE)
    put(study, C, sample, NCAXFL="Y", NCA1XRS="Tube mix-up")


@fault(parallel, "incomplete", says="11 on the test")
def too_few_in_one_arm(study, near):
    drop(study, P, f"treatment == 'T' and subject > '{23 if near else 21}'").set(data={"randomization": None})


@fault(
    scaling,
    "provisional",
    {"too_few_for_scaling/23": {"subjects": 23, "minimum": 24}},
    says="23 evaluable",
    traceless=("analysis", "analysis.approach"),
)
def too_few_for_scaling(study, near):
    drop(study, P, f"subject > '{24 if near else 23}'").set(data={"randomization": None})


@fault(listed, "provisional", says="Comparison of Cmax")
def cmax_absent(study, near):
    study.edit(P, lambda table: table.drop(columns="auc_inf" if near else "cmax"))


@fault(given(**GUIDED), "incomplete", says="no AUC0-t")
def auc_absent_under_a_guidance(study, near):
    study.edit(P, lambda table: table.drop(columns="auc_inf" if near else "auc_last"))


@fault(
    listed, "provisional", {"auc_inf_fails/130": {"ratio": approx(1.28, rel=0.05)}}, traceless=("parameters.auc_inf",)
)
def auc_inf_fails(study, near):
    scale(study, P, "treatment == 'T'", 1.05 if near else 1.28, "auc_inf")


@fault(listed, "provisional", {f"auc_inf_absent/{THEIR_IDS}": NAMES_THEIR_TEST}, traceless=("parameters.auc_inf",))
def auc_inf_blanked(study, near):
    put(study, P, ONE if near else THEIR_TEST, auc_inf="")


@fault(
    listed,
    "provisional",
    {"auc_inf_under_auc_last/48_items_24117e5e": {"table": P}},
    says="AUC0-∞ is less than AUC0-t, for subject 01 in period 1",
    traceless=("parameters.auc_inf",),
)
def auc_inf_too_small(study, near):
    scale(study, P, ONE if near else "subject != ''", 0.8, "auc_inf")


@fault(listed, "provisional", {"blank_parameters/05.2": NAMES_ONE})
def cmax_blanked(study, near):
    put(study, P, ONE, **dict.fromkeys(BOTH if near else ["cmax"], ""))


@fault(sampled, "incomplete", THEIR_TEST_IS_EMPTY, says="4 test and 0 reference")
def test_product_gives_nothing(study, near):
    put(study, C, THEIR_TEST + (" and nominal_time in ['16.0', '24.0']" if near else ""), concentration="BLQ")


@fault(
    sampled, "provisional", {"nothing_quantifiable/05.2": {**NAMES_ONE, "test_profiles": 0, "reference_profiles": 1}}
)
def one_profile_gives_nothing(study, near):
    put(study, C, ONE + (" and nominal_time == '0.25'" if near else ""), concentration="BLQ")


@fault(sampled, "incomplete", THEIR_TEST_IS_EMPTY)
def empty_profiles_excluded_by_name(study, near):
    test_product_gives_nothing(study, near)
    study.set(exclude=[{"subject": name, "reason": "No exposure"} for name in ("01", "02", "03", "04")])


@fault(sampled, "incomplete", THEIR_TEST_IS_EMPTY)
def empty_profiles_skipped(study, near):
    test_product_gives_nothing(study, near)
    source(study.set(data={"randomization": None}), C, skip_rows=row_numbers(study, C, FIRST))


@fault(sampled, "incomplete", THEIR_TEST_IS_EMPTY)
def empty_profiles_marked(study, near):
    test_product_gives_nothing(study, near)
    put(study, C, THEIR_TEST, PCEXCLFL="Y")


@fault(sampled, "incomplete", {"nothing_quantifiable/02.2+04.2": {"profiles": names([2, 4], periods=[2])}})
def empty_profiles_made_missing(study, near):
    put(
        study,
        C,
        ONE + " and nominal_time == '24.0'" if near else "subject in ['02', '04'] and period == '2'",
        concentration="ND",
    )
    put(study, C, "nominal_time == '0.0' and concentration == 'ND'", concentration="")
    source(study, C, codes={VALUE: {"ND": None}})


def carry_over(study, subjects):
    put(study, C, f"subject in {subjects} and period == '2' and nominal_time == '0.0'", concentration="12")


@fault(
    sampled,
    "provisional",
    {"predose_rule/01.2+02.2+03.2": {"affected": 3, "subjects": 24, "is_many": True}},
    says="predose_limit",
)
def predose_rule_drops_many(study, near):
    carry_over(study, ["01"] if near else ["01", "02", "03"])


@fault(
    sampled,
    "provisional",
    {"predose_rule/01.1+01.2": {"affected": 1, "is_many": False, "subtracts_baseline": True}},
    says="although a baseline",
    traceless=("analysis", "analysis.baseline"),
)
def predose_rule_beside_a_baseline(study, near):
    put(study, C, "subject == '01' and nominal_time == '0.0'", concentration="1.5" if near else "12")
    study.set(analysis={"baseline": "subtract"})


@fault(sampled, "provisional", {"predose_kept/01.2+02.2+03.2": {"profiles": names([1, 2, 3], periods=[2])}})
def carry_over_kept(study, near):
    carry_over(study, [] if near else ["01", "02", "03"])
    study.set(analysis={"predose_limit": 0.5})


@fault(
    sampled, "provisional", {f"missing_at_peak/{THEIR_IDS}": NAMES_THEIR_TEST}, says="Without subjects 01, 02, 03, 04"
)
def samples_missing_at_the_peak(study, near):
    put(study, C, f"{ONE} and nominal_time == '1.5'" if near else f"{THEIR_TEST} and {PEAK}", concentration="NS")


@fault(sampled, "provisional", {"missing_at_peak/05.2": NAMES_ONE})
def rows_deleted_at_the_peak(study, near):
    drop(study, C, f"{ONE} and " + ("nominal_time == '8.0'" if near else "nominal_time in ['1.0', '1.5']"))
    study.edit(C, lambda table: table.drop(columns="nominal_time"))


@fault(sampled, "provisional", {"missing_at_peak/05.2": NAMES_ONE}, says="BLQ between high values")
def blq_at_the_peak(study, near):
    put(study, C, f"{ONE} and nominal_time == '{16.0 if near else 1.5}'", concentration="BLQ")


@fault(sampled, "provisional", {"stops_early/05.2": NAMES_ONE}, says="subject 05 (period 2, R)")
def profile_stops_early(study, near):
    drop(study, C, f"{ONE} and nominal_time in {['24.0'] if near else ['8.0', '12.0', '16.0', '24.0']}")


@fault(sampled, "provisional", {"left_within_period/05.2": NAMES_ONE})
def left_before_the_first_sample(study, near):
    drop(study, C, ONE if near else f"{ONE} and nominal_time != '0.0'")


@fault(sampled, "provisional", {"sampling_too_short/2": {"profiles": 48, "total": 48}})
def every_profile_cut_at_the_peak(study, near):
    study.edit(C, lambda table: table[table["nominal_time"].astype(float) <= (16 if near else 2)])


@fault(sampled, "provisional", {"no_predose_sample/05.2": NAMES_ONE})
def no_predose_sample(study, near):
    drop(study, C, f"subject == '05' and period == '{1 if near else 2}' and nominal_time == '0.0'")


@fault(sampled, "provisional", MISTYPED_TIME, says="240 for 24", traceless=("concentrations.time",))
def actual_time_mistyped(study, near):
    put(study, C, f"{ONE} and nominal_time == '24.0'", time="25.5" if near else "240")


@fault(sampled, "provisional", MISTYPED_TIME, says="240 for 24")
def only_time_mistyped(study, near):
    actual_time_mistyped(study, near)
    study.edit(C, lambda table: table.drop(columns="nominal_time"))


def shifted(table, hours):
    times = table["time"].astype(float) + hours
    return table.assign(time=times, nominal_time=times)


@fault(sampled, "refused", says="period 2 start at 168")
def times_from_the_first_dose(study, near):
    study.edit(C, lambda table: shifted(table, 0 if near else 168 * (table["period"] == "2")))


@fault(sampled, "incomplete", {"several_doses/72": {"time": 72}}, says="dosing_interval")
def troughs_before_a_late_profile(study, near):
    table = study.read(C)
    first = table.query("nominal_time == '0.0'")
    troughs = [] if near else [first, *(shifted(first.assign(concentration="3"), hours) for hours in (24, 48))]
    study.write(C, pd.concat([*troughs, shifted(table, 0 if near else 72)]))


@fault(sampled, "provisional", {"terminal_fit/05.2+07.1": {"profiles": [("05", 2, "R"), ("07", 1, "T")]}})
def flat_tails(study, near):
    tail = "nominal_time in ['12.0', '16.0', '24.0']"
    put(study, C, f"{ONE} and {tail}", concentration=["14.1", "13.9", "13.5"])
    if not near:
        put(study, C, f"subject == '07' and period == '1' and {tail}", concentration=["14.4", "14.2", "13.7"])


@fault(listed, "incomplete", {"excluded_data/01+02+03+04/decides": {"reasons": ["Outlier"], "effect_is_known": True}})
def exclusion_that_decides(study, near):
    scale(study, P, THEIR_TEST, 1 if near else 0.3, *BOTH)
    study.set(exclude=[{"subject": name, "reason": "Outlier"} for name in ("01", "02", "03", "04")])


@fault(
    sampled,
    "incomplete",
    {
        "rows_left_out/4_items_9f375962/decides": {
            "rows": [(C, "104 rows", ("subject 01", "subject 02", "subject 03", "subject 04"))]
        }
    },
    says="subject 01",
)
def subjects_hidden_under_another_analyte(study, near):
    table = study.read(C).assign(analyte="Parent")
    others = table.assign(analyte="Metabolite", concentration="9") if near else table[:0]
    study.write(C, pd.concat([table, others])).set(data={"randomization": None})
    if not near:
        put(study, C, FIRST, analyte="Parent (rerun)")
    source(study, C, where={"analyte": "Parent"})


@fault(
    listed,
    "provisional",
    {"subjects_without_data/05": {"table": "randomization", "subjects": ["05"]}},
    traceless=("data.randomization",),
)
def subject_deleted(study, near):
    drop(study, P, ONE if near else "subject == '05'")


@fault(listed, "provisional", {"period_missing/05.1": {"profiles": [("05", 1, "T")]}})
def first_period_deleted(study, near):
    drop(study, P, f"subject == '05' and period == '{2 if near else 1}'")


@fault(
    given(subjects=40),
    "provisional",
    {
        "many_dropouts/02.2+04.2+06.2+08.2+10.2+12.2+14.2+16.2": {
            "dropouts": 8,
            "subjects": 40,
            "test_periods": 8,
            "reference_periods": 0,
        }
    },
)
def dropouts_on_one_product(study, near):
    who = [f"{i:02}" for i in (range(1, 9) if near else range(2, 17, 2))]
    drop(study, P, f"subject in {who} and period == '2'")


@fault(
    given(("T", "R"), 72, between=0.05),
    "incomplete",
    {"pooled_variance/decides": {}},
    says="With unequal variances, these comparisons fail: Cmax, AUC0-t",
)
def pooled_variance_that_decides(study, near):
    drop(study, P, "treatment == 'T' and subject > '23'").set(data={"randomization": None})
    for who, factor in ((["01", "05", "09", "13", "17", "21"], 1.55), (["03", "07", "11", "15", "19", "23"], 0.68)):
        scale(study, P, f"subject in {who}", 1 if near else factor, *BOTH)
    study.set(analysis={"variance": "pooled"})


@fault(listed, "incomplete", {"group_weights/1+2/decides": {"groups": ["1", "2"], "is_parallel": False}})
def period_effects_that_differ_by_group(study, near):
    for group, factor in (("1", 1.1 if near else 2), ("2", 0.9 if near else 0.5)):
        scale(in_groups(study), P, f"period == '2' and group == '{group}'", factor, *BOTH)


@fault(
    given(("TRTR", "RTRT"), 28, 0.15, analysis={"approach": "rsabe"}),
    "incomplete",
    {"reference_outliers/01.2+03.2+05.2+07.2+09.2/decides": {"profiles": names([1, 3, 5, 9, 7], periods=[2])}},
)
def mild_reference_outliers_switch_scaling_on(study, near):
    scale(study, P, "treatment == 'T'", 1 if near else 1.25, *BOTH)
    scale(study, P, "subject in ['01', '03', '05', '07', '09'] and period == '2'", 3.3, *BOTH)


@fault(
    listed,
    "provisional",
    {"looser_criteria/0.05/0.75/1.33": {"alpha": None, "limits": (0.75, 1.33)}},
    traceless=("analysis", "analysis.limits"),
)
def limits_wider_than_fdas(study, near):
    study.set(analysis={"limits": [0.85, 1.18] if near else [0.75, 1.33]})


@fault(
    listed, "provisional", {"fails_but_does_not_decide/cmax": {"comparisons": ["Cmax"]}}, traceless=("parameters.cmax",)
)
def failing_cmax_made_secondary(study, near):
    scale(study, P, "treatment == 'T'", 1.1 if near else 1.3, "cmax").set(analysis={"decide_on": ["auc_last"]})


@fault(
    listed, "provisional", {"analyte_missing/metabolite/05.1+05.2": {"analyte": "metabolite", "profiles": names([5])}}
)
def subject_deleted_from_one_analyte(study, near):
    parent = study.read(P).assign(analyte="parent")
    factors = np.random.default_rng(5).lognormal(-1, 0.05, len(parent))
    metabolite = parent.assign(analyte="metabolite", **parent[list(BOTH)].astype(float).mul(factors, axis=0).round(2))
    study.write(P, pd.concat([parent, metabolite]))
    drop(study, P, ONE if near else "subject == '05' and analyte == 'metabolite'")


def with_table(study, name, table):
    return study.write(name, table).set(data={name: f"{name}.csv"})


@fault(
    listed,
    "provisional",
    {"dropout_with_data/05": {"periods": ["05 (period 2)"]}},
    traceless=("data.dropouts", "dropouts.period", "parameters of 05"),
)
def dropout_with_later_data(study, near):
    with_table(study, "dropouts", f"subject,period,reason\n05,{2 if near else 1},Withdrew consent\n")


@fault(sampled, "provisional", {"failed_runs/3": {"runs": {"QC": ["3"]}}}, traceless=("data.standards",))
def run_whose_controls_fail(study, near):
    rows = [(run, "QC", level, level * (0.82 if run == 3 else 1)) for run in range(1, 9) for level in (3, 30, 80)]
    with_table(study, "standards", pd.DataFrame(rows, columns=["run", "kind", "nominal", "measured"]))
    study.set(design={"assay": "ligand_binding" if near else "chromatographic"})


@fault(
    sampled,
    "provisional",
    {"out_of_range/Concentration/05.2": {"table": C}},
    says="under the stated limit of quantification, 1 ng/mL, for subject 05 in period 2",
    traceless=("design", "design.lloq_pg_ml"),
)
def value_under_the_limit_of_quantification(study, near):
    put(study, C, f"{ONE} and nominal_time == '24.0'", concentration="0.95" if near else "0.8")
    source(study, C, units={"concentration": "ng/mL"}).set(design={"lloq_pg_ml": 1000})


@fault(
    listed,
    "provisional",
    {"facts_disagree/dose/study.dose=2_x_200_µg": {}},
    says="the study description gives “0.2 mg”",
    traceless=("design", "design.dose_mg", "parameters.dose"),
)
def dose_that_is_not_the_stated_one(study, near):
    put(study, P, "subject != ''", dose="2 x 100 µg" if near else "2 x 200 µg").set(design={"dose_mg": 0.2})


def sampled_only_at(study, *times):
    return study.edit(C, lambda table: table[table["nominal_time"].astype(float).isin([0, *times])])


@fault(sampled, "provisional", {"peak_not_sampled": {"profiles": 44}})
def first_sample_after_the_peak(study, near):
    sampled_only_at(study, 0.5 if near else 2, *TIMES[5:])


@fault(sampled, "provisional", {"few_samples": {"profiles": 48}})
def six_samples(study, near):
    sampled_only_at(study, 0.5, 1.5, 3, 6, 12, 24, *([16] if near else []))


@fault(listed, "provisional", {"low_auc_coverage": {"profiles": 48}}, traceless=("parameters.auc_inf",))
def areas_that_cover_too_little(study, near):
    scale(study, P, "subject != ''", 1.1 if near else 1.3, "auc_inf")


@fault(
    at_steady_state,
    "provisional",
    {"no_accumulation": {"profiles": 28}},
    traceless=("analysis", "analysis.dosing_interval"),
)
def troughs_of_zero(study, near):
    put(
        study,
        C,
        "nominal_time in ['-24.0', '-12.0', '0.0']" + (" and subject == '05'" if near else ""),
        concentration="BLQ",
    )


@fault(sampled, "provisional", {"truncated_early/4": {"hours": 4}}, traceless=("analysis", "analysis.truncate_at"))
def area_truncated_at_four_hours(study, near):
    study.set(analysis={"partial_auc": [[0, 4]]} if near else {"truncate_at": 4})


@fault(
    sampled,
    "provisional",
    {"dates_unlike_sampling/2026-03-02/2026-03-02": {"hours": 24, "periods": 2}},
    traceless=("conduct", "conduct.dosing_dates"),
)
def both_periods_dosed_on_one_day(study, near):
    study.set(conduct={"dosing_dates": ["2026-03-02", "2026-03-09" if near else "2026-03-02"]})


@fault(
    sampled,
    "provisional",
    {"poor_validation/precision=0.24": {"limit": 0.2}},
    traceless=("conduct", "conduct.methods"),
)
def imprecise_validation(study, near):
    study.set(conduct={"methods": [{"analyte": "Drug", "precision": f"4% to {20 if near else 24}%"}]})


@fault(sampled, "provisional", {"quality_controls/80": {"levels": [80]}}, traceless=("data.standards",))
def biased_quality_controls(study, near):
    rows = [(1, "QC", 3, 3.1), (2, "QC", 3, 2.9), (1, "QC", 80, 92), (2, "QC", 80, 92 if near else 94)]
    rows += [(1, "QC", 30, 31), (2, "QC", 30, 29)]
    with_table(study, "standards", pd.DataFrame(rows, columns=["run", "kind", "nominal", "measured"]))


@fault(
    sampled,
    "provisional",
    {"incurred_unlike_data/05.2.2": {"samples": 1, "subjects": ["05"]}},
    traceless=("data.incurred_samples",),
)
def incurred_sample_unlike_the_data(study, near):
    samples = study.read(C).query("nominal_time in ['2.0', '6.0']")
    repeats = samples[["subject", "period", "time"]].assign(
        original=samples[VALUE], repeat=1.03 * samples[VALUE].astype(float)
    )
    with_table(study, "incurred_samples", repeats)
    scale(study, "incurred_samples", f"{ONE} and time == '2.0'", 1.04 if near else 1.1, "original")


@fault(sampled, "provisional", {"blq_within_profile/05.2.8": {"samples": [(("05", 2, "R"), 8)]}})
def blq_between_high_values(study, near):
    put(study, C, f"{ONE} and nominal_time == '{24.0 if near else 8.0}'", concentration="BLQ")


@fault(
    sampled,
    "incomplete",
    {"missing_samples/01.2+02.2+03.2+04.2+05.2+06.2/decides": {"profiles": names(range(1, 7), periods=[2])}},
)
def pass_rests_on_profiles_that_lack_a_sample(study, near):
    drop(study, C, "subject <= '06' and period == '2' and nominal_time == '24.0'")
    scale(study, C, "subject > '06' and treatment == 'T'", 1 if near else 1.2, VALUE)


PARTIAL_AUC = ("analysis", "analysis.partial_auc")


@fault(sampled, "provisional", {"zero_parameter/05.2": NAMES_ONE}, traceless=PARTIAL_AUC)
def early_area_of_zero(study, near):
    put(study, C, f"{ONE} and nominal_time == '0.25'", concentration="BLQ")
    study.set(analysis={"partial_auc": [[0, 1 if near else 0.25]]})


@fault(
    sampled, "provisional", {f"area_cut_short/{THEIR_IDS}": {**NAMES_THEIR_TEST, "subjects": 4}}, traceless=PARTIAL_AUC
)
def samples_end_before_the_area_does(study, near):
    drop(study, C, f"{ONE if near else THEIR_TEST} and nominal_time == '24.0'")
    study.set(analysis={"partial_auc": [[4, 24]]})


def with_fraction_of_auc(study, header, fraction):
    return study.edit(P, lambda table: table.assign(**{header: (fraction * table["auc_last"].astype(float)).round(2)}))


@fault(listed, "provisional", {"partial_area_too_large/auc_0_4/05.2": {**NAMES_ONE, "whole": "AUC0-t"}})
def partial_area_over_the_whole(study, near):
    with_fraction_of_auc(study, "auc_0_4", 0.5).set(analysis={"partial_auc": [[0, 4]]})
    scale(study, P, ONE, 1.9 if near else 2.1, "auc_0_4")


@fault(listed, "provisional", {"partial_area_unused/AUC0-2": {"span": (0, 2)}}, traceless=("parameters.AUC0-2",))
def partial_area_not_compared(study, near):
    source(with_fraction_of_auc(study, "AUC0-2", 0.2), P, ignore=["AUC0-2"] if near else [])


@fault(
    listed, "provisional", {"steady_state_columns/AUC_TAU": {"headers": ["AUC_TAU"]}}, traceless=("parameters.AUC_TAU",)
)
def steady_state_analysed_as_a_single_dose(study, near):
    with_fraction_of_auc(study, "AUC_TAU", 0.6).set(analysis={"dosing_interval": 12} if near else None)


@fault(listed, "provisional", {"two_stages/Stage": {"header": "Stage"}}, traceless=("parameters.Stage",))
def two_stages_at_the_full_alpha(study, near):
    in_groups(study, "Stage").set(analysis={"alpha": 0.0294} if near else None)


@fault(
    listed,
    "provisional",
    {"two_stages/Stage": {"header": "Stage"}},
    says="With an alpha of 0.0294, the affected comparisons pass",
    traceless=("parameters.Stage",),
)
def second_stage_too_small_for_the_model(study, near):
    study.edit(P, lambda table: table.assign(Stage=np.where(table["sequence"] == "RT", "2", "1")))
    study.set(analysis={"alpha": 0.0294} if near else None)


@fault(sampled, "provisional", {f"chosen_windows/{THEIR_IDS}/decides": NAMES_THEIR_TEST})
def flat_tails_outside_the_chosen_windows(study, near):
    at_12_h = study.read(C).query(f"{THEIR_TEST} and nominal_time == '12.0'")[VALUE].astype(float).to_numpy()
    for time, fraction in () if near else ((16.0, 0.99), (24.0, 0.97)):
        put(study, C, f"{THEIR_TEST} and nominal_time == '{time}'", concentration=(fraction * at_12_h).astype(str))
    window = {"start": 4, "end": 12, "reason": "By eye"}
    windows = [{"subject": subject, "period": period, **window} for subject, period, _ in NAMES_THEIR_TEST["profiles"]]
    study.set(analysis={"lambda_z": windows})


def endogenous(study, test, reference):
    """Adds a level that is there with or without the dose, and has it subtracted."""
    table = study.read(C)
    from_dose = pd.to_numeric(table[VALUE], errors="coerce").fillna(0)
    levels = from_dose + np.where(table["treatment"] == "T", test, reference)
    study.write(C, table.assign(concentration=levels.round(3)))
    return study.set(analysis={"baseline": "subtract", "predose_limit": None})


@fault(
    sampled,
    "incomplete",
    {"baseline_subtracted/decides": {}},
    says="Without baseline correction, these comparisons fail: Cmax, AUC0-t",
)
def pass_rests_on_subtracting_baselines(study, near):
    endogenous(study, 2 if near else 20, 2)


@fault(
    sampled,
    "provisional",
    {"departure/baseline_correction": {}},
    says="but none was applied",
    traceless=("analysis", "analysis.baseline"),
)
def baseline_correction_turned_off(study, near):
    study.set(**GUIDED).set(guidance="fluticasone-nasal-2019", design={"lloq_pg_ml": 1})
    study.set(analysis=None if near else {"baseline": "none"})


@fault(
    sampled,
    "provisional",
    {"no_baseline/05.1": {"profiles": [("05", 1, "T")]}},
    traceless=("analysis", "analysis.baseline"),
)
def one_profile_has_no_baseline(study, near):
    endogenous(study, 0.5, 0.5)
    drop(study, C, f"subject == '05' and period == '1' and nominal_time == '{8.0 if near else 0.0}'")


@fault(
    at_steady_state,
    "provisional",
    {"troughs_rise/T=140": {"ratios": approx({"T": 1 / 0.7}, rel=0.05)}},
)
def troughs_still_rising(study, near):
    scale(study, C, "treatment == 'T' and nominal_time == '-24.0'", 0.95 if near else 0.7, VALUE)


@fault(at_steady_state, "provisional", {"interval_unlike_samples/0/6": {"end_to_start": approx(np.exp(0.9), rel=0.05)}})
def interval_half_as_long_as_it_was(study, near):
    study.set(analysis={"dosing_interval": 12 if near else 6})


@fault(at_steady_state, "incomplete", {"samples_after_interval/12/decides": {"last_time": 36, "interval": 12}})
def product_that_fades_after_the_interval(study, near):
    table = study.read(C)
    study.write(C, pd.concat([table, table.query("nominal_time == '12.0'").assign(nominal_time="36.0")]))
    scale(study, C, "treatment == 'T' and nominal_time == '36.0'", 0.9 if near else 0.01, VALUE)


def with_doses(study, hours=(0,)):
    """Dates each sample, and adds a table with a dose of 10 mg at each of these times in each period."""

    def dates(rows, hours):
        since_start = pd.to_timedelta(24 * 14 * rows["period"].astype(int) + hours, "h")
        return (pd.Timestamp("2026-03-02 08:00") + since_start).dt.strftime("%Y-%m-%dT%H:%M")

    study.edit(C, lambda table: table.assign(sampled_at=dates(table, table["nominal_time"].astype(float))))
    each_period = study.read(C)[["subject", "period", "treatment"]].drop_duplicates()
    doses = pd.concat([each_period.assign(dosed_at=dates(each_period, hour), EXDOSE=10) for hour in hours])
    return with_table(study, "doses", doses)


@fault(
    sampled,
    "provisional",
    {"dose_in_doubt/05.2": {"records": [("05", "adverse_events", "Vomiting 20 minutes after the dose")]}},
    traceless=("data.adverse_events",),
)
def vomiting_soon_after_the_dose(study, near):
    study.write(
        "adverse_events", f"subject,period,term\n05,2,Vomiting 20 {'hours' if near else 'minutes'} after the dose"
    )
    study.set(data={"adverse_events": "adverse_events.csv"})


@fault(sampled, "provisional", {"dose_not_given/05": {"subjects": ["05"]}}, traceless=("data.doses", "doses.EXOCCUR"))
def dose_recorded_as_not_given(study, near):
    put(with_doses(study), "doses", ONE, EXOCCUR="Y" if near else "N")


@fault(
    sampled, "incomplete", {"unequal_doses/10+20": {"doses": ["10", "20"]}}, traceless=("data.doses", "doses.EXDOSE")
)
def doses_of_two_sizes(study, near):
    put(with_doses(study), "doses", "treatment == 'T'", EXDOSE="10.0" if near else "20")


@fault(
    listed,
    "incomplete",
    {"unequal_doses/100+200": {"doses": ["100", "200"], "subjects": ["05"]}},
    traceless=("parameters.Dose",),
)
def dose_column_differs_between_products(study, near):
    put(put(study, P, "subject != ''", Dose="100"), P, "subject == '05'" if near else ONE, Dose="200")


@fault(at_steady_state, "incomplete", {"other_interval/12": {"given": 24, "analysed": 12}}, traceless=("data.doses",))
def doses_at_another_interval(study, near):
    with_doses(study, range(-48, 1, 12 if near else 24))


@fault(at_steady_state, "provisional", {"doses_missed/05": {"subjects": ["05"]}}, traceless=("data.doses",))
def dose_missed_before_the_last(study, near):
    with_doses(study, range(-48, 1, 12))
    third_dose = f"{ONE} and dosed_at == '2026-03-29T08:00'"
    if near:
        put(study, "doses", third_dose, dosed_at="2026-03-29T10:00")
    else:
        drop(study, "doses", third_dose)
