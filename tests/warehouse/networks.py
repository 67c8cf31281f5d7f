"""A network with enough rows for the warehouse to share them."""

import polars as pl

from greenlane.flows import sql


def many_customers(first_quantity=1, count=60):
    """One depot that costs 10 and sends each unit for 2. Every customer but the first wants one unit."""
    customers = [f"C{number}" for number in range(count)]
    return {
        "sites": pl.DataFrame(
            {
                "site": ["D", *customers],
                "role": ["depot"] + ["customer"] * count,
                "fixed_cost": [10] + [None] * count,
            }
        ),
        "lanes": pl.DataFrame({"origin": "D", "destination": customers, "unit_cost": 2, "unit_emissions": 1}),
        "demand": pl.DataFrame({"customer": customers, "quantity": [first_quantity] + [1] * (count - 1)}),
    }


def stored_count(table):
    """How many rows a table takes in the file."""
    return sql(f"SELECT count(*) FROM greenlane_store.{table}").item()
