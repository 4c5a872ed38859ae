"""Names that several layers know, and a way to keep names distinct."""

from collections.abc import Iterable

SCALINGS = ("scaled", "plain")
CVXPY_PREFIX = "cvxpy:"
# A thread of this name takes no lock that a solver needs, so a fork beside it is safe.
HARMLESS_THREAD = "fbcopt-harmless"


def numbered(names: Iterable[str], longest: int | None = None) -> list[str]:
    """The names, with _2, _3 ... after a repeat. A number that gives another's name is skipped.

    >>> numbered(["a", "a", "a_2", "b"])
    ['a', 'a_3', 'a_2', 'b']
    """
    given = [name[:longest] for name in names]
    taken, result = set(given), []
    counts: dict[str, int] = {}
    for name in given:
        own, is_first = name, name not in counts
        counts.setdefault(name, 1)
        while own in taken and not is_first:
            counts[name] += 1
            suffix = f"_{counts[name]}"
            own = name[: longest and longest - len(suffix)] + suffix
        taken.add(own)
        result.append(own)
    return result
