"""The instances of `large.py`, and the target that each is held to."""

import csv
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from greenlane.instances.draft import Draft
from greenlane.instances.generators import generate
from greenlane.instances.readers import read_benchmark

SUPPLIERS = 12
COMPONENTS = 4


@dataclass(frozen=True)
class Target:
    seconds: float
    gap: float  # certified, in percent
    aim: float | None = None  # the gap at which a run ends, in percent, if that is not a proof
    excess: float | None = None  # over the published value, in percent
    first_plan: float | None = None  # seconds
    gigabytes: float | None = None
    cost_by: tuple[float, float] | None = None  # at most this cost after so many seconds


@dataclass(frozen=True)
class Case:
    name: str
    make: Callable[[], Draft]
    target: Target
    published: float | None = None
    settings: Mapping[str, object] = field(default_factory=dict)
    # A carbon cap of a share of what the plan without a cap emits: the first of these that any plan can meet.
    cap_shares: tuple[float, ...] = ()


def published(public: Path, folder: str, form: str, target: Target, **settings: object) -> Iterator[Case]:
    for row in csv.DictReader((public / folder / "optima.csv").read_text().splitlines()):
        capacity = float(row["capacity"]) if "capacity" in row else None
        name = row["instance"] + (f"-{row['capacity']}" if capacity else "")
        make = partial(_imported, form, public / folder / f"{row['instance']}.txt", capacity)
        yield Case(name, make, target, float(row["value"]), settings)


def _imported(form: str, file: Path, capacity: float | None) -> Draft:
    return read_benchmark(form, file, capacity)[0]


def generated(size: str, seed: int, target: Target) -> Case:
    family = "parcel" if size.startswith("parcel") else "distribution"
    return Case(f"{size} seed {seed}", partial(generate, family, size, seed, {}), target)


def with_bill_of_materials(seed: int) -> Draft:
    """`national`, in which each product is made of two components that suppliers sell in limited amounts."""
    draft = generate("distribution", "national", seed, {})
    random = np.random.default_rng(seed)
    tables = dict(draft.tables)
    wanted = dict(tables["demand"].group_by("product").agg(pl.sum("quantity")).sort("product").rows())
    bom = [
        {"product": product, "component": f"K{component}", "quantity": float(random.integers(1, 4))}
        for number, product in enumerate(wanted)
        for component in (number % COMPONENTS, (number + 1) % COMPONENTS)
    ]
    needed = {f"K{component}": 0.0 for component in range(COMPONENTS)}
    for row in bom:
        needed[row["component"]] += row["quantity"] * wanted[row["product"]]

    names = [f"S{number}" for number in range(SUPPLIERS)]
    suppliers = {
        "site": names,
        "role": "supplier",
        "latitude": random.uniform(38, 56, SUPPLIERS).round(3),
        "longitude": random.uniform(-6, 26, SUPPLIERS).round(3),
        "fixed_cost": (sum(wanted.values()) * random.uniform(0.1, 0.3, SUPPLIERS)).round(),
    }
    bought = [
        {"site": name, "product": part, "unit_cost": round(random.uniform(8, 12), 1), "capacity": round(0.4 * amount)}
        for number, name in enumerate(names)
        for kind, (part, amount) in enumerate(needed.items())
        if (number + kind) % 2 == 0
    ]
    made = tables["lanes"].drop_nulls("product").select("product", site="origin").unique(maintain_order=True)
    inbound = pl.DataFrame({"origin": ["supplier"], "destination": "plant", "mode": "rail"})
    tables |= {
        "sites": pl.concat([pl.DataFrame(suppliers), tables["sites"]], how="diagonal_relaxed"),
        "lanes": pl.concat([inbound, tables["lanes"]], how="diagonal_relaxed"),
        "production": pl.concat([pl.DataFrame(bought), made], how="diagonal_relaxed"),
        "bom": pl.DataFrame(bom),
    }
    return replace(draft, tables=tables)


def _parcel(seed: int) -> Case:
    known = (47_482_718, 15) if seed == 1 else None
    return generated("parcel", seed, Target(60, 2, aim=0.1, gigabytes=1.5, cost_by=known))


def _variant(name: str, seed: int, **changes: object) -> Case:
    return replace(generated("national", seed, Target(120, 2, aim=0.5)), name=f"{name} seed {seed}", **changes)


_WIDE = Target(300, 2, aim=1, first_plan=60, gigabytes=4)
PUBLISHED: dict[str, Callable[[Path], Iterator[Case]]] = {
    "capa": lambda public: published(public, "orlib-large", "orlib-cap", Target(20, 0.2, excess=0.01)),
    # Costs are whole numbers, so this gap proves the very optimum.
    "pmed": lambda public: published(public, "pmed", "pmed", Target(60, 1, excess=1e-6), **{"solver.gap": 5e-5}),
    "avella": lambda public: published(public, "avella", "avella", Target(60, 1, aim=0.1, excess=0.3)),
}
GENERATED: dict[str, Callable[[int], Case]] = {
    "regional": lambda seed: generated("regional", seed, Target(30, 0.1, gigabytes=1)),
    "national": lambda seed: generated("national", seed, Target(60, 1, aim=0.1, first_plan=10, gigabytes=1.5)),
    "parcel": _parcel,
    "continental": lambda seed: generated("continental", seed, _WIDE),
    "parcel-wide": lambda seed: generated("parcel-wide", seed, _WIDE),
    "single-source": lambda seed: _variant("single-source", seed, settings={"demand.single_source": True}),
    "cap": lambda seed: _variant("cap", seed, cap_shares=(0.85, 0.95, 0.98)),
    "bom": lambda seed: _variant("bom", seed, make=partial(with_bill_of_materials, seed)),
}
