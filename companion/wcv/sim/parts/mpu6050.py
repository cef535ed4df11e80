"""InvenSense MPU-6050, lying level (datasheet PS-MPU-6000A). It powers up asleep."""

from typing import ClassVar

from wcv.sim.parts import counts
from wcv.sim.parts.gyro import Gyro

# For each setting of its low-pass filter.
_DELAYS_MS = (0.98, 1.9, 2.8, 4.8, 8.3, 13.4, 18.6, 0.98)


class Part(Gyro):
    ADDRESS = 0x68
    # 0x3F is the high byte of the acceleration along z: one g.
    RESET: ClassVar = {0x6B: 0x40, 0x75: 0x68, 0x3F: 0x40}
    BIAS_LIMIT_DEG_S, NOISE_DEG_S, START_MS = 20, 0.05, 30

    def read(self, register: int, size: int) -> bytes:
        if register != 0x47:
            return bytes(self._registers[register : register + size])
        counts_per_deg_s = 131 / (1 << (self._registers[0x1B] >> 3 & 3))
        return counts(self._rate_deg_s() * counts_per_deg_s, 16).to_bytes(2, signed=True)

    def _delay_ms(self) -> float:
        return _DELAYS_MS[self._registers[0x1A] & 7]

    def _is_on(self) -> bool:
        return not self._registers[0x6B] & 0x40
