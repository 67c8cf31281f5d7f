"""Readable ids for parametrised cases."""


def in_words(value):
    """For `ids=`: settings as `key=value`, and a tuple by its members.

    Anything else is left to pytest.
    """
    if isinstance(value, dict):
        return " ".join(f"{key}={setting}" for key, setting in value.items()) or "defaults"
    if isinstance(value, tuple):
        return " ".join(map(str, value))
    return None
