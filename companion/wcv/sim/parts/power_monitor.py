"""What I2C power monitors have in common: each result is the mean over one conversion."""

from collections.abc import Callable
from random import Random
from typing import ClassVar

from wcv.sim.parts import error_within
from wcv.sim.timeline import Timeline

# The true mean volts and amps between two times, in ms.
Measure = Callable[[float, float], tuple[float, float]]

AVERAGES = (1, 4, 16, 64, 128, 256, 512, 1024)
_SHUNT_TOLERANCE = 0.01


class PowerMonitor:
    """A `stuck` chip answers, but converts no more. The limits are the datasheet's maxima."""

    RESET: ClassVar[dict[int, int]]
    # Writing to one of these starts a new conversion.
    TIMING_REGISTERS: ClassVar[tuple[int, ...]] = (0x00,)
    GAIN_LIMIT: ClassVar[float]
    BUS_OFFSET_LIMIT_V: ClassVar[float]
    SHUNT_OFFSET_LIMIT_V: ClassVar[float]
    CLOCK_LIMIT: ClassVar[float]

    def __init__(
        self, measure: Measure, shunt_ohm: float, timeline: Timeline, chance: Random
    ) -> None:
        self.stuck = False
        self._measure, self._timeline, self._noise = measure, timeline, chance.random
        self._shunt_ohm = shunt_ohm * (1 + error_within(chance, _SHUNT_TOLERANCE))
        self._shunt_gain = 1 + error_within(chance, self.GAIN_LIMIT)
        self._bus_gain = 1 + error_within(chance, self.GAIN_LIMIT)
        self._shunt_offset_v = error_within(chance, self.SHUNT_OFFSET_LIMIT_V)
        self._bus_offset_v = error_within(chance, self.BUS_OFFSET_LIMIT_V)
        self._slowness = 1 + error_within(chance, self.CLOCK_LIMIT)
        self.reset()

    def reset(self) -> None:
        self._registers = dict(self.RESET)
        self._bus_v = self._shunt_v = 0.0
        self._restart()

    def write(self, register: int, data: bytes) -> None:
        value = int.from_bytes(data)
        if register == 0x00 and value >> 15:
            self.reset()
            return
        self._convert()
        self._registers[register] = value
        if register in self.TIMING_REGISTERS:
            self._restart()

    def read(self, register: int, size: int) -> bytes:
        value = self._registers.get(register)
        if value is None:
            self._convert()
            value = self._result(register) & ((1 << 8 * size) - 1)
        return value.to_bytes(size)

    def _result(self, register: int) -> int:
        raise NotImplementedError

    def _conversion_ms(self) -> float | None:
        """As it is set up now. None unless it converts both channels continuously."""
        raise NotImplementedError

    def _sample(self, from_ms: float, to_ms: float) -> tuple[float, float]:
        """Its two channels take turns for each sample, so both see the whole conversion."""
        return self._measure(from_ms, to_ms)

    def _restart(self) -> None:
        nominal_ms = self._conversion_ms()
        self._period_ms = nominal_ms * self._slowness if nominal_ms else float("inf")
        self._next_result_ms = self._timeline.now_ms + self._period_ms
        self._ready = False

    def _convert(self) -> None:
        """Only the latest conversion is worked out, and only when somebody asks for it."""
        overdue_ms = self._timeline.now_ms - self._next_result_ms
        if overdue_ms < 0 or self.stuck:
            return
        ended_ms = self._timeline.now_ms - overdue_ms % self._period_ms
        self._next_result_ms, self._ready = ended_ms + self._period_ms, True
        volts, amps = self._sample(ended_ms - self._period_ms, ended_ms)
        self._bus_v = volts * self._bus_gain + self._bus_offset_v + (self._noise() - 0.5) * 1e-3
        self._shunt_v = amps * self._shunt_ohm * self._shunt_gain + self._shunt_offset_v
        self._shunt_v += (self._noise() - 0.5) * 5e-6

    def _take_ready_flag(self) -> bool:
        ready, self._ready = self._ready, False
        return ready
