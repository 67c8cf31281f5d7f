"""Merges and formulas are read from a sheet's own XML, which openpyxl's reader must lead to."""

import io

import openpyxl
import pytest

from greenlane.flows import InputError
from greenlane.tasks.reading.workbook import Workbook


def test_each_sheet_is_matched_with_its_own_part_of_the_archive():
    book = openpyxl.Workbook()
    for name, last in (("merged", None), ("uncalculated", "=1+1")):
        sheet = book.create_sheet(name, 0)
        for row in (("site", "role"), ("A", "depot"), ("B", last)):
            sheet.append(row)
    book["merged"].merge_cells("B2:B3")
    book.save(data := io.BytesIO())
    workbook = Workbook(data.getvalue(), "book.xlsx")
    assert workbook.grid("merged").frame.rows()[1:] == [("A", "depot"), ("B", "depot")]
    with pytest.raises(InputError, match="formula in B3"):
        workbook.grid("uncalculated")
