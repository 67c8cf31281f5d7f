"""Where to put a traceability chain on the network, and which depots are efficient (Babaei et al., 2025)."""
