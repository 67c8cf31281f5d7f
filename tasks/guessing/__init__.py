"""Looks at a company's files and proposes how to read them, for `greenlane init --from`."""
