"""Find a pad that gives power: a rover's depot, or a station's bay for a mobile node."""

from wcv_firmware.meter import SETTLE_MS
from wcv_firmware.motion.depot import CHARGING
from wcv_firmware.motion.docking import Docking
from wcv_firmware.parts import Parts
from wcv_firmware.tasks.task import MissingPartError
from wcv_firmware.tasks.travel import Travel
from wcv_protocol import outcomes
from wcv_protocol.messages import Message

# For a mobile node whose settings do not describe its stations.
_START_MS, _BAY_MW = 1500, 2000
_AWAIT_FIX_MS = 4000


class Dock(Travel):
    """A mobile node keeps its intake open meanwhile, and its result tells what has come in."""

    def __init__(self, command: Message, parts: Parts) -> None:
        super().__init__(command, parts)
        odometry, settings = self.odometry, parts.settings
        self._depot = odometry.depot
        if self._depot and "depot_mw" not in settings["drive"]:
            raise MissingPartError
        self.intake = self._depot is None
        # A rover's receiver is not under its axle, so it must face the way that it parks.
        facing_rad = odometry.home_heading_rad if self._depot else None
        self._docking = Docking(command, odometry, settings["drive"], facing_rad)
        self._home_m = odometry.way_home_m(self._docking.pad, command["home_mm"])
        start_ms = settings["drive"].get("bay_start_ms", _START_MS)
        self._probe_ms: int = (
            settings["coil"]["start_ms"] if self._depot else start_ms
        ) + SETTLE_MS
        self._least_uw = 1000 * CHARGING * settings["drive"].get("bay_mw", _BAY_MW)
        self._waited_ms = 0
        self._given_up = False
        if self._depot and self._depot.docked and command.get("pad_error_mm") != 0:
            self._docking.go_to(odometry.place())

    def book(self, gained_uj: int) -> None:
        meter = self.gauge.meter
        if not self.intake:
            super().book(gained_uj)
        elif meter.power_uw > 2 * meter.offset_uw():
            # Less may be the meter's own error, which a long search would add up to joules.
            super().book(-gained_uj)

    def step(self, elapsed_ms: int) -> str:
        docking = self._docking
        if not docking.arrived:
            outcome = docking.approach(elapsed_ms, self.running)
            self.duties, self._waited_ms = docking.duties, 0
            return outcome
        if self._depot.docked if self._depot else self.gauge.meter.power_uw > self._least_uw:
            docking.find()
            return self._end(outcomes.DONE)
        self._waited_ms = self._waited_ms + elapsed_ms if self.running else 0
        if self._given_up:
            # A fix may yet show that it is home.
            odometry = self.odometry
            waits = odometry.is_tracked() and not odometry.seen_home
            return "" if waits and self._waited_ms < _AWAIT_FIX_MS else self._end(outcomes.NO_DOCK)
        if self._waited_ms >= self._probe_ms:
            if docking.may_go_on():
                docking.widen()
            else:
                self._given_up = True
                docking.go_to(docking.pad, is_probe=False)
        return ""

    def _end(self, outcome: str) -> str:
        if self._depot:
            self.odometry.park()
        return outcome

    def result(self, outcome: str) -> Message:
        return self._docking.fields()

    def spare_uj(self) -> int | None:
        return self.spare_going_home_uj() if self._depot else self.spare_after_uj(self._home_m)
