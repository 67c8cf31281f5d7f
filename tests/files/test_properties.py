"""Seeded properties: what is written reads back unchanged, and no bytes cause a traceback."""

import csv
import random
from contextlib import suppress

import openpyxl
import polars as pl
import pytest

from greenlane.flows import InputError, check
from greenlane.schemas.overrides import build_settings
from greenlane.schemas.problems import Findings
from greenlane.schemas.tables import TABLES
from greenlane.tasks.ingest import read_frames, read_path
from greenlane.tasks.writing.instance import write_instance

from support import seeds, tiny

NAMES = [
    "007",
    "7",
    "1.10",
    "NA",
    "=1+1",
    "'=A1",
    "+49",
    "-x",
    "@a",
    '="007"',
    'a "b"',
    "a,b;c",
    "a\nb",
    "a\tb",
    "Łódź",
]
NAMES += ["東京", "Total", "#N/A", "1,234", "_x000D_", "a\x01b", "site", "'); DROP TABLE runs; --", "TRUE", "(t)"]
SETTINGS = {"carbon.policy": "tax", "carbon.price": 1.234, "demand.single_source": True, "units.money": "=€"}


# For this model no site is implied, so every table has just the rows that it was given.
AS_LISTED = {"model": "sourcing"}


def random_table(table, chance):
    def cell(column):
        if not column.required and chance.random() < 0.3:
            return None
        if column.kind == "text":
            return chance.choice(column.choices or NAMES)
        if column.kind == "boolean":
            return chance.random() < 0.5
        return (
            chance.randrange(5000)
            if column.kind == "integer"
            else chance.choice([1.234, 0.1 + 0.2, 1e-9, 2e14, chance.random()])
        )

    height = chance.randint(1, 5)
    columns = {c.name: [cell(c) for _ in range(height)] for c in table.columns if c.required or chance.random() < 0.7}
    return pl.DataFrame(columns | {"=remark": chance.choices(NAMES, k=height)})


def written(seed, form, tmp_path):
    chance = random.Random(seed)
    frames = {name: random_table(table, chance) for name, table in TABLES.items()}
    source = read_frames(frames, overrides={"input.totals": "keep"} | AS_LISTED)
    assert source.problems == ()
    assert all(source.snapshot.tables[name].height == frame.height for name, frame in frames.items())
    write_instance(source.snapshot.tables, SETTINGS | AS_LISTED, tmp_path / f"out.{form}", form)
    return source, tmp_path / f"out.{form}"


@pytest.mark.parametrize("form", ["csv", "parquet", "xlsx"])
@pytest.mark.parametrize("seed", seeds(6))
def test_what_is_written_reads_back_unchanged(seed, form, tmp_path):
    source, path = written(seed, form, tmp_path)
    back = read_path(path)
    assert back.problems == ()
    for name, frame in source.snapshot.tables.items():
        assert back.snapshot.tables[name].drop("row").rows() == frame.drop("row").rows()
    settings, expected = (build_settings(study, {}, Findings()) for study in (back.study, SETTINGS | AS_LISTED))
    assert settings.model_dump(exclude={"input"}) == expected.model_dump(exclude={"input"})


@pytest.mark.slow
def test_nothing_written_is_a_formula(tmp_path):
    book = openpyxl.load_workbook(written(0, "xlsx", tmp_path)[1])
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n", "b"}
    for path in written(0, "csv", tmp_path)[1].glob("*.csv"):
        with path.open(encoding="utf-8-sig", newline="") as file:
            assert not any(cell.startswith(tuple("=+-@")) for row in csv.reader(file) for cell in row)


PIECES = [
    *(bytes([byte]) for byte in b'",;\t\n\r\0\xff\xfe{}%-(.0'),
    b"Total",
    b"site",
    b"to,",
    b"X",
    b"1e999",
    b"\xef\xb7\x90",
]


def damaged(data, chance):
    if chance.random() < 0.1:
        return chance.randbytes(chance.randrange(60))
    data = bytearray(data)
    for _ in range(chance.randint(1, 5)):
        at = chance.randrange(len(data) + 1)
        data[at : at + chance.choice([0, 1, 1, 8])] = chance.choice([*PIECES, b"", chance.randbytes(1)])
    return bytes(data)


@pytest.mark.slow
@pytest.mark.parametrize(("form", "tries"), [("csv", 80), ("parquet", 30), ("xlsx", 30)])
def test_no_bytes_cause_a_traceback(form, tries, tmp_path):
    chance = random.Random(1)
    folder = tmp_path / "out"
    target = folder / "all.xlsx" if form == "xlsx" else folder
    write_instance(read_frames(tiny()).snapshot.tables, SETTINGS, target, form)
    if form == "csv":
        (folder / "distances.csv").write_text(",X,Y\nA,1,2\nB,3,4")
    passed = 0
    for _ in range(tries):
        path = chance.choice(sorted(folder.iterdir()))
        sound = path.read_bytes()
        path.write_bytes(damaged(sound, chance))
        with suppress(InputError):
            check(folder)
            passed += 1
        path.write_bytes(sound)
    check(folder)
    assert passed < tries / 2
