"""The reference set of dissolution profiles."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from be_lib.validation.case import Value, analysed, printed

# Both sides are bootstraps with their own seeds, and the other's limits are printed to one decimal.
_BOOTSTRAP_TOLERANCE = 0.3


def published_f2(expected: Path) -> Iterator[Value]:
    outcome = analysed("in_vitro", data={"dissolution": expected.with_name("shah1998.csv")})
    for row in pd.read_csv(expected, dtype=str).to_dict("records"):
        batch = row["test_batch"]
        values = outcome.comparison(f"dissolution/{batch}-vs-ref/f2").values
        yield printed(f"{batch} f2", row["f2"], values["f2"])
        for limit in ("lower", "upper"):
            wanted = float(row[f"recomputed_bootstrap_{limit}"])
            yield Value(f"{batch} {limit} limit", wanted, values[limit], _BOOTSTRAP_TOLERANCE)
