"""The table of products and their lots, which a study of any type may have."""

from dataclasses import replace

from be_lib.common.bounds import Bound
from be_lib.inputs.tables.specs import BATCH, PRODUCT, PRODUCTS, ColumnSpec, TableSpec
from be_lib.studies.core.subject_columns import optional

PRODUCTS_TABLE = "products"
LAST_USE = "last_use"
"""For the bounds on a lot's dates, the day on which the study last gave or tested the products. No file has it."""
PRODUCT_OR_PLACEBO = replace(PRODUCT, choices={**PRODUCTS, "P": ("Placebo", "vehicle")})
LOTS = TableSpec(
    (
        PRODUCT_OR_PLACEBO,
        BATCH,
        optional("name", "Name", "text", "product name", "trade name"),
        optional("manufacturer", "Manufacturer", "text", "maker", "made by", sas_name="MAKER"),
        replace(
            optional("manufactured", "Manufacture date", "date", sas_name="MFGDTC"),
            aliases=("made", "manufacture date", "mfg date"),
            bounds=(Bound("is after the last use", not_after=LAST_USE, query="lot_made_later"),),
        ),
        replace(
            optional("expiry", "Expiry", "date", sas_name="EXPDTC"),
            aliases=("expires", "expiry date", "expiration date", "exp"),
            bounds=(
                Bound("is before the manufacture date", not_before="manufactured"),
                Bound("is before the last use", not_before=LAST_USE, query="expired_lot"),
            ),
        ),
        optional("strength", "Strength"),
        ColumnSpec(
            "assay",
            "Assay",
            required=False,
            blank_ok=True,
            aliases=("potency",),
            minimum=10,
            maximum=200,
            unit="%",
            bounds=(Bound("is outside 90% to 110% of the label claim", low=90, high=110),),
        ),
        optional("lot_size", "Batch size", "text", "batch size"),
    ),
    ("product", "batch"),
)
