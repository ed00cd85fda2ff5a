"""Text that only holds the place of what someone has yet to write."""

import re
import unicodedata

_SAYS_NOTHING = re.compile(
    r"(?:n ?a|n ?k|none|nil|null|nan|unk(?:nown)?|x|blank|empty|text|answer|reason|statement|ditto|later|see above"
    r"|no (?:comment|reason|answer)s?|not (?:applicable|available|known|stated|given|recorded|done|assessed|yet)| )*"
)
_PROMISES_MORE = re.compile(
    r"(?:to ?do|t ?b ?[acd]|fixme|placeholder|lorem ipsum|pending|awaiting|your answer|(?:insert|enter) .* here"
    r"|to (?:be (?:added|advised|completed|confirmed|decided|determined|done|provided|written)|follow))\b"
)


def is_placeholder(text: str) -> bool:
    """Return whether a text says nothing, as "n/a" and "-" do, or begins by promising more, as "TBD: ask QA" does."""
    words = " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", text).casefold()))
    is_a_prompt = re.fullmatch(r"<[^<>]*>|\[[^\[\]]*\]", text.strip())
    return bool(is_a_prompt or _SAYS_NOTHING.fullmatch(words) or _PROMISES_MORE.match(words))
