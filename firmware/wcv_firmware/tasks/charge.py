"""Find a node's pad by probing for a link, then meter out the budget."""

from wcv_firmware.meter import LAG_MS, SETTLE_MS
from wcv_firmware.motion.docking import Docking
from wcv_firmware.motion.pilot import MANOEUVRE_MS
from wcv_firmware.motion.search import ANSWERS, Climb
from wcv_firmware.parts import Parts
from wcv_firmware.tasks.flow import Flow
from wcv_firmware.tasks.task import MissingPartError
from wcv_protocol import outcomes
from wcv_protocol.messages import Message

# A Qi receiver stays linked when nothing takes its power. Less than this share is no real load.
_LOADED = 0.3
# Off centre, a Qi coil may draw this much of its rated power.
_OFF_CENTRE_PERCENT = 125
# A link counts, and so does the lack of a load, once it has lasted this long.
_STEADY_MS = 250
_NO_LOAD_MS = 500
# A wide coil at the top of its climb is this near the centre.
_CENTRED_M = 0.018


class Charge(Flow):
    """The energy of the probes counts against the budget too."""

    def __init__(self, command: Message, parts: Parts) -> None:
        coil = parts.settings["coil"]
        super().__init__(command, parts, parts.meters["coil"], coil["power_mw"])
        if parts.odometry is None or parts.gauge is None:
            raise MissingPartError
        self._odometry, self._gauge = parts.odometry, parts.gauge
        self._docking = Docking(command, parts.odometry, parts.settings["drive"])
        self._home_m = self._odometry.way_home_m(self._docking.pad, command["home_mm"])
        self._probe_only: bool = command.get("probe_only", False)
        self._climb: Climb | None = None
        # The meter averages, so it shows a coil's full draw only a while after the coil has it.
        self._probe_ms: int = coil["start_ms"] + SETTLE_MS
        self._powered_ms = self._linked_ms = self._idle_ms = 0

    def meter(self, elapsed_ms: int) -> None:
        super().meter(elapsed_ms)
        self.driven_um += self._odometry.last_step_um
        if not (self.running and self.coil):
            self._powered_ms = self._linked_ms = self._idle_ms = 0
            return
        self.count(self.flow_meter.power_uw, elapsed_ms)
        share = self.flow_uw / self.rated_uw
        self._powered_ms += elapsed_ms
        self._linked_ms = self._linked_ms + elapsed_ms if share >= ANSWERS else 0
        loaded = share >= (ANSWERS if self._docking.wide else _LOADED)
        self._idle_ms = 0 if loaded else self._idle_ms + elapsed_ms

    def step(self, elapsed_ms: int) -> str:
        docking = self._docking
        if docking.found:
            unloaded = self._idle_ms >= _NO_LOAD_MS and self._powered_ms > self._probe_ms
            return outcomes.NO_LOAD if unloaded else ""
        if self.coil:
            return self._probe() or (outcomes.DONE if docking.found and self._probe_only else "")
        outcome = docking.approach(elapsed_ms, self.running)
        self.duties, self.coil, self.flow_uw = docking.duties, docking.arrived, 0
        return outcome

    def _probe(self) -> str:
        docking = self._docking
        if not docking.wide and self._linked_ms >= _STEADY_MS:
            docking.find()
            return ""
        if self._powered_ms < self._probe_ms or (self._linked_ms and not docking.wide):
            return ""
        if self._climb is None and self._linked_ms:
            self._climb = Climb(docking.point)
        if self._climb and self._climb.is_top(self.flow_uw / self.rated_uw):
            docking.find(_CENTRED_M)
            return ""
        self.coil = False
        if not docking.may_go_on():
            return outcomes.NO_DOCK
        if self._climb:
            docking.go_to(self._climb.point)
        else:
            docking.widen()
        return ""

    def result(self, outcome: str) -> Message:
        fields = self._docking.fields()
        found = self._docking.found or self._odometry.on_pad or self._linked_ms or self._climb
        if outcome == outcomes.DONE and not found:
            # The probes have used up the budget.
            fields["outcome"] = outcomes.NO_DOCK
        return fields

    def spare_uj(self) -> int:
        way_m = self._odometry.distance_m(self._docking.pad) + self._home_m
        return self._gauge.least_uj - self._odometry.cost.energy_uj(way_m)

    def lasts_ms(self, energy_uj: int) -> int:
        if self.flow_uw < self.rated_uw * _LOADED:
            # A link may have begun already, too lately for the meter to show it.
            energy_uj = energy_uj * 100 // _OFF_CENTRE_PERCENT - self.rated_uw * LAG_MS // 1000
        return super().lasts_ms(energy_uj)

    def wait_ms(self) -> int:
        if self._docking.found:
            return super().wait_ms()
        return min(super().wait_ms(), MANOEUVRE_MS) if self.coil else MANOEUVRE_MS
