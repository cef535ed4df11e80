"""Power readings, and whether to believe them."""

from wcv_firmware import drivers

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import I2C

    from wcv_firmware.drivers.power_monitor import PowerMonitor
    from wcv_protocol.settings import MeterSettings

# A result is the mean over one conversion, and is then held for the next. So a reading shows
# nothing older than two conversions, and on average what happened one conversion ago.
SETTLE_MS = 80
LAG_MS = 35
_STUCK_MS = 150


class Meter:
    """Holds the last good reading. `fault` says why the latest was no good, or is empty."""

    def __init__(self, i2c: "I2C", settings: "MeterSettings") -> None:
        driver = drivers.load(settings["chip"])
        self.chip: PowerMonitor = driver.Monitor(i2c, settings["address"], settings["shunt_uohm"])
        self.voltage_uv = self.current_ua = self.power_uw = 0
        self.fault = "starting"
        self.gaps = 0
        self._converted_ms = 0
        self._set_up_ms: int | None = None

    def sample(self, now_ms: int) -> None:
        try:
            fault = self._read(now_ms)
        except OSError:
            fault = "no answer"
        if fault and not self.fault:
            self.gaps += 1
        self.fault = fault

    def voltage_error_uv(self) -> int:
        chip = self.chip
        return self.voltage_uv // 1000 * chip.GAIN_ERROR_PPM // 1000 + chip.OFFSET_UV + chip.STEP_UV

    def offset_uw(self) -> int:
        return self.voltage_uv // 1000 * self.chip.offset_ua() // 1000

    def _read(self, now_ms: int) -> str:
        if self._set_up_ms is None or not self.chip.is_set_up():
            if not self.chip.is_genuine():
                return "not an " + self.chip.NAME
            self.chip.set_up()
            first, self._set_up_ms, self._converted_ms = self._set_up_ms is None, now_ms, now_ms
            return "starting" if first else "reset"
        if now_ms - self._set_up_ms < SETTLE_MS:
            return self.fault
        if self.chip.has_converted():
            self._converted_ms = now_ms
        elif now_ms - self._converted_ms > _STUCK_MS:
            return "stuck"
        elif self.fault:
            # Until it converts, its registers hold zeros or what they held before the fault.
            return self.fault
        current_ua = self.chip.current_ua()
        if current_ua is None:
            return "over range"
        self.voltage_uv, self.current_ua = self.chip.voltage_uv(), current_ua
        self.power_uw = self.voltage_uv * current_ua // 1_000_000
        return ""
