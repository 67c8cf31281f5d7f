"""A file of numbers separated by white space, read in order."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from greenlane.schemas.problems import InputError, refuse

# OR-Library's largest files write this word where the user is to choose the value.
_PLACEHOLDER = "capacity"
# A few stray numbers end some published files; more than this share means the wrong format was named.
_SURPLUS = 0.1


class Numbers:
    def __init__(self, file: Path, capacity: float | None = None) -> None:
        self.file = file
        self.position = 0
        try:
            data = file.read_bytes()
        except OSError as error:
            raise self.fault(f"cannot be read ({error.strerror})", "Check the path.") from None
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace")
        self.words = text.rstrip("\0\x1a \t\r\n").split()
        if (_PLACEHOLDER in self.words) != (capacity is not None):
            if capacity is None:
                raise self.fault("leaves the capacity for you to choose", "Give it with --capacity.")
            raise self.fault("states its own capacities", "Drop --capacity.")
        self.words = [str(capacity) if word == _PLACEHOLDER else word for word in self.words]

    def fault(self, message: str, remedy: str = "Check that the file is whole and in the format named.") -> InputError:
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
        if not np.isfinite(values).all() or (not signed and (values < 0).any()):
            raise self.fault(f"has a negative or infinite number among the {what}")
        return values.reshape(shape)

    def count(self, what: str) -> int:
        (value,) = self.take(f"number of {what}", 1)
        if value < 1 or value % 1:
            raise self.fault(f"gives {value:g} as the number of {what}")
        return int(value)

    def finish(self) -> list[str]:
        left = len(self.words) - self.position
        if left > _SURPLUS * self.position:
            raise self.fault(f"has {left:,} more numbers than its sizes call for")
        return [f"{left} surplus numbers at the end of {self.file.name} were left out."] if left else []
