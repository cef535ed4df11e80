"""Whether a rover stands on its depot's charger, and how much that has given it.

The charger works by itself, so all that the firmware can do is to see the store fill.
"""

from wcv_firmware.gauge import Gauge

# A flow into the store counts from this share of the charger's power, which a meter's offset
# cannot reach: its range is chosen to suit that power.
CHARGING = 0.2
_QUICK_MS, _SLOW_MS = 100, 5000


class Depot:
    def __init__(self, power_mw: int, start_ms: int) -> None:
        self.docked = False
        self.recharged_uj = 0
        self._least_uw, self._start_ms = int(1000 * CHARGING * power_mw), start_ms
        self._charging = False
        self._highest_uj = self._stopped_ms = self._fills_ms = 0

    def update(self, gauge: Gauge, moving: bool, now_ms: int) -> None:
        power_uw, energy_uj = gauge.meter.power_uw, gauge.energy_uj
        if moving:
            self._stopped_ms = now_ms
        self._charging = 0 < self._least_uw < power_uw and not (moving or gauge.meter.fault)
        # A charger that has finished leaves no sign of itself.
        finished = self.docked and not moving and gauge.seems_full()
        was_docked, self.docked = self.docked, self._charging or finished
        counted = was_docked or self.docked
        if counted and self._highest_uj and not moving:
            self.recharged_uj += max(0, energy_uj - self._highest_uj)
            self._highest_uj = max(self._highest_uj, energy_uj)
        else:
            self._highest_uj = energy_uj
        if self._charging:
            self._fills_ms = (gauge.capacity_uj - energy_uj) * 1000 // power_uw

    def wait_ms(self, now_ms: int) -> int | None:
        """Short enough to see the charge begin and end. None if neither is to be expected."""
        if self._charging:
            return max(_QUICK_MS, min(_SLOW_MS, self._fills_ms)) if self._fills_ms else _SLOW_MS
        starting = not self.docked and now_ms - self._stopped_ms < self._start_ms + 3 * _QUICK_MS
        return _QUICK_MS if starting else None
