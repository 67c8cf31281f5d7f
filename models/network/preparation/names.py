"""The sites, products, modes and periods of an instance, and their groups."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import polars as pl

from greenlane.models.inputs.dimensions import Dimension, Dimensions
from greenlane.models.inputs.periods import resolve_periods
from greenlane.schemas.instance import UNNAMED, Instance
from greenlane.schemas.network import ROLES
from greenlane.schemas.problems import Findings, listing, suggestion

Groups = Mapping[str, Sequence[str]]


def all_periods(instance: Instance, findings: Findings) -> list[str]:
    """Those of the periods table in its order, else those that demand names in natural order, else one."""
    if instance["periods"].height:
        return instance["periods"]["period"].to_list()
    demand = instance["demand"]
    if demand["period"].null_count() == demand.height:
        return [UNNAMED]
    is_group = pl.col("period").is_in(instance["groups"]["group"].implode())
    # Rows that validation dropped would show up again as gaps.
    is_sound = not any(problem.row for problem in findings.problems)
    named = instance.with_tables(demand=demand.with_columns(period=pl.when(~is_group).then("period")))
    return resolve_periods(named, findings if is_sound else Findings())


def find_dimensions(
    instance: Instance, periods: Sequence[str], planned: Sequence[str], findings: Findings
) -> Dimensions:
    """`planned` are those of the `periods` that the plan covers. There is one variant; scenarios may add others."""
    sites = instance["sites"]
    groups = _listed_groups(instance)
    site_names = _distinct([sites["site"]])
    product_names = [name for name in _distinct(_product_cells(instance)) if name not in groups]
    mode_names = _distinct([instance["modes"]["mode"], instance["lanes"]["mode"]])
    kinds = {"site": site_names, "product": product_names, "mode": mode_names, "period": list(periods)}
    by_kind = _sort_groups(instance, groups, kinds, findings)

    # A site's own name wins over a role of that name.
    roles: dict[str, list[str]] = {role: [] for role in ROLES if role not in site_names}
    facility_names = []
    for site, role in sites["site", "role"].iter_rows():
        if role in roles:
            roles[role].append(site)
        if role != "customer":
            facility_names.append(site)
    site_groups = {**by_kind["site"], **roles}
    facility_groups = {name: [] if name == "customer" else members for name, members in site_groups.items()}
    products = Dimension("product", product_names, by_kind["product"], frozenset(product_names))
    return Dimensions(
        sites=Dimension("site", site_names, site_groups),
        facilities=Dimension("facility", facility_names, facility_groups),
        products=replace(products, members=_products_in_use(instance, products)),
        modes=Dimension("mode", mode_names, by_kind["mode"]),
        periods=Dimension("period", planned, by_kind["period"], frozenset(periods)),
        variants=Dimension("scenario", [UNNAMED]),
    )


def demand_products(instance: Instance, products: Dimension, findings: Findings) -> Dimension:
    """The products as `demand` means them: a blank stands for all that are no component."""
    demand = instance["demand"]
    products.check("demand", demand, "product", findings)
    components = frozenset(instance["bom"]["component"])
    if components and demand["product"].has_nulls():
        findings.note(f"Demand with a blank product is not for the components {listing(sorted(components))}.")
    return replace(products, only_by_name=components)


def with_variants(dimensions: Dimensions, instance: Instance, scenarios: pl.DataFrame) -> tuple[Dimensions, pl.Series]:
    """The dimensions with the variants of these scenarios, and the variant of each."""
    tables = ("lanes", "modes", "production", "site_overrides")
    own = set(_distinct(instance[table]["scenario"] for table in tables if table in instance.tables))
    names = [name if name in own else UNNAMED for name in scenarios["scenario"]]
    variants = pl.Series("variant", names, pl.String)
    return replace(dimensions, variants=Dimension("scenario", _distinct([variants]) or [UNNAMED])), variants


def _distinct(columns: Iterable[pl.Series]) -> list[str]:
    names: dict[str, None] = {}
    for column in columns:
        if column.null_count() < column.len():
            cells = column.unique(maintain_order=True).to_list()
            names |= {cell: None for cell in cells if cell is not None}
    return list(names)


def _listed_groups(instance: Instance) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for group, member in instance["groups"]["group", "member"].iter_rows():
        groups.setdefault(group, []).append(member)
    return groups


def _product_cells(instance: Instance) -> list[pl.Series]:
    cells = [instance[table]["product"] for table in ("demand", "lanes", "production", "bom", "products")]
    return [*cells, instance["bom"]["component"]]


def _products_in_use(instance: Instance, products: Dimension) -> list[str]:
    """Those that are wanted, made, consumed or held. Demand with a blank product is for those described too."""
    cells = [instance["demand"]["product"]]
    if cells[0].has_nulls():
        described = instance["products"]
        if described.height:
            has_figure = pl.any_horizontal(pl.col("weight", "space", "value").is_not_null())
            described = described.filter(has_figure)
        cells += [instance["lanes"]["product"], described["product"]]
    cells += [instance[table]["product"] for table in ("production", "bom", "inventory")]
    cells.append(instance["bom"]["component"])
    members = (member for cell in _distinct(cells) for member in products.groups.get(cell, [cell]))
    return [name for name in dict.fromkeys(members) if name in products.known] or [UNNAMED]


def _sort_groups(
    instance: Instance, groups: Groups, kinds: Mapping[str, Sequence[str]], findings: Findings
) -> dict[str, dict[str, Sequence[str]]]:
    """The groups of each kind. Reports a group that is of no one kind, or whose name is taken."""
    by_kind: dict[str, dict[str, Sequence[str]]] = {kind: {} for kind in kinds}
    if not groups:
        return by_kind
    names = {kind: set(members) for kind, members in kinds.items()}
    listed = instance["groups"]["group", "member", "row"]
    rows = {(group, member): row for group, member, row in listed.iter_rows()}
    bom = instance["bom"]
    defined = _distinct([instance["products"]["product"], bom["product"], bom["component"]])
    taken = {*ROLES, *defined} | names["site"] | names["mode"] | names["period"]
    for group, members in groups.items():
        if group in taken:
            message = f"'{group}' is already the name of a role, site, product, mode or period"
            findings.add("groups", message, "Give the group another name.", rows[group, members[0]], "group")
            continue
        counts = {kind: sum(member in names[kind] for member in members) for kind in kinds}
        likeliest = max(counts, key=counts.__getitem__)
        for kind, count in counts.items():
            if count == len(members) or kind == likeliest:
                by_kind[kind][group] = [member for member in members if member in names[kind]]
        for member in members:
            if member in names[likeliest]:
                continue
            what = f"{likeliest}, as the rest of '{group}' is" if counts[likeliest] else "site, product, mode or period"
            remedy = suggestion(member, kinds[likeliest][:5000], "A group lists names of one kind, and no groups.")
            row = rows[group, member]
            findings.add("groups", f"'{member}' is not a {what}", remedy, row, "member")
    return by_kind
