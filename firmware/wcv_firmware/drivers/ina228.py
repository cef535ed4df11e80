"""TI INA228 power monitor (datasheet SLYS021)."""

from wcv_firmware.drivers.power_monitor import PowerMonitor, signed

_CONFIGURATION = 0x00
_ADC_CONFIGURATION = 0x01
_CALIBRATION = 0x02
_BUS_VOLTAGE = 0x05
_CURRENT = 0x07
_FLAGS = 0x0B
_DEVICE_ID = 0x3F
_READY = 1 << 1
_LATCH = 1 << 15


class Monitor(PowerMonitor):
    NAME = "INA228"
    SETUP = (
        (_CONFIGURATION, 0),  # The 163.84 mV range.
        (_ADC_CONFIGURATION, 0xBB6A),  # Bus and shunt, 16 averages of 1.05 ms: every 34 ms.
        (_CALIBRATION, 4096),  # One count of current is then 312.5 nV across any shunt.
    )
    # Its steps are finer than this, but its noise is not.
    GAIN_ERROR_PPM, OFFSET_UV, STEP_UV = 500, 2500, 500
    SHUNT_OFFSET_UV = 1

    def set_up(self) -> None:
        # Only a latched ready flag waits for a read, which clears it. That is also why it is not
        # in SETUP, to be read back. It comes first, so that a sound SETUP vouches for it.
        self._write(_FLAGS, _LATCH)
        super().set_up()

    def is_genuine(self) -> bool:
        return self._read(_DEVICE_ID) >> 4 == 0x228

    def has_converted(self) -> bool:
        return bool(self._read(_FLAGS) & _READY)

    def voltage_uv(self) -> int:
        return (self._read(_BUS_VOLTAGE, 3) >> 4) * 3125 // 16

    def current_ua(self) -> int | None:
        counts = signed(self._read(_CURRENT, 3) >> 4, 20)
        return counts * 312_500 // self._shunt_uohm if abs(counts) < 0x7FFFF else None
