"""A file of numbers separated by white space, read in order."""

import codecs
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from greenlane.schemas.problems import InputError, refuse

# OR-Library's largest files write this word where the user is to choose the value.
_PLACEHOLDER = "capacity"
# A few stray numbers end some published files; more than this share means the wrong format was named.
_SURPLUS = 0.1


class Numbers:
    """Hands out a file's numbers in order. `capacity` takes the place of the word in OR-Library's largest files."""

    def __init__(self, file: Path, capacity: float | None = None) -> None:
        self.file = file
        self.position = 0
        words = self._text().split()
        leaves_capacity_open = _PLACEHOLDER in words
        if leaves_capacity_open and capacity is None:
            raise self.fault("leaves the capacity for you to choose", "Give it with --capacity.")
        if not leaves_capacity_open and capacity is not None:
            raise self.fault("states its own capacities", "Drop --capacity.")
        self.words = [str(capacity) if word == _PLACEHOLDER else word for word in words]

    def _text(self) -> str:
        """Without the padding and end-of-file marks that old files have."""
        try:
            data = self.file.read_bytes()
        except OSError as error:
            raise self.fault(f"cannot be read ({error.strerror})", "Check the path.") from None
        is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = data.decode("utf-16" if is_utf16 else "utf-8-sig", errors="replace")
        return text.rstrip("\0\x1a \t\r\n")

    def fault(self, message: str, remedy: str = "Check that the file is whole and in the format named.") -> InputError:
        """An error that names the file."""
        return refuse(message, remedy, self.file.name)

    def take(self, what: str, *shape: int, signed: bool = False) -> NDArray[np.float64]:
        """The next numbers, as an array of this shape."""
        count = int(np.prod(shape, dtype=object))
        words = self.words[self.position : self.position + count]
        if len(words) < count:
            raise self.fault(f"ends in the middle of the {what}")
        self.position += count
        try:
            values = np.array(words, dtype=float)
        except ValueError as error:
            raise self.fault(f"has text among the {what} ({str(error)[:80]})") from None
        has_wrong_sign = not signed and (values < 0).any()
        if has_wrong_sign or not np.isfinite(values).all():
            raise self.fault(f"has a negative or infinite number among the {what}")
        return values.reshape(shape)

    def count(self, what: str) -> int:
        """The next number, which must be a whole one of 1 or more."""
        (value,) = self.take(f"number of {what}", 1)
        if value < 1 or value % 1:
            raise self.fault(f"gives {value:g} as the number of {what}")
        return int(value)

    def finish(self) -> list[str]:
        """Notes on the numbers that were not taken. Refuses the file if they are many."""
        left = len(self.words) - self.position
        if left > _SURPLUS * self.position:
            raise self.fault(f"has {left:,} more numbers than its sizes call for")
        if not left:
            return []
        return [f"{left} surplus numbers at the end of {self.file.name} were left out."]
