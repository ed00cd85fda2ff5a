"""The SDTM that a statistician writes, TS and PP, and reading the sponsor's own."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from be_lib.common.errors import InputError, Problem
from be_lib.common.limits import UnreadableError
from be_lib.config.common import Config
from be_lib.inputs.formats.grid import cell_text
from be_lib.inputs.formats.sas import read_sas
from be_lib.studies.core.dataset import Dataset, Variable
from be_lib.studies.pk.datasets import pp_of
from be_lib.studies.pk.result import PkStudy

TO_SUPPLY_DOSE_TIMES = (
    "give the date and time of each period's dose, such as 2026-02-02T08:00, in columns TR01SDTM, TR02SDTM and so on "
    "of the demographics; at steady state, that of its last dose in TR01EDTM and so on"
)
_TS_VARIABLES = {
    "STUDYID": "Study Identifier",
    "DOMAIN": "Domain Abbreviation",
    "TSSEQ": "Sequence Number",
    "TSPARMCD": "Trial Summary Parameter Short Name",
    "TSPARM": "Trial Summary Parameter",
    "TSVAL": "Parameter Value",
}
_NOT_IN_HUMAN_STUDIES = ("PPEXCLFL", "PPREASEX")
_REFERENCE_POINT = Variable("PPRFTDTC", "Date/Time of Reference Point")
_EXPECTED_IN_PP = ("PPORRES", "PPORRESU", "PPSTRESC", "PPSTRESN", "PPSTRESU")
_TO_SUPPLY_IN_PP = {
    "PPCAT": "name the analyte, in a column `analyte` or with `constants: {analyte: ...}`",
    "PPSPEC": "name the specimen, in a column `specimen` or with `constants: {specimen: plasma}`",
    "PPRFTDTC": TO_SUPPLY_DOSE_TIMES,
}


def read_dataset(files: Mapping[str, bytes], name: str) -> pd.DataFrame:
    """Return the SDTM file of this name as text, with its variables' names in capitals; empty if there is none."""
    found = next((file for file in files if file.lower() == name), None)
    if found is None:
        return pd.DataFrame()
    try:
        names, *rows = read_sas(files[found], None)[0].rows
    except UnreadableError as error:
        raise InputError(Problem(f"{found} in the sponsor's SDTM", error.cause)) from None
    return pd.DataFrame([list(map(cell_text, row)) for row in rows], columns=[str(name).upper() for name in names])


def ts(config: Config, study_identifier: str) -> Dataset:
    """Return the trial summary, with a record for each parameter that the config states."""
    parameters = (
        ("SSTDTC", "Study Start Date", config.conduct.first_consent_date),
        ("SPREFID", "Sponsor's Study Reference ID", config.study.id),
        ("TITLE", "Trial Title", config.study.title),
        ("OBJPRIM", "Trial Primary Objective", config.study.objective),
        ("SPONSOR", "Clinical Study Sponsor", config.product.sponsor),
        ("TRT", "Investigational Therapy or Treatment", config.product.name),
        ("COMPTRT", "Comparative Treatment Name", config.product.reference),
    )
    rows = [(study_identifier, "TS", 1, code, name, str(value)) for code, name, value in parameters if value]
    variables = [Variable(name, label) for name, label in _TS_VARIABLES.items()]
    return Dataset("ts", "Trial Summary", variables, pd.DataFrame(rows, columns=list(_TS_VARIABLES)))


def pp(study: PkStudy, subject_level: Dataset, dosed_at: Mapping[tuple[str, int], str], analyte: str) -> Dataset:
    """Return the revision's PP as SDTM has it: under ADSL's identifiers, with the time of each dose, and no exclusions.

    `analyte` names the analyte if the data do not.
    """
    dataset = pp_of(study.analytes)
    subjects = dataset.frame["USUBJID"]
    frame = dataset.frame.assign(
        STUDYID=subjects.map(subject_level.frame["STUDYID"]),
        USUBJID=subjects.map(subject_level.frame["USUBJID"]),
        PPCAT=dataset.frame["PPCAT"].replace("", analyte),
        PPRFTDTC=[dosed_at.get(key, "") for key in zip(subjects, dataset.frame["period"], strict=True)],
    )
    allowed = [variable for variable in dataset.variables if variable.name not in _NOT_IN_HUMAN_STUDIES]
    allowed.insert([variable.name for variable in allowed].index("PPSTINT"), _REFERENCE_POINT)
    variables = [
        replace(
            variable,
            how_to_supply=_TO_SUPPLY_IN_PP.get(variable.name, ""),
            is_kept_if_empty=variable.name in (*_EXPECTED_IN_PP, *_TO_SUPPLY_IN_PP),
        )
        for variable in allowed
    ]
    return replace(dataset, variables=variables, frame=frame)
