"""A section that is repeated for each part of a study, such as an analyte."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from be_lib.report.blocks import Block, Figure, Prose, Table
from be_lib.report.markdown import distinct_slug, slug

_CITATION = re.compile(r"(?<=\[\]\(#)(\??)([a-z0-9,-]+)")


def renamed(blocks: Sequence[Block], part: str) -> Iterator[Block]:
    """Its tables and figures take the part's name in caption and id, and its citations of them follow."""
    ids = {slug(b.id): f"{slug(b.id)}-{distinct_slug(part)}" for b in blocks if isinstance(b, Table | Figure)}

    def cited(match: re.Match[str]) -> str:
        return match[1] + ",".join(ids.get(id, id) for id in match[2].split(","))

    for block in blocks:
        if isinstance(block, Table | Figure):
            yield replace(block, id=ids[slug(block.id)], title=f"{block.title}, {part}")
        else:
            yield Prose(_CITATION.sub(cited, block.markdown)) if isinstance(block, Prose) else block
