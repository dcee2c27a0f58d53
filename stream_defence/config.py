"""Settings."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Config:
    radius: int = 7
    preset: str = "live"
    backend: str = "auto"
