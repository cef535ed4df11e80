"""`wcv flash`."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wcv.cli.options import AsJson, SiteFile
from wcv.cli.output import console, note, print_json, say, working
from wcv.errors import InputError, WcvError

if TYPE_CHECKING:
    from wcv.boards.settings import Settings
    from wcv.flashing import Bundle
    from wcv.site.model import Site

WIFI_PASSWORD = "WCV_WIFI_PASSWORD"


def flash(
    site_file: SiteFile,
    device_id: Annotated[str, typer.Argument(metavar="DEVICE_ID", help="Its id in the site.")],
    port: Annotated[
        str | None, typer.Option(help="Default: the device's serial_port, or the only USB port.")
    ] = None,
    broker: Annotated[
        str | None, typer.Option(metavar="URL", help="As the board sees it: mqtt://192.168.4.1")
    ] = None,
    wifi: Annotated[
        str | None,
        typer.Option(metavar="NAME", help=f"Its password is asked for, or in ${WIFI_PASSWORD}."),
    ] = None,
    ca: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The mqtts:// broker's authority, if not the site's."),
    ] = None,
    image: Annotated[
        Path | None, typer.Option(metavar="FILE", help="First write this MicroPython .bin.")
    ] = None,
    erase: Annotated[
        bool, typer.Option("--erase", help="With --image: first erase all that the board holds.")
    ] = False,
    self_test: Annotated[
        bool, typer.Option("--self-test", help="Then check the wiring, and name what is wrong.")
    ] = False,
    move: Annotated[
        bool,
        typer.Option("--move", help="Self-test, and also run each wheel and the coil briefly."),
    ] = False,
    output: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the files here, not to a board.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Put firmware and one device's settings on a board."""
    from wcv.flashing import bundle, install
    from wcv.flashing.buttons import how_to_restart
    from wcv.flashing.image import check_image, write_image
    from wcv.flashing.repl import only_port
    from wcv.flashing.settings import board_settings, check_ports, find_device
    from wcv.site.loading import load_site

    self_test = self_test or move
    if output and (port or image or self_test):
        raise InputError("--output touches no board, so it takes no --port, --image or --self-test")
    if erase and not image:
        raise InputError("--erase removes MicroPython too, so it needs --image")
    site = load_site(site_file, energy_required=False)
    device = find_device(site, device_id)
    settings = board_settings(site, device)
    check_ports(site, settings)
    if image:
        check_image(image, settings["board"])
    if settings["link"]["kind"] == "mqtt":
        settings["link"] = _mqtt_link(site_file, site, device_id, broker, wifi, ca)
    elif broker or wifi or ca:
        note(f"{device_id} has a serial_port, so it gets no broker and no WiFi.")
    faults = None
    if output:
        firmware = bundle(settings)
        install.write_folder(output, firmware, settings)
    else:
        port = port or device.hardware.serial_port or only_port()
        if image:
            with working(f"Writing {image.name}, which takes a minute"):
                write_image(port, image, settings["board"], erase=erase)
            note(f"If the board does not restart by itself, {how_to_restart(settings['board'])}.")
        firmware, faults = _flash_board(port, settings, bool(image), self_test, move)
    _tell(settings, firmware, port, output, faults, as_json)


def _mqtt_link(
    site_file: Path,
    site: "Site",
    device_id: str,
    url: str | None,
    wifi: str | None,
    ca: Path | None,
) -> "Settings":
    from dataclasses import replace

    from wcv.access import Secrets
    from wcv.access.address import BrokerAddress
    from wcv.flashing.settings import WifiLogin, check_route, mqtt_link

    if url is None:
        raise InputError(
            f"give --broker URL and --wifi NAME, or give {device_id} a `hardware.serial_port`"
        )
    broker = replace(BrokerAddress.parse(url), ca_file=ca)
    if ca and not broker.tls:
        raise InputError("--ca is for a broker whose URL starts with mqtts://")
    check_route(broker, wifi is not None)
    login = None if wifi is None else WifiLogin(wifi, _wifi_password(wifi))
    return mqtt_link(device_id, Secrets.for_site(site_file, site), broker, login)


def _wifi_password(name: str) -> str:
    if WIFI_PASSWORD in os.environ:
        return os.environ[WIFI_PASSWORD]
    if not sys.stdin.isatty():
        raise InputError(f"set {WIFI_PASSWORD} to the WiFi's password; empty for an open network")
    question = f"Password of {name} (none if it is open)"
    return str(typer.prompt(question, default="", show_default=False, hide_input=True, err=True))


def _flash_board(
    port: str, settings: "Settings", after_image: bool, self_test: bool, move: bool
) -> tuple["Bundle", list[str] | None]:
    from rich.progress import Progress

    from wcv.flashing import bundle, install
    from wcv.flashing.bundles import SOURCE
    from wcv.flashing.identity import check_suits, identify
    from wcv.flashing.repl import connect

    # Compiled first, since a Pico's watchdog leaves only seconds between commands.
    firmware = bundle(settings)
    with Progress(console=console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Flashing", total=None)
        with connect(port, settings["board"], after_image=after_image) as repl:
            chip = identify(repl)
            check_suits(repl, chip, settings)
            if firmware.mpy not in (SOURCE, chip.mpy):
                firmware = bundle(settings, chip.mpy)
            slot = install.install(
                repl,
                firmware,
                settings,
                lambda done, total: bar.update(task, completed=done, total=total),
            )
            faults = install.self_test(repl, slot, move=move) if self_test else None
            repl.reset()
    return firmware, faults


def _tell(
    settings: "Settings",
    firmware: "Bundle",
    port: str | None,
    output: Path | None,
    faults: list[str] | None,
    as_json: bool,
) -> None:
    size = sum(map(len, firmware.files.values()))
    if as_json:
        print_json(
            {
                "device": settings["id"],
                "role": settings["role"],
                "link": settings["link"]["kind"],
                "port": port,
                "output": output and str(output),
                "build": firmware.build,
                "compiled": bool(firmware.mpy),
                "files": len(firmware.files),
                "bytes": size,
                "faults": faults,
            }
        )
    else:
        where = f"written to {output}" if output else f"verified on {port}"
        say(
            f"{settings['id']} ({settings['role']}): build {firmware.build}, "
            f"{len(firmware.files)} files, {size / 1000:.0f} kB, {where}."
        )
        for fault in [] if faults is None else faults or ["no fault found"]:
            say(f"Self-test: {fault}")
    if faults:
        raise WcvError("the self-test found faults. The board waits, with its outputs off.")
