import hashlib
import json
import shutil
from dataclasses import replace
from pathlib import Path

import duckdb
import httpx
import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from routing.cases import corner
from sourcing.cases import two_periods

from greenlane.flows import InputError, plan, sql
from greenlane.flows.engine import Engine
from greenlane.flows.ledger import Signer, adopt, join, record
from greenlane.flows.replanning import replan
from greenlane.schemas.problems import GreenlaneError
from greenlane.tasks.ledger.upstream import upstream
from greenlane.warehouse.connection import reading
from greenlane.warehouse.ledger.chain import first_fault, read_chain

from support import COMMAND, free_port, greenlane, greenlane_json, opened, tiny, wait_until, write

# The plan opens A alone, for 160, and emits its whole cap.
OFFSET = {"carbon.policy": "offset", "carbon.price": 2, "carbon.cap": 60, "carbon.buy_limit": 25}
HEADER = "kind,date,site,origin,destination,quantity,emissions,reference,corrects"
FIRST = ("shipment,2026-06-01,,A,X,4,12,n1,", "shipment,2026-06-02,,A,Y,6,15,n2,")
BLOCKS = "greenlane_store.ledger_blocks"
ENTRIES = "greenlane_store.ledger_entries"


def file(*rows):
    Path("entries.csv").write_text("\n".join([HEADER, *rows]))
    return Path("entries.csv")


def fault(warehouse, head=None):
    with reading(warehouse) as connection:
        return first_fault(connection, read_chain(connection), head)


def alter(warehouse, statement):
    with duckdb.connect(warehouse) as connection:
        connection.execute(statement)


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    """Blocks: 1 admits acme, 2 adopts the plan, 3 holds entries 1 and 2, and 4 holds entry 3."""
    folder = tmp_path_factory.mktemp("ledger")
    signer = Signer(folder / "greenlane.duckdb", folder / "keys")
    plan(write(folder / "source", tiny()), OFFSET, warehouse=signer.warehouse, direct=True)
    join("acme", signer)
    adopt("latest", signer)
    for rows in (FIRST, ["emission,2026-06-03,A,,,,3,,"]):
        (folder / "entries.csv").write_text("\n".join([HEADER, *rows]))
        record(folder / "entries.csv", signer)
    return folder


@pytest.fixture
def signer(template, tmp_path, warehouse):
    shutil.copytree(template, tmp_path, dirs_exist_ok=True)
    return Signer(warehouse, tmp_path / "keys")


@pytest.mark.parametrize(
    ("model", "tables", "planned", "entry"),
    [
        ("routing", corner(), 32, "shipment,2026-06-01,,A,X,20,110,,"),
        ("sourcing", two_periods(), 84, "emission,2026-06-01,works,,,,110,,"),
    ],
    ids=["routing", "sourcing"],
)
@pytest.mark.slow
def test_a_plan_of_any_model_is_adopted_and_watched(model, tables, planned, entry, tmp_path, warehouse):
    signer = Signer(warehouse, tmp_path / "keys")
    plan(tables, {"model": model, "solver.method": "milp", "carbon.policy": "cap", "carbon.cap": 100}, direct=True)
    join("acme", signer)
    adopt("latest", signer)
    assert record(file(entry), signer).alerts.select("standing", "excess").rows() == [("breach", 10)]
    assert sql("SELECT planned, emitted FROM ledger_accounts").row(0) == pytest.approx((planned, 110))
    assert fault(warehouse) is None


@pytest.mark.slow
def test_the_documented_recipe_reproduces_a_hash_and_its_signature(signer):
    block = sql("FROM ledger_blocks WHERE block = 4").row(0, named=True)
    text = (
        '{"block":4,"details":"{\\"file\\":\\"entries.csv\\"}","entries":[{"block":4,"date":"2026-06-03T00:00:00.000000",'
        '"emissions":3.0,"entry":3,"kind":"emission","site":"A"}],"kind":"entries","member":"acme",'
        f'"previous_hash":"{block["previous_hash"]}","recorded_at":"{block["recorded_at"]:%Y-%m-%dT%H:%M:%S.%f}"}}'
    )
    digest = hashlib.sha256(text.encode()).digest()
    key = Ed25519PublicKey.from_public_bytes(bytes.fromhex(sql("SELECT public_key FROM ledger_members").item()))
    key.verify(bytes.fromhex(block["signature"]), digest)
    assert digest.hex() == block["hash"] and (signer.keys / "acme.pem").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    ("statement", "block"),
    [
        (f"UPDATE {ENTRIES} SET emissions = emissions - 1e-9 WHERE entry = 2", 3),
        (f"UPDATE {ENTRIES} SET date = 'infinity' WHERE entry = 3", 4),
        (f"DELETE FROM {ENTRIES} WHERE entry = 1", 3),
        (f"UPDATE {ENTRIES} SET entry = 3 - entry WHERE block = 3", 3),
        (f"INSERT INTO {ENTRIES} SELECT * REPLACE (5 AS block) FROM {ENTRIES} WHERE entry = 3", 5),
        (f"DELETE FROM {BLOCKS} WHERE block = 3; DELETE FROM {ENTRIES} WHERE block = 3", 3),
        (f"UPDATE {BLOCKS} SET block = 7 - block WHERE block > 2; UPDATE {ENTRIES} SET block = 7 - block", 3),
        (f"UPDATE {BLOCKS} SET details = replace(details, '60.0', '90.0') WHERE block = 2", 2),
        (f"UPDATE {BLOCKS} SET signature = 'none' WHERE block = 1", 1),
        ("UPDATE greenlane_store.result_flows SET emissions = 1", 2),
        ("UPDATE greenlane_store.input_demand SET quantity = 1", 2),
    ],
    ids=[
        "figure edited",
        "date edited",
        "entry removed",
        "entries swapped",
        "entry added",
        "block removed",
        "blocks swapped",
        "quota edited",
        "signature edited",
        "results edited",
        "inputs edited",
    ],
)
def test_an_alteration_is_found_at_its_block(signer, statement, block):
    alter(signer.warehouse, statement)
    assert fault(signer.warehouse).block == block


def test_a_block_signed_with_another_key_is_found_and_nothing_is_added_after_it(signer):
    digest = bytes.fromhex(sql("SELECT hash FROM ledger_blocks WHERE block = 4").item())
    signature = Ed25519PrivateKey.generate().sign(digest).hex()
    alter(signer.warehouse, f"UPDATE {BLOCKS} SET signature = '{signature}' WHERE block = 4")
    assert "block 4 is not signed with the key of 'acme'" in greenlane("ledger", "verify", expect=1).stdout
    with pytest.raises(GreenlaneError, match="altered: block 4"):
        record(file(*FIRST), signer)


def test_a_cut_off_tail_is_found_from_a_head_kept_elsewhere(signer):
    *_, older, head = sql("SELECT hash FROM ledger_blocks ORDER BY block")["hash"]
    assert fault(signer.warehouse, older) is None
    alter(signer.warehouse, f"DELETE FROM {BLOCKS} WHERE block = 4; DELETE FROM {ENTRIES} WHERE block = 4")
    assert (fault(signer.warehouse), fault(signer.warehouse, head).block) == (None, 4)


def test_an_empty_ledger_passes():
    assert greenlane_json("ledger", "verify") == {"ok": True, "blocks": 0, "entries": 0, "head": "0" * 64}


def test_only_new_rows_are_added_and_a_correction_replaces_its_entry(signer):
    again = record(file(*FIRST), signer)
    assert (again.added, again.already_recorded, again.blocks) == (0, 2, 4)
    assert record(file(*FIRST, *["emission,2026-06-03,A,,,,3,,"] * 2), signer).added == 1
    assert [record(file("shipment,2026-06-01,,A,X,5,10,n1,1"), signer).added for _ in range(2)] == [1, 0]
    query = "SELECT destination, planned_quantity, actual_quantity, actual_emissions FROM plan_vs_actual ORDER BY 1"
    assert sql(query).rows() == [("X", 10, 5, 10), ("Y", 10, 6, 15)]
    assert sql("SELECT emitted FROM ledger_accounts").item() == 31 and fault(signer.warehouse) is None


def test_every_problem_of_a_file_is_listed_and_nothing_is_recorded(signer):
    rows = {
        "shipment,2026-06-01,,A,Z,1,1,,": "unknown site 'Z'",
        "shipment,1 June,,A,X,1,1,,": "not a date",
        "shipment,2026-06-01,,A,X,-1,1,,": "is negative",
        "emission,2026-06-01,A,,,,,,": "needs this cell",
        "sale,2026-06-01,,,,1,2,,": "no sale uses",
        "theft,2026-06-01,,,,1,,,": "not allowed",
        "sale,2026-06-01,,,,1,,,99": "no entry 99",
        "shipment,2026-06-01,,A,X,4,11,n1,": "already entry 1",
    }
    with pytest.raises(InputError) as caught:
        record(file(*rows, "emission,2026-06-09,A,,,,1,,"), signer)
    found = {problem.row: problem.message for problem in caught.value.problems}
    assert len(found) == len(rows) and all(words in found[row] for row, words in enumerate(rows.values(), 2))
    assert sql("SELECT count(*) FROM ledger_entries").item() == 3


@pytest.mark.slow
def test_members_and_keys(signer, tmp_path):
    def refusal(who):
        with pytest.raises(InputError) as caught:
            record(file(*FIRST), who)
        return str(caught.value)

    assert "unknown member 'acne'. Did you mean 'acme'?" in refusal(replace(signer, member="acne"))
    elsewhere = replace(signer, keys=tmp_path / "other")
    assert "no key for member 'acme'" in refusal(elsewhere)
    join("acme", replace(elsewhere, warehouse=tmp_path / "other.duckdb"))
    assert "not the key that the ledger holds" in refusal(elsewhere)
    join("haulier", signer)
    assert "--member" in refusal(signer)
    record(file("emission,2026-06-04,A,,,,0,,"), replace(signer, member="haulier"))
    assert fault(signer.warehouse) is None
    (signer.keys / "acme.pem").chmod(0o644)
    assert "chmod 600" in refusal(replace(signer, member="acme"))


def test_the_quota_rule(signer):
    def alerts(row):
        return record(file(row), signer).alerts.select("standing", "excess", "purchase", "purchase_cost").rows()

    # Half is delivered and 30 of 60 emitted.
    assert alerts("emission,2026-06-04,A,,,,5,,") == [("on-course", 10, 10, 20)]
    assert alerts("purchase,2026-06-05,,,,10,,,") == []
    assert alerts("emission,2026-06-06,A,,,,55,,") == [("breach", 20, 15, 30)]
    assert alerts("emission,2026-06-07,A,,,,0,,") == []
    assert sql("SELECT standing, uncovered FROM ledger_alerts ORDER BY block").rows() == [
        ("on-course", 0),
        ("breach", 5),
    ]


@pytest.mark.slow
def test_a_period_projects_by_time_and_a_successor_starts_afresh(signer):
    # 30 is emitted in the first 3 of 10 days.
    assert adopt("latest", signer, "2026-06-01", "2026-06-10").alerts["excess"].to_list() == [pytest.approx(40)]
    assert "up to 3 stay with earlier plans" in adopt("latest", signer).notes[0]
    record(file("emission,2026-06-04,A,,,,7,,", "emission,2026-06-03,A,,,,1,,3"), signer)
    assert sql("SELECT emitted FROM ledger_accounts ORDER BY plan")["emitted"].to_list() == [0, 28, 7]


@pytest.mark.slow
def test_a_replan_by_site_gets_each_remaining_quota_once(tmp_path, warehouse):
    sites = "site,role,fixed_cost,quota\nA,depot,100,35\nB,depot,120,35\nX,customer,,\nY,customer,,"
    folder = write(tmp_path / "source", tiny(sites=sites))
    signer = Signer(warehouse, tmp_path / "keys")
    settings = {"carbon.policy": "cap", "carbon.scope": "site", "scale.depot.quota": 2}

    def fire():
        return replan(Engine(), "watch", str(folder), settings, warehouse, ledger=True)

    assert opened(fire()) == {"A"}
    join("acme", signer)
    adopt("latest", signer)
    record(file("emission,2026-06-01,A,,,,45,,"), signer)
    run = fire()
    assert (opened(run), run.tables["carbon_accounts"]["cap"].to_list(), fire()) == ({"B"}, [25, 70], None)


def test_trace_shares_out_what_came_before(tmp_path, warehouse):
    signer = Signer(warehouse, tmp_path / "keys")
    join("acme", signer)
    legs = ("01,,S,P,40,8", "02,,P,A,20,10", "03,,A,X,5,3", "03,,A,Y,15,9", "04,,P,A,20,10")
    record(file(*(f"shipment,2026-06-{leg},," for leg in legs)), signer)
    with reading(warehouse) as connection:
        found = upstream(connection, "X").select("step", "entry", "share", "attributed").rows()
    assert found == [(1, 3, 1, 3), (2, 2, 0.25, 2.5), (3, 1, 0.125, 1)]


def test_a_recorded_breach_leads_to_a_new_plan_through_prefect(own_home, signer, background, tmp_path):
    port = free_port()
    serving = background(*COMMAND, "serve", "--port", port, **own_home)
    wait_until(lambda: "Serving" in serving.log.read_text() or serving.poll() is not None)
    settings = [word for key, value in OFFSET.items() for word in ("--set", f"{key}={value}")]
    greenlane("schedule", "add", "rescue", "source", "--on-alert", *settings, **own_home)
    receipt = greenlane_json("ledger", "record", file("emission,2026-06-04,A,,,,35,,"), **own_home)
    assert receipt["event_sent"] and receipt["alerts"][0]["standing"] == "breach"
    wait_until(lambda: "rescue at" in serving.log.read_text())
    # Nothing remains, and the overdraft of 5 leaves 20 credits: just enough for B, at 180 + 2 × 20.
    query = "SELECT runs.objective, settings ->> 'carbon' FROM current_plans JOIN runs USING (run_id)"
    cost, carbon = sql(query).row(0)
    assert (cost, json.loads(carbon)["cap"], json.loads(carbon)["buy_limit"]) == (220, 0, 20)
    greenlane("schedule", "remove", "rescue", **own_home)
    assert httpx.post(f"http://127.0.0.1:{port}/api/automations/count", trust_env=False, timeout=60).json() == 0
