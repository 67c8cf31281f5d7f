"""What the ledger records."""

from greenlane.schemas.columns import Column, Table, text

# For each kind of entry, the cells that it needs and the others that it may have.
CELLS = {
    "shipment": (("origin", "destination", "quantity"), ("mode", "product", "emissions")),
    "emission": (("site", "emissions"), ()),
    "purchase": (("quantity",), ("site", "price")),
    "sale": (("quantity",), ("site", "price")),
}

ENTRIES = Table(
    "entries",
    "What really happened: shipments, emissions and trades of credits.",
    key=(),
    columns=(
        Column("kind", "What happened.", "text", required=True, choices=tuple(CELLS)),
        text("date", "When, as 2026-03-31 or 2026-03-31 14:30; in UTC unless it has an offset.", required=True),
        text("site", "The site that emitted, bought or sold."),
        text("origin", "Where a shipment left."),
        text("destination", "Where it went."),
        text("mode", "How it travelled."),
        text("product", "What it carried."),
        Column("quantity", "Goods shipped, or credits traded.", unit="quantity"),
        Column("emissions", "What the site or the transport emitted.", unit="emissions"),
        Column("price", "The price of one credit.", unit="money"),
        text("reference", "Your own name for it, such as the number of a delivery note."),
        Column("corrects", "The number of the entry that this one replaces.", "integer", positive=True),
    ),
    used_by=(),
)
