"""The parts of the routing audit. They share no code with the methods."""
