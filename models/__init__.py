"""The mathematics. Nothing here touches files, Prefect or DuckDB."""
