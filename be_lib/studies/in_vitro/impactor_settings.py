"""Whether the config states an impactor for each condition in the data, and one whose cuts hold at its flow."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from be_lib.common.errors import Problem
from be_lib.common.phrases import listed
from be_lib.common.remedies import Choice, Remedy
from be_lib.config.study_types import KNOWN_IMPACTORS, USUAL_IMPACTORS, InVitroAnalysis, InVitroConfig
from be_lib.guidances.model import Guidance
from be_lib.inputs.tables.table import InputTable
from be_lib.inputs.tables.table_reader import TableReader
from be_lib.studies.in_vitro.impactors import flow_in, flows_of, ngi_at
from be_lib.studies.in_vitro.kinds import kind_of
from be_lib.studies.in_vitro.result import TestData


def condition_in(rows: pd.DataFrame) -> str:
    """Return the condition that the rows name, even if it is the test's only one."""
    return str(rows["condition"].iloc[0]) if "condition" in rows else ""


def _flow_problem(reader: TableReader, table: InputTable, flows: Mapping[str, float | None], cause: str) -> Problem:
    """Return a problem that asks for the impactor of each condition. Its remedy keeps those of other conditions."""
    config = reader.study.config
    assert isinstance(config, InVitroConfig)
    stated = config.analysis.model_dump(mode="json")["impactor_by_condition"]
    impactors = {name: stated[name] for name in stated if name.casefold() not in map(str.casefold, flows)}
    # Only an NGI has a micro-orifice collector.
    is_ngi = "site" in table and (table.frame["site"] == "moc").any()
    for condition, flow in flows.items():
        ngi = ngi_at(flow) if flow else None
        choice = Choice(f"the impactor for {condition}", (ngi,) if ngi else USUAL_IMPACTORS)
        impactors[condition] = ngi if ngi and is_ngi else choice
    remedy = Remedy({"impactor_by_condition": impactors}, location=("analysis",))
    return replace(reader.study.problem(("analysis", "impactor_by_condition"), cause), remedies=(remedy,))


def require_an_impactor(
    reader: TableReader, guidance: Guidance, config: InVitroConfig, tables: Mapping[str, InputTable]
) -> None:
    """Ask for the impactor if the config states none: for each flow, if a table's conditions are flows."""
    names = [name for name, test in guidance.tests.items() if name in config.data and kind_of(test).uses_impactor]
    if not names or config.analysis.impactor or config.analysis.impactor_by_condition:
        return
    readable = [tables[name] for name in names if name in tables]
    for table in readable:
        flows = flows_of(list(dict.fromkeys(table.frame.get("condition", ()))), ())
        if flows and all(flows.values()):
            reader.problems.append(_flow_problem(reader, table, flows, "state the impactor at each flow"))
            return
    choice = Choice("the impactor, with its flow in L/min", (*USUAL_IMPACTORS, "ngi-60", "ngi-90"))
    advice = f"state it: {KNOWN_IMPACTORS}, or your own by its cuts"
    reader.problems.append(reader.study.open_choice("analysis", "impactor", advice, choice))


def _impactor_fits_condition(test: TestData, flow: float | None) -> bool:
    """Say whether the test's impactor can be right for its condition, since an impactor's cuts hold at one flow."""
    by_condition = test.options.impactor_by_condition
    if test.impactor is None:
        return not by_condition  # With none stated at all, it has been asked for.
    if not flow:
        return True
    if impactor_flow := flow_in(test.impactor.label):
        return flow == impactor_flow
    return test.condition is None or test.condition.casefold() in map(str.casefold, by_condition)


def check_impactors(reader: TableReader, tests: Sequence[TestData], options: InVitroAnalysis) -> None:
    """Refuse an impactor whose flow is not that of its condition, and a stated condition that no row has."""
    setting = ("analysis", "impactor_by_condition")
    runs = [
        (condition_in(test.table.frame), test) for test in tests if test.kind.uses_impactor and len(test.table.frame)
    ]
    flows = flows_of([condition for condition, _ in runs], [test.impactor for _, test in runs])
    misfits = {condition: test for condition, test in runs if not _impactor_fits_condition(test, flows[condition])}
    if misfits:
        cause = f"the cuts depend on the flow; give the impactor that is right for {listed(map(repr, misfits))}"
        table = next(iter(misfits.values())).table
        reader.problems.append(_flow_problem(reader, table, {name: flows[name] for name in misfits}, cause))
    frames = [test.table.frame for test in tests if not test.kind.is_profile]
    in_the_data = {condition.casefold() for frame in frames for condition in frame.get("condition", ())}
    for condition in options.impactor_by_condition:
        if condition.casefold() not in in_the_data:
            reader.problems.append(reader.study.problem((*setting, condition), "no row of the data has this condition"))
