"""`wcv update`."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wcv.cli.options import AsJson, SiteFile
from wcv.cli.output import note, print_json, print_table, say, working
from wcv.errors import InputError, WcvError
from wcv_protocol import updates

if TYPE_CHECKING:
    from wcv.flashing import Bundle
    from wcv.flashing.queue import UpdateQueue
    from wcv.site.model import Site

_MEANINGS = {
    "queued": "waits for `wcv run`, for the device to wake, or for a round to end",
    updates.RESTARTING: "verified, and on trial",
    updates.BUSY: "waits until the device is idle and at home",
    updates.LOW_ENERGY: "waits until the device is charged",
    updates.METER: "waits until its meter works",
    updates.INCOMPATIBLE: "its MicroPython cannot read these files: try --source",
    updates.NO_ROOM: "its flash is full or failing; it keeps its firmware",
    updates.CORRUPT: "the hash did not match; it keeps its firmware",
    updates.ROLLED_BACK: "the new firmware failed its trial or does not fit; the old one runs",
}


def update(
    site_file: SiteFile,
    device_ids: Annotated[
        list[str] | None, typer.Argument(metavar="[DEVICE_ID]...", help="Default: every device.")
    ] = None,
    status: Annotated[bool, typer.Option("--status", help="Only show the queue.")] = False,
    cancel: Annotated[bool, typer.Option("--cancel", help="Take them off the queue.")] = False,
    source: Annotated[bool, typer.Option("--source", help="Send source, not .mpy files.")] = False,
    wait_s: Annotated[
        int | None,
        typer.Option("--wait", metavar="SECONDS", min=0, help="Fail unless all are done by then."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Queue this version's firmware for devices. The daemon delivers it over their links."""
    from wcv.flashing.queue import UpdateQueue
    from wcv.flashing.settings import find_device
    from wcv.site.loading import load_site

    if cancel and (status or wait_s is not None):
        raise InputError("--cancel takes no --status and no --wait")
    site = load_site(site_file, energy_required=False)
    names = [find_device(site, name).id for name in dict.fromkeys(device_ids or ())]
    names = names or [device.id for device in site.devices]
    rehearsing = _is_rehearsing(site_file)
    if rehearsing:
        note("A rehearsal is running, so this concerns its simulated devices and no real board.")
    queue = UpdateQueue(site_file, simulated=rehearsing)
    if cancel:
        queue.cancel(names)
        note("Cancelled. A device that is trying its update goes back to its old firmware.")
    elif not status:
        queue.add(_bundles(site, set(names), source))
        for name in _esp32_vehicles(site, names):
            note(
                f"{name} is a vehicle on an ESP32. Unless it has extra memory (PSRAM), this "
                "firmware will not fit, and it will go back to its old one after a trial."
            )
    rows = _wait(queue, names, wait_s) if wait_s else _rows(queue, names)
    _show(rows, as_json)
    _explain_rollbacks(site, [name for name in rows if rows[name]["state"] == updates.ROLLED_BACK])
    unfinished = [name for name, row in rows.items() if row["state"] != updates.DONE]
    if wait_s is not None and unfinished:
        raise WcvError(f"{len(unfinished)} of {len(rows)} devices are not updated")


def _is_rehearsing(site_file: Path) -> bool:
    from wcv.daemon.directory import the_daemon

    try:
        listing = the_daemon(site_file)
        return listing.simulated and bool(listing.ask("GET", "/api/status"))
    except WcvError:
        return False


def _esp32_vehicles(site: "Site", names: list[str]) -> list[str]:
    return [
        vehicle.id
        for vehicle in site.vehicles
        if vehicle.id in names and vehicle.hardware.board.startswith("esp32")
    ]


def _explain_rollbacks(site: "Site", names: list[str]) -> None:
    """The old firmware cannot know why the new one failed, so this can only name likely causes."""
    short_of_memory = _esp32_vehicles(site, names)
    for name in names:
        if name in short_of_memory:
            advice = (
                "If it has no extra memory (PSRAM), the new one did not fit. "
                "You can go on using it as it is. For the new firmware, change to an XRP, or to an "
                "ESP32 module with PSRAM and MicroPython's SPIRAM image, and run `wcv flash`."
            )
        else:
            advice = (
                "If you have changed its parts or link in the site, run `wcv flash`. Otherwise "
                "watch its USB console for the cause, and run `wcv update` again."
            )
        note(f"{name} tried the new firmware and went back to its old one. {advice}")


def _bundles(site: "Site", names: set[str], source: bool) -> dict[str, "Bundle"]:
    from wcv.flashing.bundles import SOURCE, bundle
    from wcv.flashing.settings import board_settings

    return {
        device.id: bundle(board_settings(site, device), SOURCE if source else None)
        for device in site.devices
        if device.id in names
    }


def _rows(queue: "UpdateQueue", names: list[str]) -> dict[str, dict[str, str]]:
    from wcv.flashing.queue import QUEUED

    queued, states = queue.updates(), queue.states()
    return {
        name: {"build": queued[name].build, "state": states.get(queued[name].id, QUEUED)}
        for name in names
        if name in queued
    }


def _wait(queue: "UpdateQueue", names: list[str], wait_s: int) -> dict[str, dict[str, str]]:
    from wcv.flashing.queue import FINAL

    deadline = time.monotonic() + wait_s
    with working("Waiting for the daemon to deliver"):
        while True:
            rows = _rows(queue, names)
            if time.monotonic() >= deadline or all(row["state"] in FINAL for row in rows.values()):
                return rows
            time.sleep(0.2)


def _show(rows: dict[str, dict[str, str]], as_json: bool) -> None:
    if as_json:
        print_json({"updates": rows})
    elif rows:
        print_table(
            ("Device", "Build", "State", ""),
            (
                (name, row["build"], row["state"], _MEANINGS.get(row["state"], ""))
                for name, row in rows.items()
            ),
            left=4,
        )
    else:
        say("No update is queued.")
