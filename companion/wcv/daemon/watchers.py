"""Listeners that tell the core of what happens around it: stop notes, and the broker's troubles."""

from contextlib import suppress
from pathlib import Path

from wcv.access import Secrets
from wcv.daemon.events import Alert, Effect, Event, Operator, Reloaded, Remember
from wcv.daemon.service import Listener, Service
from wcv.daemon.stop_notes import leave_note, notes_left
from wcv.transports.broker import OwnBroker
from wcv.transports.mqtt import MqttTransport

_LOOK_MS = 200
# A refusal that is not repeated for this long is over.
_OVER_MS = 300_000
_MOST_REFUSALS = 20


class StopNotes(Listener):
    """Obeys each note once. A note stays until the journal holds the stop, or it is released.

    A rehearsal removes no note, since it may have been left for the real rig.
    """

    def __init__(self, site_file: Path, *, simulated: bool = False) -> None:
        self._site_file, self._simulated, self._due_ms = site_file, simulated, 0

    def start(self, service: Service) -> None:
        self._service = service
        # Notes that could not be removed would otherwise stop every later run.
        self._obeyed: list[str] = list(service.memory.get("stop-notes", ()))
        self._stopped = bool(service.memory.get("latch", {}).get("cause"))

    def observe(self, now_ms: int, item: Event | Effect) -> None:
        if type(item) is Remember and item.key == "latch":
            was_stopped, self._stopped = self._stopped, bool(item.value["cause"])
            if was_stopped and not self._stopped:
                self._remove_obeyed()

    def tick(self, now_ms: int) -> None:
        if now_ms < self._due_ms:
            return
        self._due_ms, service = now_ms + _LOOK_MS, self._service
        marks = list(notes_left(self._site_file).values())
        if not set(marks) <= set(self._obeyed):
            service.obey(Operator("stop"))
            self._note_obeyed(marks)
        if marks and not service.journal_problem:
            self._remove_obeyed()
        elif service.journal_problem and self._stopped and not marks:
            leave_note(self._site_file)
            self._obeyed = list(notes_left(self._site_file).values())

    def _note_obeyed(self, marks: list[str]) -> None:
        self._obeyed = marks
        self._service.journal.add(Remember("stop-notes", marks))

    def _remove_obeyed(self) -> None:
        for path, mark in notes_left(self._site_file).items():
            if mark in self._obeyed and not self._simulated:
                with suppress(OSError):
                    path.unlink()


class LinkWatch(Listener):
    """Keeps the daemon's own broker alive, and raises an alert for a lost link or a refusal."""

    def __init__(self, site_file: Path, link: MqttTransport, broker: OwnBroker | None) -> None:
        self._site_file, self._link, self._broker = site_file, link, broker
        self._due_ms = 0
        self._problem: str | None = None
        self._raised_ms: dict[str, int] = {}

    def start(self, service: Service) -> None:
        self._service = service

    def observe(self, now_ms: int, item: Event | Effect) -> None:
        if type(item) is Reloaded and self._broker:
            self._broker.admit(Secrets.for_site(self._site_file, item.site))

    def tick(self, now_ms: int) -> None:
        if now_ms < self._due_ms:
            return
        self._due_ms, obey = now_ms + _LOOK_MS, self._service.obey
        if (problem := self._link.problem) != self._problem:
            self._problem = problem
            text = f"no link to the broker at {self._link.address}: {problem}" if problem else ""
            obey(Alert("broker", text))
        if self._broker:
            self._broker.check()
        for trouble in self._broker.take_troubles() if self._broker else ():
            key = f"{trouble.kind}/{trouble.who}"
            if key not in self._raised_ms:
                if len(self._raised_ms) >= _MOST_REFUSALS:
                    continue
                obey(Alert(key, str(trouble)))
            self._raised_ms[key] = now_ms
        for key in [key for key, at_ms in self._raised_ms.items() if now_ms - at_ms > _OVER_MS]:
            del self._raised_ms[key]
            obey(Alert(key))
