"""What the daemon knows of one device, built from its messages alone."""

import math
from dataclasses import dataclass, field

from wcv.daemon.messages import FromDevice, Message, Presence, Reading, Report, Request, Result
from wcv.daemon.states import Condition
from wcv.site.model import Node, Rover, Station
from wcv.site.travel import Place
from wcv_protocol import outcomes
from wcv_protocol.limits import REPORT_MS

AT_HOME_M = 0.1
# A device is lost after this long a silence, or this long after the broker has sent its last will,
# or when it is this late in waking.
_SILENT_MS = 3 * REPORT_MS + 5000
_AFTER_WILL_MS = 15_000
_OVERSLEPT_MS = 45_000
# A board's clock may run this much slower than ours, above all while it sleeps.
_CLOCK_DRIFT = 0.02
_MISSED_KEPT = 64
_MOST_READINGS = 32
_ANNOUNCED = {"sleeping": Condition.SLEEPING, "flat": Condition.FLAT}


def energy_in(message: Message) -> float | None:
    """The stored energy that a message tells of, in joules."""
    if isinstance(message, Report | Presence | Request | Result) and message.energy_mj is not None:
        return message.energy_mj / 1000
    return None


@dataclass(slots=True)
class DeviceState:
    device: Node | Rover | Station
    # The boot id. It means nothing until the device has been heard.
    boot: int = 0
    reboots: int = 0
    heard_ms: int = 0
    # The condition that its last message announced.
    presence: Condition = Condition.UNHEARD
    firmware: str = ""
    # From its greeting: what it can do beyond the first release, and its settings' digest.
    greeted: bool = False
    can: frozenset[str] = frozenset()
    settings: str = ""
    # The last report and the last result of this boot.
    report: Report | None = None
    result: Result | None = None
    # By sensor and quantity: the last reading, and when it came.
    readings: dict[tuple[str, str | None], tuple[Reading, int]] = field(default_factory=dict)
    # Messages that never came, by their sequence numbers.
    gaps: int = 0
    energy_j: float | None = None
    energy_ms: int = 0
    place: Place | None = None
    heading_rad: float = 0.0
    at_home: bool = False
    docked: bool = False
    recharged_j: float | None = None
    # What it held when it last refused to take more.
    full_j: float = math.inf
    requesting: bool = False
    wake_ms: int = 0
    _seq: int = -1
    _missed: list[int] = field(default_factory=list)
    _will_ms: int | None = None
    # When this boot began, on our clock. Messages take time, so it is never too early.
    _booted_ms: float = 0.0

    @property
    def id(self) -> str:
        return self.device.id

    @property
    def home(self) -> Place:
        return self.device.place

    @property
    def heard(self) -> bool:
        return self.presence is not Condition.UNHEARD

    @property
    def sleep_s(self) -> float:
        return self.device.sleep_s if isinstance(self.device, Node) else 0

    @property
    def fault(self) -> str:
        return (self.report and self.report.fault) or ""

    @property
    def stopped(self) -> bool:
        return self.report is not None and self.report.stop is not None

    @property
    def obstructed(self) -> bool:
        """Whether its last task ended with something in its way."""
        result = self.result
        return bool(
            result and result.outcome == outcomes.BLOCKED and result.obstacle_mm is not None
        )

    def lacks(self, ability: str) -> None:
        self.can -= {ability}

    def redefine(self, device: Node | Rover | Station) -> None:
        """The site has been edited."""
        self.at_home = self.at_home and device.place == self.home
        self.device, self.full_j = device, math.inf

    def uptime_ms(self, now_ms: int) -> int:
        """The device's clock, erring on the early side, so that no lease lasts too long."""
        return max(0, int(now_ms - self._booted_ms))

    def condition(self, now_ms: int) -> Condition:
        if self.presence is Condition.SLEEPING:
            return self.presence if now_ms < self.wake_ms + _OVERSLEPT_MS else Condition.LOST
        if self.presence is not Condition.ONLINE:
            return self.presence
        if self._will_ms is not None and now_ms - self._will_ms > _AFTER_WILL_MS:
            return Condition.LOST
        # The word that a node is going to sleep can be lost like any other.
        silent = now_ms - self.heard_ms >= _SILENT_MS + 1000 * self.sleep_s
        return Condition.LOST if silent else Condition.ONLINE

    def take_will(self, will: FromDevice, now_ms: int) -> None:
        """A *will* is the message that the broker sends for a device whose connection has died."""
        if self.heard and will.boot == self.boot and self._will_ms is None:
            self._will_ms = now_ms

    def take(self, message: FromDevice, now_ms: int) -> bool:
        """False for a repeat, and for a message that a newer one has overtaken."""
        assert message.seq is not None and message.up_ms is not None  # noqa: PT018
        booted_ms = now_ms - message.up_ms
        if message.boot != self.boot or not self.heard:
            if self._is_from_before(booted_ms, now_ms):
                return False
            self.reboots += self.heard
            self.boot, self._seq, self._booted_ms = message.boot, -1, booted_ms
            self.report = self.result = self.place = None
            self.greeted = self.at_home = self.docked = False
            self.full_j, self._missed = math.inf, []
        self._count_gaps(message, message.seq)
        if message.seq <= self._seq:
            return False
        drift_ms = _CLOCK_DRIFT * (now_ms - self.heard_ms)
        self._booted_ms = min(booted_ms, self._booted_ms + drift_ms)
        self._seq, self.heard_ms, self._will_ms = message.seq, now_ms, None
        self._take_content(message, now_ms)
        return True

    def _count_gaps(self, message: FromDevice, seq: int) -> None:
        """A greeting follows a time off the link, in which a board drops what it has to say."""
        greeting = isinstance(message, Presence) and message.state == "online"
        if seq in self._missed:
            self._missed.remove(seq)
            self.gaps -= 1
        elif self._seq >= 0 and seq > self._seq + 1 and not greeting:
            self.gaps += seq - self._seq - 1
            missed = range(self._seq + 1, seq)[-_MISSED_KEPT:]
            self._missed = [*self._missed, *missed][-_MISSED_KEPT:]

    def _is_from_before(self, booted_ms: float, now_ms: int) -> bool:
        """Whether a message with another boot id is a late one, sent before the last restart."""
        lively = self.heard and now_ms - self.heard_ms < REPORT_MS + 5000
        return lively and booted_ms < self._booted_ms

    def _take_content(self, message: FromDevice, now_ms: int) -> None:
        self.presence, self.wake_ms = Condition.ONLINE, now_ms
        if isinstance(message, Presence):
            self.presence = _ANNOUNCED.get(message.state, Condition.ONLINE)
            self.firmware = message.firmware or self.firmware
            self.wake_ms += message.nap_ms or 0
            if message.state == "online":
                self.greeted, self.settings = True, message.settings or ""
                self.can = frozenset((message.can or "").split())
        if (energy_j := energy_in(message)) is not None:
            self.energy_j, self.energy_ms = energy_j, now_ms
            low = isinstance(self.device, Node) and energy_j <= self.device.low_j
            self.requesting = isinstance(message, Request) or (self.requesting and low)
        if isinstance(message, Report):
            self.report = message
            self._take_pose(message)
        elif isinstance(message, Result):
            self.result = message
            self._take_pose(message)
        elif isinstance(message, Reading):
            self._take_reading(message, now_ms)

    def _take_pose(self, message: Report | Result) -> None:
        x_mm, y_mm = message.x_mm, message.y_mm
        self.place = None if x_mm is None or y_mm is None else (x_mm / 1000, y_mm / 1000)
        self.heading_rad, self.docked = (message.heading_mrad or 0) / 1000, bool(message.docked)
        if message.recharged_mj is not None:
            self.recharged_j = message.recharged_mj / 1000
        near = self.place is not None and math.dist(self.place, self.home) < AT_HOME_M
        # A board that knows how unsure it is says for itself whether it is home.
        self.at_home = near and (message.error_mm is None or bool(message.home))

    def _take_reading(self, reading: Reading, now_ms: int) -> None:
        """A fault takes the place of its sensor's values, and a value that of its fault."""
        for sensor, quantity in list(self.readings):
            if sensor == reading.sensor and None in (quantity, reading.quantity):
                del self.readings[sensor, quantity]
        self.readings[reading.sensor, reading.quantity] = (reading, now_ms)
        if len(self.readings) > _MOST_READINGS:
            del self.readings[next(iter(self.readings))]
