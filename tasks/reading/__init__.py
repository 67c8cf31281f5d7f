"""Reads planners' files as they are. Cells are read as text first, so that `007` stays `007`."""

from greenlane.tasks.reading.cells import ROW
from greenlane.tasks.reading.encodings import decode
from greenlane.tasks.reading.files import read_file, read_table

__all__ = ["ROW", "decode", "read_file", "read_table"]
