"""What each type of study puts into its folder of datasets."""

from collections.abc import Sequence
from dataclasses import dataclass

from be_lib.studies.core.dataset import Dataset
from be_lib.submission_package.layout import Section
from be_lib.submission_package.program import Program


@dataclass(frozen=True)
class StudyData:
    """`section` is that of the study's report. `sdtm` is without TS, which every study with ADaM gets.

    `legacy` datasets are in a guidance's own layouts.
    """

    section: Section
    program: Program
    adam: Sequence[Dataset] = ()
    sdtm: Sequence[Dataset] = ()
    legacy: Sequence[Dataset] = ()
    notes: Sequence[str] = ()
