"""The checks of `wcv doctor`. None opens a serial port, since that can reset its board."""

import os
import shutil
import socket
import sys
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

from serial.tools.list_ports import comports

from wcv.access import Secrets
from wcv.access.address import BrokerAddress, is_loopback
from wcv.access.secrets import secrets_path
from wcv.daemon.directory import journal_path, the_daemon
from wcv.daemon.journal import check_pages, reading
from wcv.daemon.stop_notes import note_paths
from wcv.errors import InputError, WcvError
from wcv.files import check_writable
from wcv.site.loading import load_site
from wcv.site.model import Site
from wcv.transports.mqtt import MqttTransport
from wcv.transports.port import NO_PERMISSION, stable_path
from wcv_protocol import topics

_LIBRARIES = ("numba", "highspy", "onnxruntime", "scipy", "shapely", "amqtt", "cryptography")
_RULES = "Give the broker the access rules from `wcv broker-config`, and restart it."
_REINSTALL = "Install wcv-testbed again, in a fresh virtual environment."
_LEAST_FREE_BYTES = 300_000_000
_BROKER_PATIENCE_S = 8
_DELIVERY_S = 3
# Alerts that mean that a stop may not arrive, or that nothing can run.
_GRAVE = ("broker", "journal", "deaf", "denied", "twin", "twin-daemon")


@dataclass(frozen=True)
class Finding:
    verdict: Literal["ok", "warning", "fault"]
    subject: str
    text: str
    cure: str = ""


def check_up(site_file: Path | None, broker: BrokerAddress | None, port: int) -> Iterator[Finding]:
    """`port` is where the daemon's own broker would listen, if no other is given."""
    yield from _installation()
    yield from _usb_ports()
    secrets = None
    if site_file is not None:
        try:
            site = load_site(site_file, energy_required=False)
            yield from _site(site_file, site)
            if secrets_path(site_file).exists():
                secrets = Secrets.for_site(site_file, site)
                yield Finding("ok", "secrets", f"{secrets.path} has every device's password")
        except WcvError as error:
            yield Finding("fault", "site", str(error))
    running = _status(site_file)
    yield Finding("ok", "daemon", "running" if running else "not running")
    yield from _troubles(running or {})
    if broker is not None:
        yield from _broker(broker, secrets)
    elif not running:
        yield _free_port(port)


def _installation() -> Iterator[Finding]:
    if sys.maxsize < 2**32:
        yield Finding("fault", "python", "this is a 32-bit Python", "Install a 64-bit system.")
    try:
        for name in _LIBRARIES:
            import_module(name)
        from wcv.schedulers.interface import Options
        from wcv.sim.micropython import find_micropython

        Options().tour_solver()
    except Exception as error:  # A broken binary wheel can raise anything.
        yield Finding("fault", "installation", f"{type(error).__name__}: {error}", _REINSTALL)
        return
    python = sys.version.split()[0]
    yield Finding("ok", "installation", f"wcv-testbed {version('wcv-testbed')}, Python {python}")
    try:
        command = find_micropython()
    except InputError as error:
        yield Finding("warning", "micropython", str(error), "Correct that variable, or unset it.")
        return
    if command:
        yield Finding("ok", "micropython", command)
    else:
        cure = "Boards do not need it. For the simulator, put a `micropython` command on PATH."
        yield Finding("warning", "micropython", "absent: simulated firmware runs in CPython", cure)


def _usb_ports() -> Iterator[Finding]:
    ports = sorted(port for port in comports() if port.vid is not None)
    if not ports:
        yield Finding("ok", "usb", "no board is plugged in (some cables carry only power)")
    for port in ports:
        text = f"{stable_path(port.device)}: {port.description}"
        if _is_closed_to_us(port.device):
            yield Finding("fault", "usb", f"{text}: no permission", NO_PERMISSION)
        else:
            yield Finding("ok", "usb", text)


def _is_closed_to_us(port: str) -> bool:
    return os.path.exists(port) and not os.access(port, os.R_OK | os.W_OK)


def _site(path: Path, site: Site) -> Iterator[Finding]:
    counts = f"{len(site.nodes)} nodes, {len(site.rovers)} rovers, {len(site.stations)} stations"
    if site.rovers or site.stations:
        yield Finding("ok", "site", f"{path}: {counts}")
    else:
        yield Finding("fault", "site", f"{path}: {counts}", "Add a rover or a station.")
    yield from _boards(site)
    yield from _blind_vehicles(site)
    yield from _cabled_devices(site)
    check_writable(journal_path(path))
    if (free_bytes := shutil.disk_usage(path.parent).free) < _LEAST_FREE_BYTES:
        text = f"only {free_bytes / 1e6:.0f} MB is free for the journal"
        yield Finding("warning", "disk", text, "Delete old logs and exports.")
    yield from check_journal(journal_path(path))
    if any(map(os.path.exists, note_paths(path))):
        text = "a stop waits for the daemon's next start"
        yield Finding("warning", "stop", text, "Start it, then run `wcv resume`.")


def check_journal(path: Path) -> Iterator[Finding]:
    if not path.exists():
        return
    try:
        with reading(path) as db:
            check_pages(db, path)
    except WcvError as error:
        cure = "`wcv run` sets a damaged journal aside, and keeps all that can be read of it."
        yield Finding("fault", "journal", str(error), cure)
    else:
        yield Finding("ok", "journal", f"{path} is sound")


def _boards(site: Site) -> Iterator[Finding]:
    from wcv.flashing.settings import board_settings, check_ports

    faults = []
    for device in site.devices:
        try:
            check_ports(site, board_settings(site, device))
        except WcvError as error:
            faults.append(str(error))
    if faults:
        yield Finding("warning", "boards", f"{len(faults)} could not be flashed", faults[0])


def _blind_vehicles(site: Site) -> Iterator[Finding]:
    """To encoders and a gyro, wheels that spin against an obstacle look just like driving."""
    blind = [each.id for each in site.vehicles if each.hardware.drivetrain.range_sensor == "none"]
    if blind and not site.position_fixes:
        text = f"if an obstacle holds {', '.join(blind)} back, nothing will notice"
        cure = "It could then drive off the floor. Fit a range sensor, or use a tracker."
        yield Finding("warning", "vehicles", text, cure)


def _cabled_devices(site: Site) -> Iterator[Finding]:
    users: dict[str, str] = {}
    for device in site.devices:
        port = device.hardware.serial_port
        if port is None:
            continue
        other = users.setdefault(os.path.realpath(port), device.id)
        if other != device.id:
            yield Finding("fault", device.id, f"{port} is also {other}'s", "Give each its own.")
        elif os.name == "posix" and not os.path.exists(port):
            cure = "Plug the board in, or correct its serial_port."
            yield Finding("fault", device.id, f"there is no {port}", cure)
        elif _is_closed_to_us(port):
            yield Finding("fault", device.id, f"{port}: no permission", NO_PERMISSION)
        elif (stable := stable_path(port)) != port:
            text = f"{port} may be another board's name after a restart"
            yield Finding("warning", device.id, text, f"Set serial_port to {stable}")
        else:
            yield Finding("ok", device.id, f"on {port}")


def _status(site_file: Path | None) -> dict[str, Any] | None:
    try:
        return dict(the_daemon(site_file).ask("GET", "/api/status"))
    except WcvError:
        return None


def _troubles(status: dict[str, Any]) -> Iterator[Finding]:
    for key, text in status.get("alerts", {}).items():
        subject = key.partition("/")[0]
        yield Finding("fault" if subject in _GRAVE else "warning", subject, text)


def _free_port(port: int) -> Finding:
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError:
        cure = f"If that is Mosquitto, pass --broker mqtt://127.0.0.1:{port}. Else pass --port."
        return Finding(
            "warning", "broker", f"the daemon's own broker cannot have port {port}", cure
        )
    return Finding("ok", "broker", f"port {port} is free for the daemon's own broker")


def _broker(address: BrokerAddress, secrets: Secrets | None) -> Iterator[Finding]:
    if secrets is not None:
        # As the daemon, this would evict the daemon.
        address = secrets.sign_in(address, secrets.operator)
    try:
        silence = _log_in(address)
    except WcvError as refusal:
        yield Finding("fault", "broker", str(refusal))
        return
    if silence:
        cure = "Start it, and check the host, the port, and mqtt:// against mqtts://."
        yield Finding("fault", "broker", f"{address}: {silence}", cure)
    elif _is_open(address):
        verdict: Literal["warning", "fault"] = "warning" if is_loopback(address.host) else "fault"
        text = f"{address} takes anyone who can reach it, and so lets them drive a rover"
        yield Finding(verdict, "broker", text, "Configure it with `wcv broker-config`.")
    else:
        yield Finding("ok", "broker", f"{address} takes this login, and nobody without one")
    if not silence:
        yield _delivery(address)


def _delivery(address: BrokerAddress) -> Finding:
    """A broker drops in silence what its rules forbid. So stop a device that nobody has."""
    topic = topics.topic(topics.TO, f"@doctor-{uuid.uuid4().hex}", "stop")
    arrived = threading.Event()
    with closing(MqttTransport(address, [topic])) as link:
        try:
            link.connect(lambda *_: arrived.set())
        except WcvError as refusal:
            return Finding("fault", "delivery", str(refusal), _RULES)
        link.publish(topic, b"{}")
        if arrived.wait(_DELIVERY_S):
            return Finding("ok", "delivery", f"{address} delivers this login's stops")
    return Finding("fault", "delivery", f"{address} takes the login, but drops its stops", _RULES)


def _is_open(address: BrokerAddress) -> bool:
    try:
        return not _log_in(replace(address, user=None, password=None))
    except WcvError:
        return False


def _log_in(address: BrokerAddress) -> str | None:
    """Why the broker did not answer, if it did not. Raises WcvError for a refusal."""
    connected = threading.Event()
    deadline_s = time.monotonic() + _BROKER_PATIENCE_S
    with closing(MqttTransport(address)) as link:
        link.start(lambda *_: None, connected.set)
        while not connected.wait(0.01):
            link.check()
            if link.problem or time.monotonic() > deadline_s:
                return link.problem or "no answer"
    return None
