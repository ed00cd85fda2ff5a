"""The analysis data reviewer's guide, adrg.pdf."""

from collections.abc import Iterator, Sequence

from be_lib.common.resources import shipped_templates
from be_lib.common.version import __version__
from be_lib.render.rendering import Rendering
from be_lib.report.blocks import SIMULATED_NOTICE, Table, Title, numbers, texts
from be_lib.report.wording import SUFFIX, Wording
from be_lib.submission_package.program import Program
from be_lib.submission_package.stored import StoredRevision
from be_lib.submission_package.templates import FOLDER
from be_lib.submission_package.transport_files import WrittenDataset

_TITLE = "Analysis data reviewer's guide"


def _tables(datasets: Sequence[WrittenDataset], program: Program) -> Iterator[Table]:
    rows = []
    flags = []
    for written in datasets:
        dataset = written.dataset
        rows.append([written.file_name, dataset.label, dataset.structure, f"{len(dataset.frame):,}"])
        for variable in dataset.variables:
            if variable.name.endswith("FL") and variable.origin == "Derived":
                count = (dataset.frame[variable.name] == "Y").sum()
                flags.append([f"{dataset.name.upper()}.{variable.name}", variable.derivation, f"{count:,}"])
    yield Table("datasets", "Analysis datasets", [*texts("File", "Content", "Structure"), *numbers("Records")], rows)
    yield Table("flags", "Flags", [*texts("Flag", "Rule"), *numbers("Records with Y")], flags)
    refits = [[item.comparison.label, item.records, item.not_reproduced or "Nothing"] for item in program.refits]
    yield Table("comparisons", "Primary comparisons", texts("Comparison", "Records", "Not reproduced in R"), refits)


def reviewers_guide(
    revision: StoredRevision, datasets: Sequence[WrittenDataset], program: Program, limitations: Sequence[str]
) -> bytes:
    """Return the guide as a PDF. `limitations` are sentences on what the datasets lack, or hold in another form."""
    config = revision.config
    about = [("Study", revision.id), ("Report", f"{revision.label}, {revision.manifest.report_date}")]
    about += [("Sponsor", config.product.sponsor)] if config.product.sponsor else []
    subtitle = config.study.title or config.product.name or ""
    title = Title(_TITLE, subtitle, about, SIMULATED_NOTICE if revision.is_simulated else "")
    facts = {
        "names": [written.dataset.name for written in datasets],
        "has_sponsors_sdtm": bool(config.sdtm),
        "limitations": limitations,
        "version": __version__,
    }
    wording = Wording({f"adrg{SUFFIX}": (FOLDER / "adrg.j2").read_bytes()})
    blocks = [title, *wording.blocks("adrg", _tables(datasets, program), **facts)]
    return Rendering.of_blocks(blocks, revision.page(_TITLE), shipped_templates()).pdf()
