"""Define-XML 2.1 for the ADaM datasets, and the stylesheet that lets a browser show it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from markupsafe import Markup, escape

from be_lib.common.version import __version__
from be_lib.datasets.transport import escaped
from be_lib.inputs.tables.table import plain
from be_lib.submission_package.stored import StoredRevision
from be_lib.submission_package.templates import filled
from be_lib.submission_package.transport_files import WrittenDataset, WrittenVariable

_WHITE_SPACE = str.maketrans({"\n": "&#10;", "\r": "&#13;", "\t": "&#9;"})


@dataclass(frozen=True)
class Item:
    """A variable in define.xml's terms. `codes` are as the file holds them, each with its meaning."""

    oid: str
    name: str
    label: str
    data_type: str
    length: int
    decimals: int | None
    sas_format: str | None
    is_mandatory: bool
    is_empty: bool
    key_number: int | None
    origin: str
    derivation: str
    codes: Mapping[str, str]
    by_parameter: Mapping[str, str]


def _as_xml(value: object) -> Markup:
    """Escape a value. A parser would turn a bare line break in an attribute into a space."""
    return value if isinstance(value, Markup) else Markup(str(escape(value)).translate(_WHITE_SPACE))


def _item(written: WrittenDataset, variable: WrittenVariable) -> Item:
    field, declared = variable.field, variable.declared
    keys = [name for name in written.dataset.keys if name in written.dataset.frame]
    is_float = declared.kind == "float"
    decimals = (len(plain(float(value)).partition(".")[2]) for value in field.values.unique()) if is_float else ()
    # A code list must hold every value, also one that it cannot explain.
    unexplained = [text for text in field.values.unique() if text] if field.codes and not field.is_number else []
    codes = {escaped(code): meaning for code, meaning in field.codes.items()}
    return Item(
        oid=f"{written.dataset.name.upper()}.{field.name}",
        name=field.name,
        label=field.label,
        data_type="float" if is_float else "integer" if field.is_number else "text",
        length=variable.length,
        decimals=max(decimals, default=None),
        sas_format=field.sas_format,
        is_mandatory=field.name in ("STUDYID", "USUBJID", "PARAMCD", "PARAM"),
        is_empty=variable.is_empty,
        key_number=keys.index(field.name) + 1 if field.name in keys else None,
        origin=declared.origin,
        derivation=declared.derivation,
        codes=codes | {text: text for text in unexplained if text not in codes},
        by_parameter=declared.derivation_by_parameter,
    )


def define_files(revision: StoredRevision, datasets: Sequence[WrittenDataset]) -> dict[str, bytes]:
    """Return define.xml and its stylesheet. That is CSS, since browsers refuse XSL for a file on disk."""
    groups = [(written.dataset, [_item(written, variable) for variable in written.variables]) for written in datasets]
    facts = {
        "revision": revision,
        "study_identifier": datasets[0].dataset.frame["STUDYID"].iloc[0],
        "version": __version__,
        "groups": groups,
        "items": [item for _, items in groups for item in items],
    }
    text = filled("define.xml.j2", facts, autoescape=True, finalize=_as_xml)
    return {"define.xml": text.encode(), "define.css": filled("define.css.j2", facts).encode()}
