"""The daemon's logic. Events and the time go in; effects and the next wake time come out.

The same events at the same times always give the same effects, which is what replay rests on.
Time is whole milliseconds on a monotonic clock that starts at zero with the core.
"""

from collections import Counter
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from wcv.daemon import messages
from wcv.daemon.alerts import Alerts
from wcv.daemon.devices import DeviceState
from wcv.daemon.events import (
    Alert,
    ByHand,
    Connected,
    Effect,
    Event,
    Heard,
    Operator,
    Planned,
    Received,
    Reloaded,
    UpdatesQueued,
)
from wcv.daemon.executor import Executor
from wcv.daemon.fixes import Fixes
from wcv.daemon.health import Health
from wcv.daemon.latch import Latch
from wcv.daemon.learning import Learning
from wcv.daemon.messages import Ack, FromDevice, Poll, Report, Request, Result, Sighting
from wcv.daemon.network import Network
from wcv.daemon.outbox import Outbox
from wcv.daemon.policy import Policy
from wcv.daemon.reloading import changes
from wcv.daemon.states import Condition
from wcv.daemon.status import describe_device
from wcv.daemon.supervisor import Supervisor
from wcv.daemon.updates import Updates
from wcv.errors import InputError, WcvError
from wcv.objectives.registry import find_objective
from wcv.site.model import Site
from wcv_protocol import outcomes, topics

BUSY_TICK_MS = 500
IDLE_TICK_MS = 5000
_BETWEEN_DAEMONS = f"{topics.PREFIX}/daemon/"

_parse_topic = lru_cache(maxsize=65_536)(topics.parse)


class Core:
    """`memory` holds the latest value of every `Remember` from earlier runs."""

    def __init__(self, site: Site, policy: Policy, memory: Mapping[str, Any] | None = None) -> None:
        memory = memory or {}
        self.counts = Counter(reports=0, malformed=0, unknown_device=0, retained=0, stale=0)
        self.next_wake_ms = BUSY_TICK_MS
        self._policy = policy
        outbox = self._outbox = Outbox()
        alerts = self._alerts = Alerts(outbox)
        learning = self._learning = Learning(outbox, memory)
        network = self._network = Network(site, policy, learning, alerts, outbox, memory)
        executor = self._executor = Executor(network, learning, alerts, outbox, memory)
        latch = self._latch = Latch(network, outbox, memory)
        self._supervisor = Supervisor(network, executor, latch, alerts, outbox, policy, memory)
        self._health = Health(network, alerts, outbox)
        self._fixes = Fixes(network, outbox)
        self._updates = Updates(network, outbox)

    @property
    def site(self) -> Site:
        return self._network.site

    @property
    def in_round(self) -> bool:
        return self._supervisor.in_round

    def advance(self, now_ms: int) -> list[Effect]:
        """Ticks run at their own times, so it makes no difference how often this is called."""
        self._catch_up(now_ms)
        return self._outbox.take()

    def check(self, event: Event) -> None:
        """Raises WcvError, with the reason, for an operator's request that cannot be met."""
        match event:
            case Operator("placed", name):
                self._check_vehicle(name)
                if (condition := self._network.condition(str(name))) is not Condition.ONLINE:
                    raise InputError(f"{name} is {condition}: try again once it is online")
            case Operator() | ByHand():
                self._supervisor.check(event)
            case Reloaded(site):
                find_objective(self._policy.objective).check_chargers(site)
                if site.topic_prefix != self.site.topic_prefix:
                    raise InputError("a new topic_prefix takes a restart. Nothing was changed.")

    def handle(self, event: Event, now_ms: int) -> list[Effect]:
        self._catch_up(now_ms)
        self._outbox.set_clock(now_ms)
        match event:
            case Received():
                self._receive(event)
            case Connected():
                for name in self._network:
                    self._outbox.tell(name, Poll())
            case Planned():
                self._supervisor.take_answer(event)
            case _:
                self._obey(event)
        if self._executor.running:
            self._tick_soon()
        return self._outbox.take()

    def status(self) -> dict[str, Any]:
        """A JSON picture of the testbed as of the last event or tick."""
        now_ms, troubles = self._outbox.now_ms, self._alerts.by_device()
        has_broker = "broker" not in self._alerts.texts()
        return {
            "uptime_s": now_ms / 1000,
            "objective": self._policy.objective,
            "scheduler": self._policy.scheduler,
            "policy": self._policy.on_demand,
            **self._latch.describe(),
            **self._supervisor.describe(),
            "devices": [
                describe_device(self._network, name, now_ms, has_broker=has_broker)
                | {"task": self._executor.task_of(name), "troubles": troubles.get(name, [])}
                for name in self._network
            ],
            "cables": [
                {"nodes": [a, b], "efficiency": self._network.cable_efficiency(a, b)}
                for a, b in self._learning.tried_links()
                if (a, b) in self._network.cables
            ],
            "alerts": self._alerts.texts(),
            "counts": dict(self.counts),
        }

    def commands(self) -> list[dict[str, Any]]:
        """The last commands by hand, oldest first, with their results."""
        return self._supervisor.commands()

    def vehicle(self, name: str, now_ms: int) -> dict[str, Any]:
        """Its last report, and a tracker's last sightings of it, as they came."""
        self._check_vehicle(name)
        report = self._network[name].report
        return {"report": report and report.fields(), "fixes": self._fixes.recent(name, now_ms)}

    def _check_vehicle(self, name: str | None) -> None:
        if name not in self._network.vehicles:
            raise InputError(f"the site has no vehicle {name!r}")

    def _catch_up(self, now_ms: int) -> None:
        executor = self._executor
        while self.next_wake_ms <= now_ms:
            self._outbox.set_clock(self.next_wake_ms)
            executor.tick()
            self._latch.tick()
            self._supervisor.tick()
            # If an errand ends now, its policy must be asked again at the next quick tick.
            dispatching = executor.running and self._policy.on_demand
            executor.advance()
            self._updates.tick(busy=self._is_working())
            self._health.tick()
            busy = (
                executor.running
                or dispatching
                or executor.has_open_orders
                or not self._network.roll_called()
                or self._latch.settling()
                or self._updates.listeners()
            )
            self.next_wake_ms += BUSY_TICK_MS if busy else IDLE_TICK_MS

    def _is_working(self) -> bool:
        return self.in_round or self._executor.running

    def _tick_soon(self) -> None:
        self.next_wake_ms = min(self.next_wake_ms, self._outbox.now_ms + BUSY_TICK_MS)

    def _receive(self, event: Received) -> None:
        if event.topic.startswith(_BETWEEN_DAEMONS):
            return
        if event.retained:
            # Its age is unknown. The device is polled instead.
            self.counts["retained"] += 1
            return
        try:
            channel, name, kind = _parse_topic(event.topic)
            message = messages.decode(channel, kind, event.payload)
        except ValueError:
            self.counts["malformed"] += 1
            return
        state = self._network.get(name)
        if state is None:
            self.counts["unknown_device"] += 1
            self._health.take_unknown(name)
        elif isinstance(message, Sighting):
            age_ms = self._fixes.take(name, message)
            self._executor.traffic.watch.take_sighting(name, message, age_ms)
        elif not isinstance(message, FromDevice):
            self.counts["malformed"] += 1
        elif message.seq is None or message.up_ms is None:
            state.take_will(message, self._outbox.now_ms)
            # The will may be a late one, of a connection that has since been replaced.
            self._outbox.tell(name, Poll())
        else:
            self._hear(state, message)

    def _hear(self, state: DeviceState, message: FromDevice) -> None:
        name, reboots = state.id, state.reboots
        fresh = state.take(message, self._outbox.now_ms)
        if fresh or isinstance(message, Ack | Result):
            self._executor.take(name, message, fresh=fresh)
        if fresh:
            self._outbox.emit(Heard(name, message))
            self._updates.take(name, message, busy=self._is_working())
        else:
            self.counts["stale"] += 1
        self._health.take(state, message, fresh=fresh)
        if state.reboots != reboots:
            self._outbox.note(f"{name} has restarted", "restart", name)
            self._learning.disturbed(name)
        if fresh and isinstance(message, Report):
            self._take_report(state, message)
        elif not isinstance(message, Request):
            self._executor.advance()

    def _take_report(self, state: DeviceState, report: Report) -> None:
        self.counts["reports"] += 1
        self._network.take_report(state.id, report)
        was_stopped = self._latch.stopped
        if state.stopped != was_stopped:
            self._tick_soon()
        self._latch.take_report(state, report)
        if self._latch.stopped and not was_stopped:
            self._supervisor.halt(outcomes.STOPPED)

    def _obey(self, event: Event) -> None:
        self._tick_soon()
        match event:
            case Operator("placed", str(name)) if name in self._network:
                self._fixes.place_at_home(name)
            case Operator() | ByHand():
                try:
                    self._supervisor.check(event)
                except WcvError as error:
                    # What was checked a moment ago, or in another run, may no longer hold.
                    self._supervisor.refuse(event, str(error))
                else:
                    self._supervisor.obey(event)
            case UpdatesQueued(updates):
                self._updates.replace_queue(updates)
            case Alert(key, text, blocks):
                was_blocked = self._alerts.blocker
                self._alerts.set(key, text, blocks=blocks)
                if self._alerts.blocker and not was_blocked:
                    self._supervisor.halt()
            case Reloaded(site):
                self._reload(site)

    def _reload(self, site: Site) -> None:
        """Work ends as at a stop, so that no step runs on the old site. A round then goes on."""
        told = "; ".join(changes(self.site, site)[:20])
        self._outbox.note(f"the site is reloaded: {told}", "reload")
        self._supervisor.halt()
        self._network.load(site)
        for part in (self._executor, self._latch, self._health):
            part.site_changed()
        for name, state in self._network.items():
            if not state.heard:
                self._outbox.tell(name, Poll())
