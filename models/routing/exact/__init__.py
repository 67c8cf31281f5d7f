"""Branch-and-price: a tree over designs, a tree for each scenario of a design, and the pricing of routes."""
