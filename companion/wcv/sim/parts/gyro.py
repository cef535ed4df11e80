"""What I2C gyros have in common: a bias that wanders, noise, a filter, and a moment to start."""

import math
from random import Random
from typing import ClassVar

from wcv.sim.body import Body
from wcv.sim.timeline import Timeline

# The standard deviation of the bias's change in a second. It grows with the root of the time.
_WANDER_DEG_S = 0.001


class Gyro:
    """A `stuck` gyro answers, but feels no turn."""

    ADDRESS: ClassVar[int]
    RESET: ClassVar[dict[int, int]]
    BIAS_LIMIT_DEG_S: ClassVar[float]
    # The standard deviation of one reading.
    NOISE_DEG_S: ClassVar[float]
    START_MS: ClassVar[int]

    def __init__(self, body: Body, timeline: Timeline, chance: Random) -> None:
        assert body.chassis is not None
        self.stuck = False
        self._body, self._chassis = body, body.chassis
        self._timeline, self._chance = timeline, chance
        self._read_ms = timeline.now_ms
        self._bias_deg_s = chance.uniform(-1, 1) * self.BIAS_LIMIT_DEG_S
        self.reset()

    def reset(self) -> None:
        self._registers = bytearray(256)
        for register, value in self.RESET.items():
            self._registers[register] = value
        self._started_ms = 0

    def write(self, register: int, data: bytes) -> None:
        if not self._is_on():
            self._started_ms = self._timeline.now_ms + self.START_MS
        self._registers[register : register + len(data)] = data
        self._body.settle()
        self._chassis.filter_s = self._delay_ms() / 1000

    def read(self, register: int, size: int) -> bytes:
        raise NotImplementedError

    def _is_on(self) -> bool:
        raise NotImplementedError

    def _delay_ms(self) -> float:
        """By how much its readings lag, as it is set up now."""
        raise NotImplementedError

    def _rate_deg_s(self) -> float:
        if not self._is_on() or self._timeline.now_ms < self._started_ms:
            return 0.0
        gauss, chassis, now_ms = self._chance.gauss, self._chassis, self._timeline.now_ms
        self._bias_deg_s += gauss(0, _WANDER_DEG_S * math.sqrt((now_ms - self._read_ms) / 1000))
        self._read_ms = now_ms
        self._body.settle()
        sensed_rad_s = 0.0 if self.stuck else chassis.filtered_rad_s * chassis.gyro_scale
        return math.degrees(sensed_rad_s) + gauss(self._bias_deg_s, self.NOISE_DEG_S)
