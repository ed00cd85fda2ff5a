import pandas as pd
from faults import drop, fault, put, source
from helpers import Study

TEST, REFERENCE = "test (mg/mL)", "reference (mg/mL)"
POLYSORBATE = "ingredient == 'Polysorbate 80'"
HIGHEST = "strength == '1 mg/2 mL'"


def two_strengths(folder):
    filing = Study.example("budesonide-submission", folder).set(studies=["1000-ug/study.yaml", "500-ug/study.yaml"])
    drop(filing, "formulation", "strength == '0.25 mg/2 mL'")
    return drop(filing, "reserve_samples", "study == 'BUD-250'")


def one_strength(folder):
    filing = two_strengths(folder).set(studies=["1000-ug/study.yaml"])
    drop(filing, "formulation", "strength == '0.5 mg/2 mL'")
    return drop(filing, "reserve_samples", "study == 'BUD-500'")


def member(filing, name="1000-ug"):
    return Study(filing.folder / name)


def with_ingredient(filing, name, test, reference):
    row = pd.DataFrame([["1 mg/2 mL", name, test, reference]], columns=filing.read("formulation").columns)
    return filing.edit("formulation", lambda table: pd.concat([table, row]))


@fault(one_strength, "provisional", says="No formulation given")
def formulation_absent(filing, near):
    filing.set(data={"formulation": "formulation.csv" if near else None})


@fault(one_strength, "provisional", says="units held are not given")
def reserves_absent(filing, near):
    filing.set(data={"reserve_samples": "reserve_samples.csv" if near else None})


@fault(one_strength, "provisional", says="Water-soluble polymer")
def quantum_satis_of_an_excipient(filing, near):
    with_ingredient(filing, "Water for injection" if near else "Water-soluble polymer", "q.s.", "q.s.")


@fault(one_strength, "provisional", says="Sodium hydroxide")
def quantum_satis_on_one_side(filing, near):
    with_ingredient(filing, "Sodium hydroxide", "q.s.", "q.s." if near else "0.1")


@fault(
    one_strength,
    "incomplete",
    {"active_differs/Polysorbate_80_(1_mg/2_mL)=0.4:0.2": {"ingredients": ["Polysorbate 80 (1 mg/2 mL)"]}},
)
def excipient_marked_as_active(filing, near):
    put(filing, "formulation", POLYSORBATE, active="Y", **{TEST: "0.2" if near else "0.4"})


@fault(
    one_strength,
    "incomplete",
    {
        "rows_left_out/formulation.ingredient_Polysorbate_80/decides": {
            "rows": [("formulation", "1 row", ("ingredient Polysorbate 80",))]
        }
    },
    says="Q2",
)
def excipient_skipped(filing, near):
    put(filing, "formulation", POLYSORBATE, **{TEST: "0.2" if near else "0.4"})
    source(filing, "formulation", skip_rows=[4])


@fault(
    one_strength,
    "incomplete",
    {"column_for_another/formulation/test=reference_(mg/mL)": {"columns": [("test", REFERENCE)]}},
)
def reference_column_for_both(filing, near):
    source(filing, "formulation", columns={"test": TEST if near else REFERENCE, "reference": REFERENCE})


@fault(
    two_strengths,
    "provisional",
    {"ingredient_absent/Polysorbate_80_(1_mg/2_mL)": {"ingredients": ["Polysorbate 80 (1 mg/2 mL)"]}},
)
def excipient_deleted_at_one_strength(filing, near):
    drop(filing, "formulation", POLYSORBATE if near else f"{POLYSORBATE} and {HIGHEST}")


@fault(
    one_strength,
    "provisional",
    {"other_product/BUD-1000/name/Zorbital_inhalation_suspension": {"in_filing": "Budesonide inhalation suspension"}},
    says="Zorbital",
    traceless=("product", "product.name"),
)
def study_of_another_product(filing, near):
    member(filing).set(product={"name": "Budesonide" if near else "Zorbital inhalation suspension"})


@fault(
    one_strength,
    "provisional",
    {"other_product/BUD-1000/name/Budesonide_nasal_spray": {"study": "BUD-1000", "in_study": "Budesonide nasal spray"}},
    traceless=("product", "product.name"),
)
def study_of_another_route(filing, near):
    member(filing).set(product={"name": "Budesonide suspension for inhalation" if near else "Budesonide nasal spray"})


@fault(one_strength, "provisional", says="to be settled in 1000-ug/study.yaml")
def study_that_is_not_ready(filing, near):
    member(filing).set(findings={"nebulizer": {"met": True, "statement": "As asked."} if near else None})


@fault(
    two_strengths, "incomplete", {"copied_values/BUD-1000/BUD-500/6_items_fb45961b": {"pairs": ["drug_particle_size"]}}
)
def studies_that_share_values(filing, near):
    theirs = member(filing).read("drug_particle_size").filter(regex="^d[0-9]")
    if not near:
        member(filing, "500-ug").edit("drug_particle_size", lambda table: table.assign(**theirs))


def rename_lot(filing, old, new):
    study = member(filing, "500-ug")
    for path in study.folder.glob("*.csv"):
        study.edit(path.stem, lambda table: table.replace(old, new))
    filing.edit("reserve_samples", lambda table: table.replace(old, new))


@fault(
    two_strengths,
    "incomplete",
    {"shared_lot/BUD-500/BUD-1000/R7A1-1000": {"as_test_in": "BUD-500", "lots": ["R7A1-1000"]}},
)
def lot_that_changes_product(filing, near):
    rename_lot(filing, "T2401-500", "X1" if near else "R7A1-1000")


@fault(two_strengths, "provisional", {"lot_of_two_strengths/BUD-1000/BUD-500/T2401-1000": {"lots": ["T2401-1000"]}})
def lot_of_two_strengths(filing, near):
    rename_lot(filing, "T2401-500", "X1" if near else "T2401-1000")


@fault(two_strengths, "provisional", {"absent_study/BUD-500": {"studies": ["BUD-500"]}})
def study_taken_out(filing, near):
    filing.set(studies=["1000-ug/study.yaml"])
    if near:
        drop(drop(filing, "reserve_samples", "study == 'BUD-500'"), "formulation", f"not {HIGHEST}")


@fault(one_strength, "refused", says="a total is not an ingredient")
def total_among_the_ingredients(filing, near):
    with_ingredient(with_ingredient(filing, "Total", "9.5", "9.6"), "Excipients:", "", "")
    source(filing, "formulation", skip_rows=[7, 8] if near else [])


@fault(one_strength, "provisional", {"absent_strength/0.5_mg/2_mL": {"strengths": ["0.5 mg/2 mL"]}})
def strength_with_only_a_formulation(filing, near):
    table = filing.read("formulation")
    other = table.assign(strength="2 mg/2 mL" if near else "0.5 mg/2 mL")
    filing.write("formulation", pd.concat([table, other]))
