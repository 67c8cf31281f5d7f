"""Every saved form of every table gives what the clean file gives."""

import csv
import io

import openpyxl
import pytest

from greenlane.schemas.problems import Findings
from greenlane.schemas.tables import TABLES
from greenlane.tasks.reading.files import read_table

NAMES = ["007", "Köln, Süd", "1.10"]
SYNONYMS = {"latitude": "Lat", "longitude": "lng", "origin": "From", "destination": "TO", "quantity": "Qty"}
ROLES = {"supplier": "Vendor", "plant": " FACTORY", "depot": "DC"}


def sample(table):
    """A header and three rows that fill every column."""

    def cells(column):
        if column.kind == "text":
            return (column.choices * 2)[:3] or NAMES
        if column.kind == "boolean":
            return [True, False, True]
        if column.kind == "integer":
            return [1, 3, 2] if column.high else [1200, 3, 40]
        return [0.07, 0.5, 0.125] if column.high else [1234567.5, 1.234, 2000.0]

    return [list(table.by_name), *map(list, zip(*map(cells, table.columns), strict=True))]


def text(rows, separator=",", number=str, **dialect):
    out = io.StringIO()
    rows = [[number(cell) if type(cell) in (int, float) else cell for cell in row] for row in rows]
    csv.writer(out, delimiter=separator, **{"lineterminator": "\n"} | dialect).writerows(rows)
    return out.getvalue()


def grouped(group, mark):
    return lambda value: f"{value:,}".translate({ord(","): group, ord("."): mark})


def workbook(rows, notes=False):
    book = openpyxl.Workbook()
    out = io.BytesIO()
    if notes:
        book.active["A1"] = "Read me first"
    sheet = book.create_sheet() if notes else book.active
    for row in rows:
        sheet.append(row)
    book.save(out)
    return out.getvalue()


def signed(rows, table, wanted, write):
    chosen = [wanted(column) for column in table.columns]
    return [rows[0], *([write(c) if on else c for c, on in zip(row, chosen, strict=True)] for row in rows[1:])]


def with_totals(rows):
    sums = [sum(column) if type(column[0]) in (int, float) else "" for column in zip(*rows[1:], strict=True)]
    return [*rows, ["Total", *sums[1:]]]


TITLE = [["Network review, spring"], ["Exported:", "2025-03-01"], []]
FORMS = {
    "clean": lambda rows, _: text(rows),
    "byte-order mark": lambda rows, _: text(rows).encode("utf-8-sig"),
    "utf-16": lambda rows, _: text(rows, "\t").encode("utf-16"),
    "utf-16 without a mark": lambda rows, _: text(rows).encode("utf-16-be"),
    "cp1252": lambda rows, _: text(rows).encode("cp1252"),
    "separate accents": lambda rows, _: text(rows).replace("ö", "o\u0308"),
    "windows line ends": lambda rows, _: text(rows, lineterminator="\r\n"),
    "mac line ends": lambda rows, _: text(rows, lineterminator="\r"),
    "semicolons": lambda rows, _: text(rows, ";"),
    "declared separator": lambda rows, _: "sep=;\n" + text(rows, ";"),
    "tabs.tsv": lambda rows, _: text(rows, "\t"),
    "all quoted": lambda rows, _: text(rows, quoting=csv.QUOTE_ALL),
    "code fence": lambda rows, _: f"```csv\n{text(rows)}```\n",
    "decimal commas": lambda rows, _: text(rows, ";", grouped("", ",")),
    "quoted decimal commas": lambda rows, _: text(rows, ",", grouped("", ",")),
    "thousands commas": lambda rows, _: text(rows, ",", grouped(",", ".")),
    "thousands points": lambda rows, _: text(rows, ";", grouped(".", ",")),
    "thousands spaces": lambda rows, _: text(rows, ";", grouped("\u202f", ",")),
    "thousands apostrophes": lambda rows, _: text(rows, ";", grouped("'", ".")),
    "dollars": lambda rows, table: text(signed(rows, table, lambda c: c.unit == "money", "${:,}".format)),
    "euros": lambda rows, table: text(
        signed(rows, table, lambda c: c.unit == "money", lambda v: grouped(".", ",")(v) + "\xa0€"),
        ";",
        grouped("", ","),
    ),
    "percents": lambda rows, table: text(signed(rows, table, lambda c: c.high == 1, "{:.1%}".format)),
    "title rows": lambda rows, _: text(TITLE + rows),
    "blank rows": lambda rows, _: text([[], rows[0], [], rows[1], ["  "], *rows[2:], ["", ""], []]),
    "trailing separators": lambda rows, _: text([[*row, "", ""] for row in rows], ";"),
    "units row": lambda rows, _: text(
        [rows[0], ["" if isinstance(c, str | bool) else "t" for c in rows[1]], *rows[1:]]
    ),
    "footnotes": lambda rows, _: text([*rows, [], ["Source: ERP"], ["(3 rows affected)"]]),
    "totals row": lambda rows, _: text(with_totals(rows)),
    "header case": lambda rows, _: text([[f" {name.replace('_', ' ').title()} " for name in rows[0]], *rows[1:]]),
    "header units": lambda rows, _: text([[f"{name.replace('_', '')} (t)" for name in rows[0]], *rows[1:]]),
    "synonyms": lambda rows, _: text(
        [[(SYNONYMS | ROLES if at else SYNONYMS).get(c, c) for c in row] for at, row in enumerate(rows)]
    ),
    "columns reversed": lambda rows, _: text([row[::-1] for row in rows]),
    "workbook.xlsx": lambda rows, _: workbook(rows),
    "dressed workbook.xlsx": lambda rows, _: workbook([[None, *row] for row in TITLE + with_totals(rows)], notes=True),
}


def pairings():
    """Every form of the commonest tables, and a share of them for each other. A table of names has no totals."""
    for number, (name, table) in enumerate(TABLES.items()):
        has_figures = any(column.is_numeric for column in table.columns)
        is_common = name in ("sites", "lanes", "demand", "modes", "vehicles", "offers")
        for form in FORMS if is_common else list(FORMS)[number % 4 :: 4]:
            if has_figures or form not in ("totals row", "dressed workbook.xlsx"):
                yield pytest.param(table, form, id=f"{name}-{form}")


@pytest.mark.parametrize(("table", "form"), list(pairings()))
def test_form_reads_as_the_clean_file(table, form, tmp_path):
    rows = sample(table)
    findings = Findings()
    content = FORMS[form](rows, table)
    path = tmp_path / (form if "." in form else f"{form}.csv")
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    frame = read_table(path, table, findings)
    assert findings.problems == []
    assert frame.drop("row").rows() == [(*row, None) for row in rows[1:]]
