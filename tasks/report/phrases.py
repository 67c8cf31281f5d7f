"""Small pieces of English that several pages use."""

from collections.abc import Sequence

EXPECTED = "Expected over the scenarios."


def in_words(name: str) -> str:
    """A stored name as a label: `fixed_cost` is `Fixed cost`."""
    return name.replace("_", " ").capitalize()


def joined_with_and(parts: Sequence[str]) -> str:
    """`A, B and C`."""
    if len(parts) < 2:
        return "".join(parts)
    return f"{', '.join(parts[:-1])} and {parts[-1]}"
