"""What goes onto the ledger, and what is read from it."""
