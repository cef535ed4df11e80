"""TI INA219 power monitor, grade A (datasheet SBOS448)."""

from typing import ClassVar

from wcv.sim.parts import counts
from wcv.sim.parts.power_monitor import PowerMonitor


def _channel_ms(code: int) -> float:
    """From code 8 up, each doubles the samples that it averages. Lower ones drop bits."""
    return 0.532 * (1 << (code & 7)) if code & 8 else (0.084, 0.148, 0.276, 0.532)[code & 3]


class Part(PowerMonitor):
    RESET: ClassVar = {0x00: 0x399F, 0x05: 0}
    GAIN_LIMIT, BUS_OFFSET_LIMIT_V, SHUNT_OFFSET_LIMIT_V, CLOCK_LIMIT = 0.005, 0.0, 150e-6, 0.1

    def _conversion_ms(self) -> float | None:
        word = self._registers[0x00]
        return _channel_ms(word >> 7 & 15) + _channel_ms(word >> 3 & 15) if word & 7 == 7 else None

    def _sample(self, from_ms: float, to_ms: float) -> tuple[float, float]:
        """It takes all its samples of the shunt first, and then all those of the bus."""
        word = self._registers[0x00]
        middle_ms = from_ms + _channel_ms(word >> 3 & 15) * self._slowness
        return self._measure(middle_ms, to_ms)[0], self._measure(from_ms, middle_ms)[1]

    def _result(self, register: int) -> int:
        word = self._registers[0x00]
        bus = max(0, min(8000 if word & 1 << 13 else 4000, round(self._bus_v / 4e-3)))
        if register == 0x02:
            return bus << 3 | self._ready << 1
        most = 4000 << (word >> 11 & 3)
        shunt = max(-most, min(most, round(self._shunt_v / 10e-6)))
        current = counts(shunt * self._registers[0x05] / 4096, 16)
        if register == 0x03:
            # It is reading the power, not the flag itself, that clears the ready flag.
            self._take_ready_flag()
            return abs(current) * bus // 5000
        return {0x01: shunt, 0x04: current}.get(register, 0)
