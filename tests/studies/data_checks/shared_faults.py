"""Faults that any type of study can have."""

import openpyxl
import pandas as pd
from clinical_faults import trial
from faults import fault, put, scale, source
from pk_faults import BOTH, ONE, VALUE, C, P, listed, sampled, scaling
from sheets import workbook

DOSING = {"dosing_dates": ["2026-03-02", "2026-03-16"]}
STATED_FACTS = ("conduct", "conduct.dosing_dates", "conduct.analysis_dates", "data.products")


def with_lots(study, **reference):
    """List a test and a reference lot, with these details for the reference."""
    study.edit(P, lambda table: table.assign(batch=table["treatment"] + "2601"))
    study.write(
        "products", "product,batch,manufactured,expiry,assay\nT,T2601,2025-06,2027-05,100\nR,R2601,2025-06,2027-05,99\n"
    )
    put(study, "products", "product == 'R'", **reference)
    return study.set(data={"products": "products.csv"}, conduct=DOSING)


@fault(
    listed,
    "provisional",
    {"lot_not_listed/R2601": {"lots": [("R2601", "R")]}},
    traceless=("data.products", "parameters.batch"),
)
def lot_that_is_not_listed(study, near):
    with_lots(study, batch="r2601" if near else "R2602")


@fault(
    listed,
    "provisional",
    {"expired_lot/R2601": {"table": "products"}},
    says="last used on 2026-03-16, after the expiry date of a batch: R2601 (2026-02).",
    traceless=(*STATED_FACTS, "products.expiry"),
)
def lot_that_had_expired(study, near):
    with_lots(study, expiry="2026-03" if near else "2026-02")


@fault(
    listed,
    "provisional",
    {"lot_made_later/R2601": {"table": "products"}},
    says="last used on 2026-03-16, before the manufacture date of a batch: R2601 (2026-04).",
    traceless=(*STATED_FACTS, "products.manufactured"),
)
def lot_made_after_the_study(study, near):
    with_lots(study, manufactured="2026-03" if near else "2026-04")


@fault(
    listed,
    "provisional",
    {"assays_apart/R2601+T2601": {"pairs": [["T2601", 100, "R2601", 94.9]]}},
    traceless=("data.products", "products.assay"),
)
def assays_over_five_points_apart(study, near):
    with_lots(study, assay="95" if near else "94.9")


@fault(
    listed,
    "provisional",
    {"out_of_range/Assay/R2601+T2601": {"table": "products"}},
    says="Assay is outside 90% to 110% of the label claim",
    traceless=("data.products", "products.assay"),
)
def both_lots_subpotent(study, near):
    put(with_lots(study), "products", "product != ''", assay="90" if near else "89")


@fault(
    listed,
    "provisional",
    {"facts_disagree/products/product.strength=100_mcg": {}},
    says="the study description gives “50 µg per spray” under strength, "
    "but the products table for batch R2601 gives “100 mcg”",
    traceless=("data.products", "products.strength", "product", "product.strength"),
)
def lot_of_another_strength(study, near):
    with_lots(study, strength="0.05 mg" if near else "100 mcg").set(product={"strength": "50 µg per spray"})


@fault(
    listed,
    "provisional",
    {"reference_like_test/Acme_Ltd.": {"manufacturers": ["Acme Ltd."]}},
    traceless=("data.products", "products.manufacturer", "product", "product.sponsor"),
)
def reference_made_by_the_sponsor(study, near):
    with_lots(study, manufacturer="Apex Ltd." if near else "Acme Ltd.").set(product={"sponsor": "Acme, Inc."})


@fault(
    trial,
    "provisional",
    {"dates_unlike_days/diary/007": {"subjects": ["007"]}},
    says="Without the subjects whose dates are in doubt",
    traceless=("diary of 007",),
)
def doses_that_bear_one_date(study, near):
    days = ["1", "2", "3", "4"] if near else ["1", "2", "3", "4", "5"]
    put(study, "diary", f"SUBJID == '007' and scrttc == 'AM' and studydy in {days}", dosedtc="2026-04-10")


@fault(
    listed,
    "provisional",
    {"dates_out_of_order/2026-03-05/2026-03-15": {"dosing": ("2026-03-02", "2026-03-16")}},
    traceless=STATED_FACTS,
)
def samples_analysed_before_the_last_dose(study, near):
    study.set(conduct=DOSING | {"analysis_dates": ["2026-03-05", "2026-03-16" if near else "2026-03-15"]})


@fault(
    trial,
    "provisional",
    {"dates_unlike_data/2026-04-10/2026-04-23": {"stated": ("2026-04-10", "2026-04-22")}},
    traceless=STATED_FACTS,
)
def doses_after_the_stated_dates(study, near):
    study.set(conduct={"dosing_dates": ["2026-04-10", "2026-04-23" if near else "2026-04-22"]})


@fault(
    listed,
    "provisional",
    {"unknown_columns/parameters.Doubt": {}},
    says="Doubt in parameters marks 1 row of 48",
    traceless=("parameters.Doubt",),
)
def unknown_column_that_marks_a_row(study, near):
    put(study, P, ONE, **{"Comment" if near else "Doubt": "Y"})


@fault(
    sampled,
    "incomplete",
    {"second_candidate/concentrations/PCSTRESN/decides": {"read_from": ["concentration"], "other": "PCSTRESN"}},
    traceless=("concentrations.PCSTRESN",),
)
def second_result_that_fails(study, near):
    study.edit(C, lambda table: table.assign(PCSTRESN=table[VALUE].replace("BLQ", "")))
    scale(study, C, "treatment == 'T'", 0.99 if near else 0.7, "PCSTRESN")


def in_a_workbook(study, change, **other_sheets):
    (study.folder / "pk.xlsx").write_bytes(workbook(study.read(P).assign(Run="1"), change, **other_sheets))
    (study.folder / f"{P}.csv").unlink()
    study.set(data={P: "pk.xlsx"})


@fault(
    listed,
    "provisional",
    {"hidden_rows/parameters/1_rows+subject_02": {"places": [("pk.xlsx", "Sheet", 1, ["subject 02"])]}},
)
def hidden_row(study, near):
    def hide(book):
        book.active.row_dimensions[60 if near else 4].hidden = True

    in_a_workbook(study, hide)


@fault(listed, "provisional", {"hidden_columns/parameters/Run": {"places": [("pk.xlsx", "Sheet", ("Run",))]}})
def hidden_column(study, near):
    def hide(book):
        book.active.column_dimensions["K" if near else "H"].hidden = True

    in_a_workbook(study, hide)


@fault(listed, "provisional", {"hidden_sheets/pk.xlsx/First": {"sheets": ("First",), "analysed": ["Sheet"]}})
def hidden_sheet(study, near):
    def hide(book):
        book["First"].sheet_state = "hidden"

    in_a_workbook(study, hide, First=[["A note"]] if near else [[1, 80.5], [2, 91.0]])


@fault(
    listed,
    "provisional",
    {"struck_out/parameters/1_rows+subject_02": {"places": [("pk.xlsx", "Sheet", 1, ["subject 02"])]}},
)
def struck_out_value(study, near):
    def strike(book):
        book.active["E4"].font = openpyxl.styles.Font(bold=True, strike=not near)

    in_a_workbook(study, strike)


@fault(
    listed,
    "provisional",
    {"no_reason_given/exclude_subject_05": {"entries": ["exclude subject 05"]}},
    traceless=("exclude",),
)
def exclusion_with_a_placeholder_for_a_reason(study, near):
    study.set(exclude=[{"subject": "05", "reason": "Withdrew consent" if near else "TBD"}])


@fault(
    scaling,
    "incomplete",
    {"recoded_values/parameters.treatment_R+parameters.treatment_T/decides": {}},
    says="With the values as in the files, these comparisons fail",
)
def codes_that_swap_the_products(study, near):
    table = study.read(P)
    for name in BOTH:
        values = table[name].astype(float)
        steadier = values**0.3 * values.groupby(table["subject"]).transform("median") ** 0.7
        table[name] = (values * (1 if near else 1.15)).where(table["treatment"] == "T", steadier).round(2)
    source(study.write(P, table).set(data={"randomization": None}), P, codes={"treatment": {"T": "R", "R": "T"}})


@fault(listed, "incomplete", {"other_reading/where/for_analyte_Parent/decides": {"setting": "where"}})
def choice_of_the_analyte_that_passes(study, near):
    table = study.read(P)
    study.write(P, pd.concat([table.assign(analyte=name) for name in ("Parent", "Metabolite")]))
    scale(study, P, "analyte == 'Parent' and treatment == 'T'", 1.02 if near else 1.4, *BOTH)
    source(study, P, where={"analyte": "Metabolite"})


@fault(
    trial,
    "provisional",
    {"dose_in_doubt/001": {"records": [("001", "deviations", "Wrong kit dispensed")]}},
    traceless=("data.deviations",),
)
def wrong_kit_in_the_per_protocol_population(study, near):
    study.write("deviations", f"SUBJID,deviation,violation\n001,{'Missed a dose' if near else 'Wrong kit dispensed'},N")
    study.set(data={"deviations": "deviations.csv"})
