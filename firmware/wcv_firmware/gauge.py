"""The energy in a store: metered flow, pulled towards what its voltage says. All in integers."""

from wcv_firmware.meter import SETTLE_MS, Meter
from wcv_firmware.store_curve import StoreCurve
from wcv_firmware.store_size import StoreSize
from wcv_protocol.limits import FULL_PERMILLE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from wcv_protocol.settings import StoreSettings

# A capacitor's voltage tells its energy exactly; a cell's roughly, and LiFePO4's hardly at all.
_TRUST_VOLTAGE_AFTER_MS = {"supercap": 100, "li-ion": 3_600_000, "lifepo4": 86_400_000}
# The most that the radio adds to the board's draw.
_RADIO_UW = 400_000
# A store's resistance is known to within one part in this many.
_RESISTANCE_PARTS = 4
# With the meter's error, a store that a charger has filled may read as little as this.
_FULL_PERCENT = 95


class Gauge:
    """The meter is wired so that current into the store is positive.

    `capacity_uj` is the label's, or the store's own once it has been measured as smaller.
    Room is kept for `unwatched_ms` of charging that the firmware cannot stop.
    """

    def __init__(self, meter: Meter, settings: "StoreSettings", unwatched_ms: int = 0) -> None:
        self.meter = meter
        self.known = False
        self.energy_uj = 0
        self.capacity_uj = self._label_uj = settings["capacity_mj"] * 1000
        self.size = StoreSize(settings.get("tolerance_permille", [0, 0]))
        self._curve = StoreCurve(settings)
        self._kind = settings["kind"]
        self._resistance_mohm = settings["resistance_mohm"]
        self._asleep_uw = settings["asleep_uw"]
        self._intake_uw = settings.get("intake_mw", 0) * 1000
        self._unwatched_uj = self._intake_uw * unwatched_ms // 1000
        self._resting_uv = self._leftover_nj = self._last_uw = 0
        self._own_uw = self._inflow_uw = 0
        self._steady = self._was_quiet = False

    def update(self, elapsed_ms: int, slept: bool, idle: bool, quiet: bool = True) -> None:
        """`idle` says that no output has been on lately, and `quiet` that the radio has not."""
        meter = self.meter
        if meter.fault:
            self._last_uw = 0
            return
        self._resting_uv = meter.voltage_uv - meter.current_ua * self._resistance_mohm // 1000
        by_label_uj = self._curve.energy_uj(self._resting_uv)
        self._separate_own_draw(idle and not slept, quiet)
        self._follow_flow(by_label_uj, elapsed_ms)
        by_voltage_uj = by_label_uj * self.size.likely // 1000
        if self.known:
            # A reading taken awake says nothing of the sleep before it.
            power_uw = -self._asleep_uw if slept else meter.power_uw
            gained_uj, self._leftover_nj = divmod(power_uw * elapsed_ms + self._leftover_nj, 1000)
            counted_uj, lag_ms = self.energy_uj + gained_uj, _TRUST_VOLTAGE_AFTER_MS[self._kind]
            held_uj = counted_uj + (by_voltage_uj - counted_uj) * elapsed_ms // (
                elapsed_ms + lag_ms
            )
        else:
            self.known, held_uj = True, by_voltage_uj
        self.energy_uj = max(0, min(held_uj, self.capacity_uj))

    def inflow_uw(self) -> int:
        """What comes in from outside, or goes out if negative, leaving aside the board's draw."""
        return self._inflow_uw

    @property
    def least_uj(self) -> int:
        """What the store surely holds, despite the errors of meter, curve and label."""
        by_label_uj = self._curve.energy_uj(self._resting_uv - self._voltage_error_uv())
        return min(self.energy_uj, by_label_uj * self.size.least // 1000)

    def seems_full(self) -> bool:
        """A charger ends by the voltage, which the count of joules may lag behind."""
        by_voltage = self._curve.energy_uj(self._resting_uv) * 100 > self._label_uj * _FULL_PERCENT
        return by_voltage or self.energy_uj * 100 > self.capacity_uj * _FULL_PERCENT

    def room_uj(self) -> int:
        """What it can surely take: up to its label, and no further than its full voltage."""
        by_label_uj = self._curve.energy_uj(self._resting_uv + self._voltage_error_uv())
        below_full_uj = (self._label_uj - by_label_uj) * self.size.least // 1000
        # A small store could fill while the meter works out one reading.
        power_uw = self.meter.power_uw
        flowing_uw = power_uw if self._steady and power_uw > 0 else max(power_uw, self._intake_uw)
        unseen_uj = flowing_uw * SETTLE_MS // 1000 + self._unwatched_uj
        return min(
            min(below_full_uj, self._label_uj - self.energy_uj) - unseen_uj,
            self._label_uj * FULL_PERMILLE // 1000 - self.energy_uj,
        )

    def _voltage_error_uv(self) -> int:
        meter = self.meter
        drop_uv = abs(meter.current_ua) * self._resistance_mohm // 1000
        spread_uv = self._curve.spread_uv(self._resting_uv)
        return meter.voltage_error_uv() + drop_uv // _RESISTANCE_PARTS + spread_uv

    def _separate_own_draw(self, idle: bool, quiet: bool) -> None:
        power_uw = self.meter.power_uw
        if idle and quiet and power_uw <= 0:
            # The radio also draws at moments of its own, so no one reading is believed outright.
            self._own_uw = (power_uw + (self._own_uw or power_uw)) // 2
        inflow_uw = power_uw - self._own_uw
        # A dip just after a message is the radio's, and no change of the flow.
        if quiet or not (self._was_quiet and 0 < self._inflow_uw - inflow_uw < _RADIO_UW):
            self._inflow_uw = inflow_uw
        self._was_quiet = quiet

    def _follow_flow(self, by_label_uj: int, elapsed_ms: int) -> None:
        power_uw, last_uw, size = self.meter.power_uw, self._last_uw, self.size
        self._last_uw = power_uw
        self._steady = abs(power_uw) > _RADIO_UW and abs(power_uw - last_uw) * 4 < abs(power_uw)
        if not (self._steady and self._kind == "supercap"):
            size.restart(by_label_uj)
            return
        blur_uj = (
            self._curve.energy_uj(self._resting_uv + 3 * self.meter.chip.STEP_UV) - by_label_uj
        )
        size.measure(by_label_uj, blur_uj, (power_uw + last_uw) // 2, elapsed_ms)
        self.capacity_uj = self._label_uj * min(1000, size.likely) // 1000
