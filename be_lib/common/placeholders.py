"""Text that only holds the place of what someone has yet to write."""

import re
import unicodedata

_SAYS_NOTHING = re.compile(
    r"(?:n ?a|n ?k|none|nil|null|nan|unk(?:nown)?|x|blank|empty|text|answer|reason|statement|ditto|later|see above"
    r"|no (?:comment|reason|answer)s?|not (?:applicable|available|known|stated|given|recorded|done|assessed|yet)| )*"
)
_PROMISES_MORE = re.compile(
    r"(?:to ?do|t ?b ?[acd]|fixme|placeholder|lorem ipsum|awaiting|your answer|(?:insert|enter) .* here"
    r"|pending(?! (?:\w+ ){1,2}(?:was|were) )"
    r"|to (?:be (?:added|advised|completed|confirmed|decided|determined|done|provided|written)|follow))\b"
)
_SOMEONE = (
    r"(?:the |our )?(?:sponsor|cro|qa|qc|lab|laboratory|site|clinic|(?:bio)?statistician|stats|author"
    r"|(?:medical )?writer|investigator|pi|client|regulatory|team|someone)"
)
_TASK = (
    r"(?:add|advise|answer|ask|chase|check|clarify|complete|confirm|explain|fill|insert|provide|supply|update|verify)"
)
_LEAVES_IT_TO_SOMEONE = re.compile(
    rf"(?:please )?(?:ask|chase|remind|find out|look into|fill in|(?:check|confirm|clarify|discuss|follow up) with"
    rf"|{_SOMEONE} (?:to|needs to|please) {_TASK}|(?:(?:we|i) )?(?:still )?(?:will|needs? to) {_TASK}"
    rf"|waiting (?:for|on) {_SOMEONE}|note to self)\b"
)
_REPORTS_A_RESULT = re.compile(r"\b(?:confirmed|showed|shows|found|gave|verified|agreed)\b")


def _words_of(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", text).casefold()))


def _only_defers(text: str) -> bool:
    """Return whether every sentence is a task for someone, as "Ask QA" is. One that says anything else is an answer."""
    sentences = filter(None, map(_words_of, re.split(r"[.;:!?]\s|\s[-–—]\s", text)))
    return all(_LEAVES_IT_TO_SOMEONE.match(words) and not _REPORTS_A_RESULT.search(words) for words in sentences)


def is_placeholder(text: str) -> bool:
    """Return whether a text says nothing ("n/a"), begins by promising more ("TBD"), or only defers ("Ask QA")."""
    words = _words_of(text)
    is_a_prompt = re.fullmatch(r"<[^<>]*>|\[[^\[\]]*\]", text.strip())
    return bool(is_a_prompt or _SAYS_NOTHING.fullmatch(words) or _PROMISES_MORE.match(words) or _only_defers(text))
