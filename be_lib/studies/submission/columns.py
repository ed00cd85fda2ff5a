"""The tables of a filing: the formulation, the reserve samples and the products."""

import math

from be_lib.common.bounds import Bound
from be_lib.guidances.model import Guidance
from be_lib.inputs.tables.specs import BATCH, ColumnSpec, TableSpec
from be_lib.inputs.tables.table import InputTable
from be_lib.inputs.tables.table_reader import TableReader
from be_lib.studies.core.product_columns import LOTS, PRODUCT_OR_PLACEBO, PRODUCTS_TABLE
from be_lib.studies.core.subject_columns import flag

_AS_NEEDED = dict.fromkeys(("qs", "qsto100", "qsad100", "qstovolume", "qstoph"), math.inf)
"""The spellings of q.s. (quantum satis), which is read as infinity."""
_PARTS_OF_A_WHOLE = (Bound("adds up to over 100%", high=100.5, percent_of_each="strength"),)
_FORMULATION = TableSpec(
    (
        ColumnSpec("strength", "Strength", "text", required=False),
        ColumnSpec("ingredient", "Ingredient", "id", aliases=("component", "excipient")),
        ColumnSpec(
            "test", "Test", blank_ok=True, minimum=0, aliases=("t",), words=_AS_NEEDED, bounds=_PARTS_OF_A_WHOLE
        ),
        ColumnSpec(
            "reference",
            "Reference",
            blank_ok=True,
            minimum=0,
            aliases=("r", "ref", "rld"),
            words=_AS_NEEDED,
            bounds=_PARTS_OF_A_WHOLE,
        ),
        flag("active", "Active ingredient"),
    ),
    ("strength", "ingredient"),
)
_RESERVES = TableSpec(
    (
        ColumnSpec("study", "Study", "id", aliases=("study id", "studyid")),
        PRODUCT_OR_PLACEBO,
        BATCH,
        ColumnSpec("site", "Site", "id", required=False, blank_ok=True, aliases=("siteid",)),
        ColumnSpec("shipment", "Shipment", "id", required=False, blank_ok=True),
        ColumnSpec("units", "Units held", "integer", minimum=0, aliases=("units held", "held", "retained")),
    ),
    ("study", "product", "batch", "site", "shipment"),
)


def table_specs(_guidance: Guidance) -> dict[str, TableSpec]:
    return {"formulation": _FORMULATION, "reserve_samples": _RESERVES, PRODUCTS_TABLE: LOTS}


def read_tables(reader: TableReader, guidance: Guidance) -> dict[str, InputTable]:
    tables = {name: reader.read(name, spec) for name, spec in table_specs(guidance).items()}
    return {name: table for name, table in tables.items() if table}
