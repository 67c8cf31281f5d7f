"""The base of every group of settings."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field


class Section(BaseModel):
    """Settings that share a prefix, such as `carbon`. They cannot be changed, and unknown ones are refused."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


def setting(default: object, doc: str, **constraints: Any) -> Any:
    """A setting, with its entry in the reference. `constraints` are Pydantic's, such as `ge=0`.

    Like Pydantic's `Field`, it returns `Any` so that it can stand as the default of a field of any type.
    """
    return Field(default, description=doc, **constraints)
