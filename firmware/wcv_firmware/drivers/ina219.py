"""TI INA219 power monitor (datasheet SBOS448)."""

from wcv_firmware.drivers.power_monitor import PowerMonitor, signed

_CONFIGURATION = 0x00
_SHUNT_VOLTAGE = 0x01
_BUS_VOLTAGE = 0x02
_POWER = 0x03
_RESET, _AFTER_RESET = 1 << 15, 0x399F
_READY = 1 << 1
_RANGE_COUNTS = 16_000


class Monitor(PowerMonitor):
    NAME = "INA219"
    # Up to 160 mV and 32 V. Both channels, 32 averages of 0.53 ms: a result every 34 ms.
    SETUP = ((_CONFIGURATION, 0x36EF),)
    GAIN_ERROR_PPM, OFFSET_UV, STEP_UV = 5000, 0, 4000
    SHUNT_OFFSET_UV = 150

    def is_genuine(self) -> bool:
        """It has no identity register, so it is known by the settings that a reset gives it."""
        self._write(_CONFIGURATION, _RESET)
        return self._read(_CONFIGURATION) == _AFTER_RESET

    def has_converted(self) -> bool:
        ready = bool(self._read(_BUS_VOLTAGE) & _READY)
        if ready:
            self._read(_POWER)  # Only this clears the flag.
        return ready

    def voltage_uv(self) -> int:
        return (self._read(_BUS_VOLTAGE) >> 3) * self.STEP_UV

    def current_ua(self) -> int | None:
        counts = signed(self._read(_SHUNT_VOLTAGE), 16)
        return counts * 10_000_000 // self._shunt_uohm if abs(counts) < _RANGE_COUNTS else None
