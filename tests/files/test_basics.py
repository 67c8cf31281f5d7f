import polars as pl
import pytest

from support import problems, solved, tiny, write


def test_identifiers_stay_as_typed(tmp_path):
    customers = ["007", "7", "1.10", "1.1", "NA", "null"]
    tables = tiny(
        sites="site,role\nA,depot\n" + "\n".join(f"{name},customer" for name in customers),
        lanes="origin,destination,unit_cost\n" + "\n".join(f"A,{name},1" for name in customers),
        demand="customer,quantity\n" + "\n".join(f"{name},1" for name in customers),
    )
    assert solved(write(tmp_path / "ids", tables)).tables["service"]["customer"].to_list() == customers


def test_parquet_and_csv_of_the_same_content_have_one_hash(tmp_path):
    from_csv = solved(write(tmp_path / "csv", tiny()))
    folder = write(tmp_path / "parquet", tiny(demand=None))
    pl.DataFrame({"quantity": [10, 10], "customer": ["X", "Y"]}).write_parquet(folder / "demand.parquet")
    from_parquet = solved(folder)
    assert (from_parquet.instance_hash, from_parquet.objective) == (from_csv.instance_hash, 160)
    assert solved(tiny(demand="customer,quantity\nX,10\nY,10.5")).instance_hash != from_csv.instance_hash


def test_rows_are_numbered_as_in_the_file(tmp_path):
    folder = write(tmp_path / "gaps", tiny())
    (folder / "demand.csv").write_text("\ncustomer,quantity\nX,10\n\n,\nY,-1\n")
    assert [problem.row for problem in problems(folder)] == [6]


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("demand.csv", b"", "is empty"),
        ("demand.csv", b"customer,quantity\nX,1,5\n", "under no header"),
        ("demand.csv", b"customer,quantity,quantity\nX,1,5\n", "twice"),
        ("demand.parquet", b"PAR1", "also holds"),
        ("modes.parquet", b"not parquet", "not a readable table"),
        ("optoins.csv", b"site,option\n", "Did you mean 'options.csv'?"),
        ("study.toml", b"[carbon]\npolicy = tax", "not valid TOML"),
    ],
    ids=["empty", "stray cell", "repeated header", "two files", "bad Parquet", "misspelt name", "bad TOML"],
)
def test_unreadable_file(name, content, words, tmp_path):
    folder = write(tmp_path / "bad", tiny())
    (folder / name).write_bytes(content)
    (problem,) = problems(folder)
    assert problem.file == name and words in str(problem)
