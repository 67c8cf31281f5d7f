"""In the bundled example, timing and banking both change the plan."""

import time

import polars as pl
import pytest

from greenlane.instances.bundle import bundled_instances
from greenlane.models.network.data import Network
from greenlane.models.network.whole import milp
from greenlane.schemas.plan import Control

from support import prepared, solved

FOLDER = bundled_instances()["pathway"]
STUDY = {"carbon.policy": "cap", "carbon.cap": 115000, "carbon.reduction": 0.07, "horizon.discount_rate": 0.06}


def with_todays_sites():
    """With the one new depot that Bucharest needs, only the plants' options are left to choose."""
    tables = {file.stem: pl.read_csv(file, infer_schema=False) for file in FOLDER.glob("*.csv")}
    is_open = pl.col("site").is_in(tables["today_sites"]["site"].implode()) | (pl.col("site") == "Ploiești depot")
    status = pl.when(pl.col("role") != "customer").then(
        pl.when(is_open).then(pl.lit("open")).otherwise(pl.lit("closed"))
    )
    tables["sites"] = tables["sites"].with_columns(status=status)
    tables["options"] = tables["options"].filter(pl.col("option") != "small")
    tables["today_sites"] = tables["today_sites"].with_columns(pl.col("option").replace("small", "large"))
    return tables


@pytest.mark.slow
def test_retrofits_are_staged_and_these_sites_need_the_bank():
    settings = STUDY | {"demand.max_distance": 900, "solver.gap": 0.03}
    run = solved(with_todays_sites(), settings | {"carbon.banking": True})
    retrofits = run.tables["facility_periods"].filter(change="switches", option="electric")
    assert retrofits["period"].n_unique() > 1
    assert run.tables["carbon_accounts"]["banked"].max() > 0
    assert milp(Network(prepared(with_todays_sites(), settings)), Control(time.monotonic() + 3600)).infeasible
