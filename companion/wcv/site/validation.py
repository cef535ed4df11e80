"""Turn parsed data into a Site, or into a message that names the device, key and cause."""

from functools import cache
from typing import Any, Literal, get_args, get_origin

from pydantic import ValidationError

from wcv.errors import InputError, did_you_mean
from wcv.site.complaints import complaint, shown
from wcv.site.limits import MAX_COUNTS, check_count, check_size
from wcv.site.model import Site
from wcv.site.record import Record


def site_from_data(data: Any, *, energy_required: bool = True) -> Site:
    _check_outline(data)
    data = _tidy(Site, data, "")
    if not energy_required and isinstance(data.get("nodes"), list):
        for node in data["nodes"]:
            if isinstance(node, dict):
                node.setdefault("energy_j", 0)
    try:
        site = Site.model_validate(data)
    except ValidationError as error:
        raise InputError(_explain(error, data)) from error
    check_size(site)
    if site.keep_out or site.floor or any(each.hardware.radius_m for each in site.vehicles):
        from wcv.site.floor import check_floor, check_homes

        check_floor(site)
        check_homes(site)
    return site


def _check_outline(data: Any) -> None:
    if not isinstance(data, dict):
        raise InputError("a site is a table with keys such as format, rovers and nodes")
    outline = {key.lower(): value for key, value in data.items()}
    version = outline.get("format", 1)
    if isinstance(version, int | float) and version > 1:
        raise InputError(
            f"the site has format {version}, and this release reads format 1: upgrade wcv-testbed"
        )
    if "scheduler" in outline and "tours" in outline:
        raise InputError("this is a plan, not a site")
    if outline.get("type") == "FeatureCollection":
        raise InputError("this is GeoJSON. `wcv new SITE --positions FILE` makes a site from it.")
    for key in MAX_COUNTS:
        if isinstance(outline.get(key), list):
            check_count(key, len(outline[key]))


def _tidy(record: type[Record], table: Any, where: str) -> Any:
    """Fold letter case and drop nulls. Refuse what pydantic would let through, such as x = true."""
    if not isinstance(table, dict):
        return table
    kinds = _kinds(record)
    tidied: dict[str, Any] = {}
    for written, value in table.items():
        key = written.strip().lower()
        if key not in kinds:
            raise InputError(f"{where}unknown key {written!r}.{_suggestion(key, record)}")
        if key in tidied:
            raise InputError(f"{where}the key {key!r} is given twice")
        if value is not None:
            tidied[key] = _tidy_value(kinds[key], key, value, where)
    return tidied


def _tidy_value(kind: Any, key: str, value: Any, where: str) -> Any:
    if kind is bool:
        return value
    if isinstance(value, bool):
        raise InputError(f"{where}{key} cannot be {str(value).lower()}")
    if kind is Literal:
        word = value.strip().lower() if isinstance(value, str) else value
        return 1 if word == "1" else word
    if kind is None and not isinstance(value, list):
        return value
    if kind is None:
        if any(isinstance(part, bool) for item in _items(value) for part in _items(item)):
            raise InputError(f"{where}{key} cannot hold true or false")
        return value
    if isinstance(value, list):
        return [_tidy(kind, item, _label(key, at, item)) for at, item in enumerate(value)]
    return _tidy(kind, value, f"{where}{key}: ")


def _items(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


@cache
def _kinds(record: type[Record]) -> dict[str, Any]:
    return {key: _kind(field.annotation) for key, field in record.model_fields.items()}


def _kind(annotation: Any) -> Any:
    """The Record, `bool` or `Literal` that a field holds; None for numbers and text."""
    if get_origin(annotation) is Literal:
        return Literal
    if annotation is bool or (isinstance(annotation, type) and issubclass(annotation, Record)):
        return annotation
    return next(filter(None, map(_kind, get_args(annotation))), None)


def _suggestion(key: str, record: type[Record]) -> str:
    kinds = _kinds(record)
    if "hardware" in kinds and key in _kinds(kinds["hardware"]):
        return " It belongs under 'hardware'."
    return did_you_mean(key, kinds) or f" The keys here are {', '.join(kinds)}."


def _label(key: str, at: int, item: Any) -> str:
    """Such as "node 'n3': ", or "node number 4: " for one without a name."""
    kind = "keep_out area" if key == "keep_out" else key.removesuffix("s")
    fields = item if isinstance(item, dict) else {}
    name = next((value for k, value in fields.items() if k.lower() in ("id", "name")), None)
    return f"{kind} number {at + 1}: " if name in (None, "") else f"{kind} {shown(name)}: "


def _explain(error: ValidationError, data: dict[str, Any]) -> str:
    """A fault within a list, such as `nodes`, is told under the name of that entry."""
    match error.errors()[0]["loc"]:
        case (str(key), int(at), *_):
            return _label(key, at, data[key][at]) + complaint(error, skip=2)
    return complaint(error)
