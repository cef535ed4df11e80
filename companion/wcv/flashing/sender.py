"""Joins a queue of firmware updates on disk to the daemon, which sends them."""

import logging

from wcv.daemon.events import Effect, Event, QueuedUpdate, UpdateProgressed, UpdatesQueued
from wcv.daemon.service import Listener, Service
from wcv.errors import InputError
from wcv.flashing.queue import FINAL, UpdateQueue

_LOOK_MS = 500

log = logging.getLogger(__name__)


class UpdateSender(Listener):
    def __init__(self, queue: UpdateQueue) -> None:
        self._queue = queue
        self._revision: tuple[int, int] | None = None
        self._states: dict[int, str] = {}
        self._unsaved = False
        self._look_ms = 0

    def start(self, service: Service) -> None:
        self._service, self._revision, self._look_ms = service, None, 0
        try:
            self._states = self._queue.states()
        except InputError as error:
            log.warning("%s", error)
        self._follow_queue()

    def observe(self, now_ms: int, item: Event | Effect) -> None:
        if type(item) is UpdateProgressed:
            self._states[item.id], self._unsaved = item.state, True

    def tick(self, now_ms: int) -> None:
        if now_ms >= self._look_ms:
            self._look_ms = now_ms + _LOOK_MS
            self._follow_queue()
            self._save_states()

    def close(self) -> None:
        self._save_states()

    def _save_states(self) -> None:
        if self._unsaved:
            self._unsaved = False
            try:
                self._queue.save_states(self._states)
            except InputError as error:
                log.warning("%s", error)

    def _follow_queue(self) -> None:
        revision = self._queue.revision()
        if revision == self._revision:
            return
        self._revision = revision
        try:
            unfinished = self._unfinished()
        except InputError as error:
            unfinished = {}
            log.warning("%s", error)
        self._service.submit(UpdatesQueued(unfinished))

    def _unfinished(self) -> dict[str, QueuedUpdate]:
        queued = self._queue.updates()
        ids = {update.id for update in queued.values()}
        self._states = {each: state for each, state in self._states.items() if each in ids}
        left = {name: u for name, u in queued.items() if self._states.get(u.id) not in FINAL}
        builds = {update.sha256: update for update in left.values()}
        archives = {sha256: self._queue.archive(update) for sha256, update in builds.items()}
        return {
            name: QueuedUpdate(update.id, update.sha256, update.mpy, archives[update.sha256])
            for name, update in left.items()
        }
