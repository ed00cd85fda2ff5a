"""What several pharmacokinetic data checks need in order to look."""

from be_lib.studies.core.needs import Need, with_setting, with_table

CONCENTRATIONS = with_table("concentrations")
PARAMETERS = Need("parameters that were computed elsewhere", lambda study: "parameters" in study.tables)
SCHEDULE = Need("a common schedule of samples", lambda study: all(pair.schedule for pair in study.primary_pairs))
CROSSOVER = Need("a crossover design", lambda study: not study.design.is_parallel)
SINGLE_DOSE = Need("a single-dose design", lambda study: not study.is_at_steady_state)
STEADY_STATE = with_setting("dosing to steady state", "analysis.dosing_interval")
SCALING = Need("a reference-scaled analysis", lambda study: study.approach.is_scaled)
SEVERAL_BATCHES = Need("several batches of each product", lambda study: study.has_several_batches)
GROUPS = Need("several groups of subjects", lambda study: len({profile.group for profile in study.analysed}) > 1)
AUC_INF_COMPARED = Need("a comparison of AUC to infinity", lambda study: study.auc_inf)
PREDOSE_SAMPLES = Need(
    "pre-dose samples",
    lambda study: any(profile.samples and profile.samples.predose is not None for profile in study.profiles),
)
