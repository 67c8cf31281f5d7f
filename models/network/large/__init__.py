"""The method for large networks: deliveries stay in arrays, and only those that matter enter a program."""
