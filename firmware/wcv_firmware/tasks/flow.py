"""Tasks that meter energy against a budget, with a meter that shows each change a little late."""

from wcv_firmware.meter import LAG_MS, SETTLE_MS, Meter
from wcv_firmware.parts import Parts
from wcv_firmware.tasks.task import PERIOD_MS, Task
from wcv_protocol.messages import Message

_NO_LOAD_MS = 500
# A flow starts, stutters or is cut off between two readings, and the moment can only be guessed.
# So readings are quick at first, and slow down only while this many would fit in the flow so far.
_QUICK_PERIOD_MS = 100
_PERIODS_IN_A_FLOW = 25
# The loop cannot be timed more finely, so a budget ends this much early rather than late.
_LAST_STEP_MS = 4


class Flow(Task):
    """`flow_uw` is zero until there is a reading that began after the output was switched on."""

    # A sender must never pass its budget, so it counts against itself whatever it cannot know.
    SENDS = True

    def __init__(self, command: Message, parts: Parts, meter: Meter, rated_mw: int) -> None:
        super().__init__(command, parts)
        self.flow_meter = meter
        self.rated_uw = rated_mw * 1000
        self.flow_uw = 0
        self._budget_uj: int = command["budget_mj"] * 1000
        if self.SENDS:
            # Both the volts and the amps may read low.
            error_ppm = 2 * meter.chip.GAIN_ERROR_PPM
            self._budget_uj -= self._budget_uj * error_ppm // 1_000_000
        self._switched_on_ms = self._unloaded_ms = self._loaded_ms = 0

    def meter(self, elapsed_ms: int) -> None:
        super().meter(elapsed_ms)
        if not (self.running and (self.coil or self.intake or self.port is not None)):
            self.flow_uw = self._loaded_ms = self._switched_on_ms = 0

    def count(self, flow_uw: int, elapsed_ms: int) -> None:
        """Book a step in which the output was on, given the reading at its end."""
        before_ms = self._switched_on_ms
        self._switched_on_ms += elapsed_ms
        assumed_uw = self.rated_uw if self.SENDS else 0
        if self.SENDS:
            # Little beside a charge, but it adds up over the probes of a long search.
            self._budget_uj -= self.flow_meter.offset_uw() * elapsed_ms // 1000
        if self._switched_on_ms < SETTLE_MS:
            # The reading may still be of whatever came before.
            self.moved_uj += assumed_uw * elapsed_ms // 1000
            return
        if before_ms < SETTLE_MS and self.SENDS:
            self.moved_uj += (flow_uw * self._switched_on_ms - assumed_uw * before_ms) // 1000
        else:
            self._book_change(flow_uw, elapsed_ms)
        self.flow_uw = flow_uw
        if flow_uw * 10 < self.rated_uw:
            self._unloaded_ms, self._loaded_ms = self._unloaded_ms + elapsed_ms, 0
        else:
            self._unloaded_ms, self._loaded_ms = 0, self._loaded_ms + elapsed_ms

    def _book_change(self, flow_uw: int, elapsed_ms: int) -> None:
        self.moved_uj += self.flow_uw * elapsed_ms // 1000
        change_uw = flow_uw - self.flow_uw
        large = abs(change_uw) * 5 > self.rated_uw
        if large and change_uw < 0 and self.SENDS:
            # A flow that the other end has cut may have run until just now.
            return
        # The change came at some moment of this step, or just before it.
        likely_ms = min(self._switched_on_ms, elapsed_ms // 2 + LAG_MS)
        self.moved_uj += change_uw * likely_ms // 1000
        if large and self.SENDS:
            longest_ms = min(self._switched_on_ms, elapsed_ms + LAG_MS)
            self._budget_uj -= change_uw * (longest_ms - likely_ms) // 1000

    def unloaded(self) -> bool:
        return self._unloaded_ms >= _NO_LOAD_MS

    def unseen_uj(self) -> int:
        """What may have flowed since the moment that the latest reading shows."""
        return max(self.flow_uw, self.rated_uw) * SETTLE_MS // 1000

    def spent(self) -> bool:
        return self.lasts_ms(self._budget_uj - self.moved_uj) < _LAST_STEP_MS

    def wait_ms(self) -> int:
        left_uj, spare_uj = self._budget_uj - self.moved_uj, self.spare_uj()
        return self.wait_for(left_uj if spare_uj is None else min(left_uj, spare_uj))

    def wait_for(self, energy_uj: int) -> int:
        """A wait in which no more than this energy can flow."""
        period_ms = min(PERIOD_MS, max(_QUICK_PERIOD_MS, self._loaded_ms // _PERIODS_IN_A_FLOW))
        return max(_LAST_STEP_MS, min(period_ms, self.lasts_ms(energy_uj)))

    def lasts_ms(self, energy_uj: int) -> int:
        return energy_uj * 1000 // max(self.flow_uw, self.rated_uw)
