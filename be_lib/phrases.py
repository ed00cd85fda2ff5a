"""Lists and counts in a sentence."""

from collections.abc import Iterable


def listed(items: Iterable[object], most: int = 8, separator: str = ", ") -> str:
    """A list short enough for a message."""
    names = [str(item) for item in items]
    return separator.join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def counted(number: int, noun: str, plural: str | None = None) -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"
