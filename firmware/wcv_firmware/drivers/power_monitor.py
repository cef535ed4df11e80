"""What TI's I2C power monitors have in common."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import I2C


def signed(value: int, bits: int) -> int:
    return value - (1 << bits) if value >> (bits - 1) else value


class PowerMonitor:
    """Every method raises OSError when the chip does not answer."""

    NAME = ""
    # Pairs of a 16-bit register and the value that it must hold. They must give a new result,
    # averaged over all of the time since the last, at least every 40 ms.
    SETUP: tuple[tuple[int, int], ...] = ()
    # The datasheet's limits: of the gain on either channel, and the bus voltage's offset and step.
    GAIN_ERROR_PPM = OFFSET_UV = STEP_UV = 0
    # And of the offset across the shunt.
    SHUNT_OFFSET_UV = 0

    def __init__(self, i2c: "I2C", address: int, shunt_uohm: int) -> None:
        self._i2c = i2c
        self.address = address
        self._shunt_uohm = shunt_uohm

    def set_up(self) -> None:
        for register, value in self.SETUP:
            self._write(register, value)

    def is_set_up(self) -> bool:
        """A load spike can reset the monitor alone, which then reads zero or at the wrong scale."""
        for register, value in self.SETUP:  # noqa: SIM110 - a generator would allocate
            if self._read(register) != value:
                return False
        return True

    def offset_ua(self) -> int:
        """The most that it may read when no current flows."""
        return self.SHUNT_OFFSET_UV * 1_000_000 // self._shunt_uohm

    def is_genuine(self) -> bool:
        raise NotImplementedError

    def has_converted(self) -> bool:
        """Whether a conversion has finished since the last call."""
        raise NotImplementedError

    def voltage_uv(self) -> int:
        raise NotImplementedError

    def current_ua(self) -> int | None:
        """Positive from IN+ to IN-. None at either end of the range, where the truth is unknown."""
        raise NotImplementedError

    def _read(self, register: int, size: int = 2) -> int:
        return int.from_bytes(self._i2c.readfrom_mem(self.address, register, size), "big")

    def _write(self, register: int, value: int) -> None:
        self._i2c.writeto_mem(self.address, register, value.to_bytes(2, "big"))
