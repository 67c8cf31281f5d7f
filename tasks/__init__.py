"""The steps of a run, as plain functions. The flows make Prefect tasks of them."""
