"""Lots that the config states, held against those in the data."""

import pandas as pd

from be_lib.config.common import Batches
from be_lib.phrases import listed
from be_lib.studies.queries.notices import Notices, query, query_id
from be_lib.studies.subject_columns import batches_used


def lots_unlike_those_stated(stated: Batches, products: pd.Series, batches: pd.Series | None) -> Notices:
    in_config, in_data = batches_used(stated, [], None), batches_used(Batches(), products, batches)
    differing = [lot for kind in in_config if kind in in_data for lot in sorted({*in_config[kind]} ^ {*in_data[kind]})]
    if differing:
        finding = f"The lots stated for the study are not those in its data. In one only: {listed(differing)}."
        yield query(
            query_id("lots_differ", found=differing), finding, "Correct `design.batches` or the data, or answer."
        )
