"""Puts a daemon together on a real machine: its lock, journal, broker and ports."""

import signal
import sqlite3
import threading
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from wcv.access import Secrets
from wcv.access.address import BrokerAddress
from wcv.daemon import control
from wcv.daemon.background import BackgroundPlanner
from wcv.daemon.directory import journal_path, real_path
from wcv.daemon.events import Alert, Operator
from wcv.daemon.journal import reading
from wcv.daemon.monitoring import StatusTopic
from wcv.daemon.policy import Policy
from wcv.daemon.reloading import check_reloadable, serial_ports
from wcv.daemon.salvage import open_journal
from wcv.daemon.service import Listener, Service
from wcv.daemon.twins import HEARTBEAT, TwinWatch, refuse_twin
from wcv.daemon.watchers import LinkWatch, StopNotes
from wcv.errors import InputError, WcvError
from wcv.site.loading import load_site
from wcv.site.model import Site
from wcv.transports import Transport
from wcv.transports.broker import OwnBroker, Program
from wcv.transports.mqtt import DEVICE_TOPICS, MqttTransport
from wcv.transports.serial import SerialTransport


@dataclass(frozen=True)
class BrokerChoice:
    """An outside broker's URL, or else where the daemon's own listens."""

    url: str | None
    host: str
    port: int
    tls: bool
    program: Program = "either"


class _HangUp(Listener):
    """SIGHUP reloads the site, as it does for most daemons. A closing terminal sends it too."""

    def start(self, service: Service) -> None:
        self._service, self._wanted = service, threading.Event()
        if hasattr(signal, "SIGHUP"):
            signal.signal(signal.SIGHUP, lambda *_: self._wanted.set())

    def tick(self, now_ms: int) -> None:
        if self._wanted.is_set():
            self._wanted.clear()
            try:
                control.answer(self._service, "POST", "reload", b"")
                self._service.obey(Alert("reload"))
            except WcvError as error:
                self._service.obey(Alert("reload", f"the site was not reloaded: {error}"))


def claim_site(stack: ExitStack, site_file: Path) -> None:
    """Two daemons on one site would both spend its budgets, by whatever paths they name it."""
    real = real_path(site_file)
    journals = {real.with_name(f"{real.stem}.journal.sqlite"), journal_path(site_file)}
    try:
        for journal in {real_path(each) for each in journals}:
            stack.enter_context(FileLock(f"{journal}.lock", timeout=0))
    except Timeout:
        raise WcvError(f"a daemon already runs for {site_file}: see `wcv status`") from None
    except OSError as error:
        raise WcvError(f"cannot keep a journal beside {site_file}: {error.strerror}") from error


def open_broker(
    stack: ExitStack, site: Site, secrets: Secrets, choice: BrokerChoice
) -> tuple[BrokerAddress, OwnBroker | None]:
    if choice.url:
        address = secrets.sign_in(BrokerAddress.parse(choice.url), secrets.daemon)
        if choice.tls and not address.tls:
            raise InputError(f"{address} is not encrypted, whatever --tls says. Use mqtts://.")
        refuse_twin(address, site)
        return address, None
    broker = OwnBroker(choice.host, choice.port, secrets, tls=choice.tls, program=choice.program)
    stack.enter_context(broker)
    return broker.address, broker


def _journal_for(site_file: Path, simulated: bool) -> Path:
    """A rehearsal's first journal is a copy of the real one, which it leaves alone."""
    real, path = journal_path(site_file), journal_path(site_file, simulated=simulated)
    if real.exists() and not path.exists():
        with reading(real) as original, closing(sqlite3.connect(path)) as copy:
            original.backup(copy)
    return path


def serve(
    site_file: Path,
    site: Site,
    policy: Policy,
    broker: tuple[BrokerAddress, OwnBroker | None],
    listeners: Sequence[Listener],
    *,
    simulated: bool = False,
) -> None:
    """Run until Ctrl-C or SIGTERM. The leases then lapse, and the next run takes up the round."""
    address, own_broker = broker
    mqtt = MqttTransport(address, (*DEVICE_TOPICS, HEARTBEAT))
    transports: list[Transport] = [mqtt]
    ports = {} if simulated else serial_ports(site)
    transports += [SerialTransport(port, name) for name, port in ports.items()]
    leaving = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: leaving.set())

    def load_edited_site() -> Site:
        edited = load_site(site_file, energy_required=False)
        check_reloadable(site, edited)
        return edited

    watchers = [
        StopNotes(site_file, simulated=simulated),
        LinkWatch(site_file, mqtt, own_broker),
        TwinWatch(),
        StatusTopic(),
    ]
    journal, damage = open_journal(_journal_for(site_file, simulated))
    with closing(BackgroundPlanner()) as planner:
        service = Service(
            site,
            policy,
            journal=journal,
            transports=transports,
            planner=planner,
            listeners=[*listeners, *watchers, _HangUp()],
            load_site=load_edited_site,
        )
        with closing(service):
            service.start()
            if damage:
                service.obey(Alert("damaged-journal", damage))
                # Without its ledger, nobody can say what a round has spent, or that no stop was on.
                service.obey(Operator("stop"))
            service.serve(leaving)
