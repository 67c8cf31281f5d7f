"""The carbon block that every model shares."""
