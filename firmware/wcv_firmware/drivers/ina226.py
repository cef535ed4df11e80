"""TI INA226 power monitor (datasheet SBOS547)."""

from wcv_firmware.drivers.power_monitor import PowerMonitor, signed

_CONFIGURATION = 0x00
_BUS_VOLTAGE = 0x02
_CURRENT = 0x04
_CALIBRATION = 0x05
_FLAGS = 0x06
_DIE_ID = 0xFF
_READY = 1 << 3


class Monitor(PowerMonitor):
    NAME = "INA226"
    SETUP = (
        (_CONFIGURATION, 0x4527),  # Both channels, 16 averages of 1.1 ms: a result every 35 ms.
        (_CALIBRATION, 2048),  # One count of current is then 2.5 uV across any shunt.
    )
    GAIN_ERROR_PPM, OFFSET_UV, STEP_UV = 1000, 7500, 1250
    SHUNT_OFFSET_UV = 10

    def is_genuine(self) -> bool:
        return self._read(_DIE_ID) >> 4 == 0x226

    def has_converted(self) -> bool:
        return bool(self._read(_FLAGS) & _READY)

    def voltage_uv(self) -> int:
        return self._read(_BUS_VOLTAGE) * self.STEP_UV

    def current_ua(self) -> int | None:
        counts = signed(self._read(_CURRENT), 16)
        return counts * 2_500_000 // self._shunt_uohm if abs(counts) < 0x7FFF else None
