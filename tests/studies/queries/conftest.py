# Importing them fills the catalogue.
import clinical_faults  # noqa: F401
import in_vitro_faults  # noqa: F401
import pk_faults  # noqa: F401
import submission_faults  # noqa: F401
