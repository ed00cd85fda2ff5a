"""The catalogue, filled: importing a type's faults enters them."""

import clinical_faults  # noqa: F401
import in_vitro_faults  # noqa: F401
import outcomes_faults  # noqa: F401
import pattern_faults  # noqa: F401
import pk_faults  # noqa: F401
import shared_faults  # noqa: F401
import submission_faults  # noqa: F401
from faults import CATALOGUE  # noqa: F401
