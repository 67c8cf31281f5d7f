"""The signed, hash-chained ledger: its keys, its blocks, and the check of them."""
