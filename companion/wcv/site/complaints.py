"""Say in plain words why a table of keys and values was refused."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from wcv.errors import InputError, did_you_mean

Model = TypeVar("Model", bound=BaseModel)

_EXPECTED = {
    "float_type": "should be a number",
    "float_parsing": "should be a number",
    "string_type": "should be text in quotes",
    "tuple_type": "should be a list",
    "list_type": "should be a list",
    "int_from_float": "should be a whole number",
    "model_type": "should be a table of keys",
    "bool_type": "should be true or false",
    "bool_parsing": "should be true or false",
}


def validated(model: type[Model], values: Mapping[str, Any]) -> Model:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        raise InputError(complaint(error)) from error


def check_setting_names(names: Iterable[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            hint = did_you_mean(name, known)
            raise InputError(f"there is no setting {name!r}.{hint} Known: {', '.join(known)}.")


def complaint(error: ValidationError, *, skip: int = 0) -> str:
    """The first fault, after the keys that lead to it. `skip` leaves out the outermost keys."""
    fault = error.errors()[0]
    kind, location = fault["type"], fault["loc"][skip:]
    keys = [part for part in location if isinstance(part, str)]
    entries = [f"entry {part + 1}" for part in location if isinstance(part, int)]
    key = ": ".join(keys + entries[:1])
    if kind == "missing":
        return f"{key} is missing" if isinstance(fault["loc"][-1], str) else f"{key} is incomplete"
    if kind == "value_error":
        return f"{key}: {fault['ctx']['error']}".removeprefix(": ")
    if kind in ("too_short", "too_long"):
        limit = fault["ctx"].get("min_length") or fault["ctx"]["max_length"]
        return f"{key} should have at {'least' if kind == 'too_short' else 'most'} {limit} entries"
    expected = _EXPECTED.get(kind) or fault["msg"].removeprefix("Input ").removeprefix("String ")
    return f"{key} {expected}, not {shown(fault['input'])}".lstrip()


def shown(value: Any) -> str:
    if isinstance(value, dict | list):
        return "a table" if isinstance(value, dict) else "a list"
    text = repr(value)
    return text if len(text) <= 70 else f"{text[:67]}..."
