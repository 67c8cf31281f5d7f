"""Tables, settings and the types that pass between the steps."""
