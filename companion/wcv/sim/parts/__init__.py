"""Simulated parts, one a file, each written from its datasheet and not from its driver."""

from importlib import import_module
from random import Random
from typing import Any


def part_type(name: str) -> Any:
    """The class `Part` in the file of that name."""
    return import_module(f"{__name__}.{name.replace('-', '_')}").Part


def error_within(chance: Random, limit: float) -> float:
    """One part's error. Its spread is no less than any of the datasheets' typical figures."""
    while abs(error := chance.gauss(0, limit / 2)) > limit:
        pass
    return error


def counts(value: float, bits: int) -> int:
    """What a signed converter gives. It saturates at either end."""
    top = 1 << (bits - 1)
    return max(-top, min(top - 1, round(value)))
