"""Lists and counts in a sentence."""

from collections.abc import Iterable, Mapping


def listed(items: Iterable[object], most: int = 8, separator: str = ", ") -> str:
    """Join items into a list that is short enough for a message."""
    names = [str(item) for item in items]
    return separator.join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def series(items: Iterable[object], most: int = 8) -> str:
    """Join items as "A, B and C", or with semicolons if they hold commas or an "and"."""
    names = [str(item) for item in items]
    names = names if len(names) <= most + 1 else [*names[:most], f"{len(names) - most} more"]
    if len(names) > 1 and any(", " in name or " and " in name for name in names):
        return f"{'; '.join(names[:-1])}; and {names[-1]}"
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)


def spoken(name: str) -> str:
    """Return a table's or column's name as it stands in a report's sentence."""
    return name.replace("_", " ")


def counted(number: int, noun: str, plural: str | None = None) -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def ranges(numbers: Iterable[int]) -> list[str]:
    """Write runs of three or more numbers as "4-9", and other numbers one by one."""
    runs: list[list[int]] = []
    for number in sorted(set(numbers)):
        if runs and runs[-1][-1] == number - 1:
            runs[-1].append(number)
        else:
            runs.append([number])
    return [text for run in runs for text in ([f"{run[0]}-{run[-1]}"] if len(run) > 2 else map(str, run))]


def cell_name(cell: Mapping[str, str]) -> str:
    """Name a notebook's cell by its place and its first line."""
    first_line = next((line for line in cell["source"].splitlines() if line.strip()), "")
    return f"{cell['id'].replace('-', ' ')} (`{first_line[:70]}`)"
