"""What could be read in two ways is refused, and the setting that the message names settles it."""

import pytest

from greenlane.flows import InputError, check, sweep
from greenlane.tasks.ingest import read_folder
from greenlane.tasks.reading.cases import read_cases

from support import greenlane, problems, tiny, write


def folder_with(tmp_path, **files):
    folder = write(tmp_path / "instance", tiny())
    for name, content in files.items():
        (folder / f"{name}.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


def column(folder, place, settings=None):
    source = read_folder(folder, settings)
    assert source.problems == ()
    table, name = place.split(".")
    return source.snapshot.tables[table][name].to_list()


@pytest.mark.parametrize(
    ("content", "setting", "value", "place", "expected"),
    [
        ('customer,quantity\nX,"1,234"', "decimal", "point", "demand.quantity", [1234]),
        ('customer,quantity\nX,"1,234"', "decimal", ",", "demand.quantity", [1.234]),
        ("customer;quantity\nX;1.234", "decimal", "comma", "demand.quantity", [1234]),
        ("customer\tquantity\nX\t1.234", "decimal", "point", "demand.quantity", [1.234]),
        ("customer,quantity,qty\nX,1,2", "ignore", "demand.quantity", "demand.quantity", [2]),
        ("customer,quantity,Quantity\nX,1,2", "ignore", "Quantity", "demand.quantity", [1]),
        ("customer,quantity,produce\nX,1,2", "ignore", "produce", "demand.product", [None]),
        ("customer,Menge\nX,4", "rename", "menge=quantity", "demand.quantity", [4]),
        ("customer,quantity (000s)\nX,4", "rename", "quantity (000s)=quantity", "demand.quantity", [4]),
        ("customer,tea,rice\nX,1,2", "demand_columns", "product", "demand.product", ["tea", "rice"]),
        (",X,Y\nA,1,5", "lane_matrix", "capacity", "lanes.capacity", [1, 5]),
        ("supplier,distance\nA,1\nB,2\nTotal,9", "totals", "keep", "suppliers.distance", [1, 2, 9]),
        ("supplier,distance\nA,1\nB,2\nTotal,9", "totals", "skip", "suppliers.distance", [1, 2]),
        ("mode\n北京".encode("gbk"), "encoding", "gbk", "modes.mode", ["北京"]),
        ("mode\n서울".encode("cp949"), "encoding", "cp949", "modes.mode", ["서울"]),
    ],
    ids=[
        "quoted thousands",
        "quoted decimal comma",
        "semicolons",
        "tabs",
        "ignore one of two",
        "ignore by exact spelling",
        "ignore a lookalike",
        "rename",
        "rename a scaled header",
        "demand by product",
        "lane matrix",
        "keep totals",
        "skip totals",
        "Chinese",
        "Korean",
    ],
)
def test_the_named_setting_settles_it(content, setting, value, place, expected, tmp_path):
    folder = folder_with(tmp_path, **{place.split(".")[0]: content})
    (problem,) = read_folder(folder).problems
    assert f"input.{setting}" in problem.remedy
    assert column(folder, place, {f"input.{setting}": value}) == expected
    (folder / "study.toml").write_text(f'[input]\n{setting} = "{value}"')
    assert column(folder, place) == expected


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"demand": "customer,quantity\nX,1.234"}, [1.234]),
        ({"demand": 'customer,quantity\nX,"1,234"\nY,2.5'}, [1234, 2.5]),
        ({"demand": "customer;quantity\nX;1,234\nY;0,125"}, [1.234, 0.125]),
        ({"demand": "customer;quantity;sd\nX;1.234;0,5"}, [1234]),
        ({"demand": "customer;quantity\nX;1.234", "modes": "mode;detour\nroad;1,5"}, [1234]),
        ({"demand": 'customer,quantity\nX,"12,34,567"\nY,(5)\nA,５\nB,−5'}, [1234567, -5, 5, -5]),
        ({"demand": "customer,quantity\nX,1\nY,2\n,3"}, [1, 2]),
        ({"demand": "customer,quantity\nX,1\nX Total,1\nY,2\nY Total,2\nGrand Total,3"}, [1, 2]),
        ({"demand": "customer,quantity\nX,5\nTotal,5", "sites": "site,role\nX,customer\nTotal,customer"}, [5, 5]),
        ({"demand": 'customer,product,quantity\nX,12" pipe,1\nY,6" pipe,2'}, [1, 2]),
    ],
    ids=[
        "plain CSV",
        "a point in the column",
        "a comma in the column",
        "a comma in the table",
        "a comma in another table",
        "unusual signs",
        "unnamed total",
        "subtotals",
        "a site named Total",
        "inch marks",
    ],
)
def test_what_the_files_settle_needs_no_setting(files, expected, tmp_path):
    assert column(folder_with(tmp_path, **files), "demand.quantity") == expected


@pytest.mark.parametrize(
    ("name", "page"),
    [("Besançon", "cp1252"), ("Łódź", "cp1250"), ("Москва", "cp1251"), ("Αθήνα", "cp1253"), ("さいたま", "cp932")],
    ids=["French", "Polish", "Russian", "Greek", "Japanese"],
)
def test_code_pages(name, page, tmp_path):
    folder = folder_with(tmp_path, modes=f"mode\n{name}".encode(page))
    assert column(folder, "modes.mode") == [name]
    assert page in " ".join(read_folder(folder).notes)


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"demand": "customer;quantity\nX;1,5\nY;2.5"}, "other cells of this column"),
        ({"demand": 'customer,quantity\nX,"1,23,4"'}, "not a number"),
        ({"demand": "customer,quantity\nX,12 kg"}, "not a number"),
        ({"demand": "customer,quantity\nX,80%"}, "percentage"),
        ({"demand": "customer,quantty\nX,8"}, "Did you mean 'quantity'?"),
        ({"demand": 'customer,quantity\n"X,1\nY,2'}, "row 2 has a quote"),
        ({"demand": "X,1\ncustomer,quantity\nY,2"}, "above the header"),
        ({"demand": "customer,quantity\nX,1\nY,2\nTotal,7"}, "unknown site 'Total'"),
        ({"lanes": "from,to,unit cost\nA,X,$1\nA,Y,€2"}, "mixes currencies"),
        ({"sites": "site,role,cost\nA,depot,1"}, "'fixed_cost' or 'unit_cost'"),
        ({"sites": "site;role;lat;lng;capacity\nA;depot;50.25;7.5;15.000"}, "input.decimal"),
        ({"modes": "mode\nKöln ".encode() + b"S\xfcd"}, "not UTF-8"),
    ],
    ids=[
        "mixed marks",
        "bad grouping",
        "a unit in a cell",
        "a percentage",
        "misspelt header",
        "open quote",
        "data above the header",
        "stale total",
        "mixed currencies",
        "vague cost",
        "pasted coordinates",
        "mixed encodings",
    ],
)
def test_refused(files, words, tmp_path):
    assert words in "\n".join(map(str, problems(folder_with(tmp_path, **files))))


@pytest.mark.parametrize("last", ["Total,,220", "TOTAL:,depot,220", ",,220", "Subtotal,,999"])
def test_a_totals_row_is_not_a_site(last, tmp_path):
    folder = folder_with(tmp_path, sites=f"site,role,fixed_cost\nA,depot,100\nB,warehouse,120\n{last}")
    assert column(folder, "sites.site") == ["A", "B", "X", "Y"]
    assert "sites.csv: skipped as totals: row 4." in read_folder(folder).notes


def test_an_extra_column_is_kept_and_mentioned_once(tmp_path):
    folder = folder_with(tmp_path, demand="customer,quantity,Owner\nX,1,north\nY,2,")
    assert column(folder, "demand.extra") == ['{"Owner":"north"}', '{"Owner":null}']
    assert " ".join(check(folder)).count("Owner") == 1


def test_names_that_look_alike_are_mentioned(tmp_path):
    assert "'TEA', 'tea'" in " ".join(
        check(folder_with(tmp_path, demand="customer,product,quantity\nX,tea,1\nY,TEA,1"))
    )


def test_an_input_setting_is_never_ignored(tmp_path):
    folder = folder_with(tmp_path)
    assert "fits no column" in str(problems(folder, {"input.ignore": "colour"})[0])
    assert "name an encoding" in str(problems(folder, {"input.encoding": "klingon"})[0])
    with pytest.raises(InputError, match="cannot vary"):
        sweep(folder, {"input.decimal": ["point", "comma"]}, direct=True)


def test_cases_are_read_like_any_table(tmp_path):
    path = tmp_path / "cases.csv"
    path.write_text("Spring cases\ncarbon.price;demand.service_level\n12,5;95%\n", encoding="utf-16")
    assert read_cases(path, None, []) == [{"carbon.price": 12.5, "demand.service_level": 0.95}]


@pytest.mark.slow
def test_the_encoding_that_a_file_of_cases_asks_for_settles_it(tmp_path):
    folder = folder_with(tmp_path)
    path = tmp_path / "cases.csv"
    path.write_text("units.money,carbon.price\n人民币,1\n欧元,2\n", encoding="gbk")
    command = ["sweep", folder, "--cases", path, "--direct", "--workers", 1]
    assert "input.encoding" in greenlane(*command, expect=2).stderr
    assert "人民币" in greenlane(*command, "--set", "input.encoding=gbk").stdout
    path.write_text("units.money\nzłoty\n", encoding="cp1250")
    assert "cases.csv: read as cp1250" in greenlane(*command).stderr


def test_a_toml_file_is_not_told_to_name_its_own_encoding(tmp_path):
    folder = folder_with(tmp_path)
    (folder / "study.toml").write_text('[units]\nmoney = "人民币"\n', encoding="gbk")
    (problem,) = problems(folder)
    assert problem.remedy == "Save it as UTF-8."
