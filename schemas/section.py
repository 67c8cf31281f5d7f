"""The base of every group of settings."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


def setting(default: Any, doc: str, **limits: Any) -> Any:
    """A documented setting; `limits` are Pydantic's, such as `ge=0`."""
    return Field(default, description=doc, **limits)
