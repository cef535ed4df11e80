"""ST LSM6DSO, lying level (datasheet DS12140). It powers up with both sensors off."""

from typing import ClassVar

from wcv.sim.parts import counts
from wcv.sim.parts.gyro import Gyro


class Part(Gyro):
    ADDRESS = 0x6B
    # 0x2D is the high byte of the acceleration along z: one g.
    RESET: ClassVar = {0x0F: 0x6C, 0x12: 0x04, 0x2D: 0x40}
    # The datasheet gives only a typical bias, of a third of this.
    BIAS_LIMIT_DEG_S, NOISE_DEG_S, START_MS = 3, 0.03, 70

    def read(self, register: int, size: int) -> bytes:
        registers = self._registers
        if register <= 0x27 and register + size > 0x26:
            scale = registers[0x11]
            deg_s_per_count = 0.004375 if scale & 2 else 0.00875 * (1 << (scale >> 2 & 3))
            rate = counts(self._rate_deg_s() / deg_s_per_count, 16)
            registers[0x26:0x28] = rate.to_bytes(2, "little", signed=True)
        if register >= 0x28 and not registers[0x10] >> 4:
            return bytes(size)
        steps_on = registers[0x12] & 0x04
        return bytes(
            registers[register : register + size] if steps_on else [registers[register]] * size
        )

    def _delay_ms(self) -> float:
        """One sample's time, for the filter and the wait for the next sample together."""
        return 1000 / (6.5 * (1 << (self._registers[0x11] >> 4)))

    def _is_on(self) -> bool:
        return bool(self._registers[0x11] >> 4)
