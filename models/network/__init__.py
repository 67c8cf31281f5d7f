"""What to open and what to ship."""
