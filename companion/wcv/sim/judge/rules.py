"""The checks themselves."""

import json
import math
from collections.abc import Collection, Mapping
from typing import NamedTuple
from urllib.parse import unquote

from wcv.sim.body import Body
from wcv.sim.judge.fence import Fence
from wcv.sim.judge.permit import Message, Permit
from wcv.sim.timeline import Timeline
from wcv.site.model import Node, Site

OFF_WITHIN_MS = 2000
# What meter error may add to a budget: a share of it, and a little more.
METER_SHARE, METER_J = 0.01, 0.1
# What a gauge's error may take from a reserve, as a share of the store's capacity.
GAUGE_SHARE = 0.005
# A vehicle this near its place counts as being there.
HOME_M = 0.15
_TIMER_S = 0.05


class Violation(NamedTuple):
    """`rule` is its number in docs/safety.md, or None for a limit that the site sets."""

    at_s: float
    device: str
    what: str
    rule: int | None
    detail: str = ""

    def __str__(self) -> str:
        rule = f" (rule {self.rule})" if self.rule else ""
        detail = f": {self.detail}" if self.detail else ""
        return f"{self.at_s:.1f} s: {self.device} {self.what}{rule}{detail}"


class Judge:
    def __init__(self, site: Site, timeline: Timeline) -> None:
        self._found: dict[tuple[str, str], Violation] = {}
        self._site, self._timeline = site, timeline
        self._permits = {device.id: Permit() for device in site.devices}
        self._floor = Fence([site.floor]) if site.floor else None
        self._keep_out = Fence([area.corners for area in site.keep_out]) if site.keep_out else None
        self._bodies: Mapping[str, Body] = {}
        self._contacts: Collection[tuple[str, str]] = ()
        self._left_home_ms: dict[str, int] = {}
        self._stopped_ms = math.inf

    @property
    def findings(self) -> list[Violation]:
        """The first time that each device did each wrong thing."""
        return list(self._found.values())

    @property
    def violations(self) -> list[str]:
        return [str(violation) for violation in self._found.values()]

    def watch(self, bodies: Mapping[str, Body], contacts: Collection[tuple[str, str]]) -> None:
        """`contacts` is kept up to date by the world, with the pairs that have touched."""
        self._bodies, self._contacts = bodies, contacts

    # What people and faults do.

    def note_stop(self, stopped: bool) -> None:
        """A person has pressed stop, or released it."""
        self._stopped_ms = min(self._stopped_ms, self._timeline.now_ms) if stopped else math.inf

    def note_boot(self, device: str) -> None:
        self._permits[device].reboot()

    def note_crash(self, device: str) -> None:
        """Its firmware has met an exception or Ctrl-C."""
        permit = self._permits[device]
        permit.crashed_ms = min(permit.crashed_ms, self._timeline.now_ms)

    def note_meter(self, device: str, failed: bool) -> None:
        permit, now_ms = self._permits[device], self._timeline.now_ms
        permit.meter_failed_ms = min(permit.meter_failed_ms, now_ms) if failed else math.inf

    # What is said.

    def note_published(self, topic: str, payload: bytes) -> None:
        """The daemon has published this, whether or not it arrives."""
        device, kind = self._addressed(topic, "to")
        if device is None:
            return
        permit = self._permits[device]
        if kind == "lease":
            permit.lease_sent_ms = self._timeline.now_ms
        elif not permit.watched:
            self._note_limit(device, kind, _parsed(payload))

    def note_delivered(self, topic: str, payload: bytes, retained: bool) -> None:
        device, kind = self._addressed(topic, "to")
        if device is None or retained or kind == "fix":
            return
        permit, message = self._permits[device], _parsed(payload)
        if permit.crashed_ms == math.inf and permit.deliver(kind, message, self._timeline.now_ms):
            self._note_limit(device, kind, message)

    def note_said(self, topic: str, payload: bytes) -> None:
        """A device has said this, just now. Its word can convict it, but never clear it."""
        device, kind = self._addressed(topic, "from")
        if device is None:
            return
        permit, message = self._permits[device], _parsed(payload)
        permit.hear(kind, message, self._timeline.now_ms)
        if kind == "ack" and "refused" not in message and message["id"] > permit.command_id:
            self._convict(device, "accepts a command that is late, retained or for another boot", 3)
        if message.get("home") or message.get("docked"):
            self.note_home(device, "it")

    def note_home(self, vehicle: str, speaker: str) -> None:
        """The speaker says that the vehicle is home."""
        body = self._bodies[vehicle]
        body.settle()
        if (away_m := body.home_m()) > HOME_M:
            detail = f"{speaker} says so {away_m:.2f} m away"
            self._convict(vehicle, "is said to be home, and is not", None, detail)

    def _addressed(self, topic: str, channel: str) -> tuple[str | None, str]:
        match topic.split("/")[-5:]:
            case ["wcv", "1", way, name, kind] if way == channel and unquote(name) in self._bodies:
                return unquote(name), kind
        return None, ""

    def _note_limit(self, device: str, kind: str, command: Message) -> None:
        permit, body = self._permits[device], self._bodies[device]
        limit = command.get({"charge": "budget_mj", "send": "budget_mj"}.get(kind, "duration_ms"))
        identity = command.get("boot", 0), command.get("id", 0)
        if limit is None or identity == permit.limited_command:
            return
        body.settle()
        permit.limited_command = identity
        if kind == "serve":
            permit.most_coil_s = body.coil_s + limit / 1000 + _TIMER_S
        else:
            permit.most_sent_j = body.sent_j + limit / 1000 * (1 + METER_SHARE) + METER_J

    # What happens.

    def audit(self, body: Body) -> None:
        """Called before anything about the body changes, so no extreme is missed."""
        if body.motors_on or body.coil_on or body.ports_on:
            self._audit_permission(body.id)
            self._audit_spending(body)
        if body.in_w and body.energy_j > body.capacity_j:
            detail = f"{body.energy_j:.2f} J in {body.capacity_j:.2f} J"
            self._convict(body.id, "is charged above its capacity", 5, detail)
        if body.chassis:
            self._audit_vehicle(body)

    def audit_round(self, from_rovers_j: Mapping[str, float]) -> None:
        """Given what each node has had from rovers in a round that has just ended."""
        limits_j = [rover.max_charge_j for rover in self._site.rovers]
        limit_j = max((math.inf if each is None else each for each in limits_j), default=0)
        for name, charged_j in from_rovers_j.items():
            # A node may be charged several times in a round, each with its error.
            if charged_j > limit_j * (1 + METER_SHARE) + 10 * METER_J:
                self._convict(name, "gets more than max_charge_j in one round", 4)

    def _audit_permission(self, device: str) -> None:
        """One of its outputs has been on, up to now."""
        permit, now_ms = self._permits[device], self._timeline.now_ms
        if now_ms > permit.crashed_ms:
            self._convict(device, "runs on after an exception", 1)
        if now_ms - permit.meter_failed_ms > OFF_WITHIN_MS:
            self._convict(device, "runs with a failed meter", 1)
        if permit.watched and not permit.command_id:
            self._convict(device, "runs before any command has reached it", 1)
        elif permit.watched and permit.finished:
            self._convict(device, "runs a command that it has finished", 3)
        if now_ms - permit.leased_ms() > OFF_WITHIN_MS:
            self._convict(device, "runs without a lease", 2)
        if now_ms > permit.latched_ms or now_ms - self._stopped_ms > OFF_WITHIN_MS:
            self._convict(device, "runs after an emergency stop", 6)

    def _audit_spending(self, body: Body) -> None:
        permit, device = self._permits[body.id], body.device
        if not body.capacity_j:
            if body.coil_s > permit.most_coil_s:
                self._convict(body.id, "stays on for longer than it was told to", 4)
        elif body.out_w:
            if body.sent_j > permit.most_sent_j:
                detail = f"{body.sent_j - permit.most_sent_j:.2f} J beyond meter error"
                self._convict(body.id, "spends more than its budget", 4, detail)
            slack_j = METER_J + GAUGE_SHARE * body.capacity_j
            if isinstance(device, Node) and body.energy_j < device.reserve_j - slack_j:
                detail = f"{body.energy_j:.2f} J of {device.reserve_j:.2f} J"
                self._convict(body.id, "shares below its reserve", 5, detail)

    def _audit_vehicle(self, body: Body) -> None:
        name, device, now_ms = body.id, body.device, self._timeline.now_ms
        for first, second in self._contacts:
            if second in self._bodies:
                self._convict(first, f"touches {second}", None)
        if self._floor and not self._floor.encloses(name, body.place):
            self._convict(name, "leaves the floor", None)
        if body.home_m() < HOME_M:
            self._left_home_ms.pop(name, None)
            return
        if body.energy_j <= 0:
            self._convict(name, "has run out of energy away from home", 5)
        if self._keep_out and body.motors_on and self._keep_out.encloses(name, body.place):
            self._convict(name, "is inside a keep-out area", None)
        away_ms = now_ms - self._left_home_ms.setdefault(name, now_ms)
        if isinstance(device, Node) and away_ms > 1000 * (device.max_away_s or math.inf):
            self._convict(name, "is away from its post too long", None)

    def _convict(self, device: str, what: str, rule: int | None, detail: str = "") -> None:
        if (device, what) not in self._found:
            at_s = self._timeline.now_ms / 1000
            self._found[device, what] = Violation(at_s, device, what, rule, detail)


def _parsed(payload: bytes) -> Message:
    """Anyone on a real broker can publish anything, and what is no number sets no limit."""
    try:
        message = json.loads(payload)
    except (ValueError, RecursionError):
        return {}
    fields = message.items() if isinstance(message, dict) else ()
    return {key: value for key, value in fields if key == "refused" or isinstance(value, int)}
