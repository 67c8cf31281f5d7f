"""Settings kept in a file: TOML, or a table of `setting` and `value`."""

import tomllib
from pathlib import Path
from typing import Any

import polars as pl

from greenlane.schemas.columns import Table, text
from greenlane.schemas.input import Input
from greenlane.schemas.overrides import DEFAULTS
from greenlane.schemas.problems import Findings, refuse
from greenlane.tasks.reading.arranging import arrange
from greenlane.tasks.reading.cells import Cells, as_text
from greenlane.tasks.reading.encodings import decode
from greenlane.tasks.reading.files import read_bytes
from greenlane.tasks.reading.names import STUDY, plain
from greenlane.tasks.reading.numbers import Numbers

STUDY_TABLE = Table(
    STUDY,
    "The settings, one on each row.",
    key=("setting",),
    columns=(
        text("setting", "A setting's full name, such as carbon.price.", required=True),
        text("value", "Its value; blank leaves the default.", required=True),
    ),
    used_by=(),
)
_DECIMAL_MARKS = {"point": "point", ".": "point", "comma": "comma", ",": "comma"}
_KEYS = {plain(key): key for key in DEFAULTS}


def read_toml(path: Path) -> dict[str, Any]:
    """The settings in a TOML file, in whatever encoding it was saved."""
    try:
        return tomllib.loads(decode(read_bytes(path), path.name, settable=False))
    except (ValueError, RecursionError) as error:
        raise refuse(f"is not valid TOML: {error}", 'Text needs quotes, as in policy = "tax".', path.name) from None


def setting_value(key: str, cell: str, form: str, file: str, decimal: str | None = None) -> str:
    """A cell's text, with a number such as `0,5` or `95%` written plainly. `form` is that of its `Cells`."""
    cells = pl.Series([cell])
    numbers = Numbers(cells)
    written = as_text(cells)[0]
    if key.startswith(("units.", "input.")) or numbers.values("point")[0] is None:
        return str(written)
    if numbers.ambiguous[0] and decimal is None and ("," in cell or form != ","):
        message = f"{key} is '{written}', which has one value with a decimal point and another with a decimal comma"
        raise refuse(message, "Leave out a thousands separator, or add a 0 after the decimals.", file)
    return repr(numbers.values(decimal or "point")[0]).removesuffix(".0")


def read_settings(cells: Cells, decimal: str | None, findings: Findings) -> dict[str, str]:
    """The settings on a study sheet. `decimal` overrides the sheet's own `input.decimal`."""
    arranged = arrange(STUDY_TABLE, cells, Input(totals="keep"), findings)
    if arranged is None:
        return {}
    given: dict[str, str] = {}
    names = as_text(arranged.columns["setting"])
    for row, name, cell in zip(arranged.row, names, arranged.columns["value"], strict=True):
        key = _KEYS.get(plain(name or ""), name)
        if cell is None:
            continue
        if key is None or key in given:
            message = f"{key} is set twice" if key else "this value has no setting"
            findings.add(STUDY, message, "Give each setting one row.", row, "setting")
        else:
            given[key] = cell
    mark = _DECIMAL_MARKS.get(decimal or given.get("input.decimal", ""))
    file = findings.file(STUDY)
    return {key: setting_value(key, cell, cells.form, file, mark) for key, cell in given.items()}
