"""A clinical endpoint study, from its tables to its result. Its `data` say which of the two kinds it is."""

from be_lib.config.study_types import ClinicalConfig
from be_lib.guidances.model import Guidance
from be_lib.inputs.tables.table_reader import TableReader
from be_lib.studies.clinical.outcomes import analysis as from_outcomes
from be_lib.studies.clinical.result import ClinicalResult
from be_lib.studies.clinical.rhinitis import analysis as from_diaries


def analyze(reader: TableReader, guidance: Guidance) -> ClinicalResult:
    config = reader.study.config
    assert isinstance(config, ClinicalConfig)
    if config.data.outcomes:
        return from_outcomes.analyze(reader, guidance, config)
    return from_diaries.analyze(reader, guidance, config)
