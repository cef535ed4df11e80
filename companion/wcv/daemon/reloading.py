"""What an edit of the site file changes for a running daemon."""

from contextlib import suppress
from typing import Any

from wcv.boards.settings import device_settings
from wcv.errors import InputError
from wcv.site.model import Node, Rover, Site, Station
from wcv.site.tracker import VehicleMarker

_DEVICE_LISTS = {"nodes", "rovers", "stations"}


def changes(old: Site, new: Site) -> list[str]:
    """A line for each difference."""
    before, after = ({device.id: device for device in site.devices} for site in (old, new))
    lines = _differences("", *(site.model_dump(exclude=_DEVICE_LISTS) for site in (old, new)))
    lines += [f"{name} is removed" for name in before if name not in after]
    for name, device in after.items():
        if name in before:
            lines += _differences(f"{name}: ", before[name].model_dump(), device.model_dump())
        else:
            lines.append(f"{name} is added")
    return lines


def check_reloadable(old: Site, new: Site) -> None:
    """Raises InputError for an edit to what `wcv run` opens or starts only once."""
    for what, part_of in (
        ("a serial_port", serial_ports),
        ("the tracker table or a vehicle's marker", _own_tracker),
    ):
        if part_of(old) != part_of(new):
            raise InputError(f"a change of {what} takes a restart. Nothing was changed.")


def serial_ports(site: Site) -> dict[str, str]:
    return {each.id: port for each in site.devices if (port := each.hardware.serial_port)}


def _own_tracker(site: Site) -> object:
    """All that the tracker reads of the site, if `wcv run` starts one."""
    if site.tracker is None or site.tracker.source is None:
        return None
    keys = set(VehicleMarker.model_fields)
    marked = (each for each in site.vehicles if each.hardware.marker is not None)
    return site.tracker, {each.id: each.hardware.model_dump(include=keys) for each in marked}


def boards_to_flash(old: Site, new: Site) -> list[str]:
    """The devices whose boards need new settings."""
    before = {device.id: board_settings(old, device) for device in old.devices}
    return [each.id for each in new.devices if before.get(each.id) != board_settings(new, each)]


def board_settings(site: Site, device: Node | Rover | Station) -> dict[str, Any]:
    """What `wcv flash` would give its board. Empty for a device that no board could be."""
    with suppress(InputError):
        return device_settings(site, device)
    return {}


def _differences(prefix: str, old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    lines = []
    for key in old | new:
        was, now = old.get(key), new.get(key)
        if isinstance(was, dict) and isinstance(now, dict):
            lines += _differences(f"{prefix}{key}.", was, now)
        elif was != now:
            lengthy = isinstance(was, dict | tuple) or isinstance(now, dict | tuple)
            lines.append(f"{prefix}{key} " + ("has changed" if lengthy else f"{was} -> {now}"))
    return lines
