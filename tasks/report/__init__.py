"""Self-contained HTML reports, built from the warehouse alone."""
