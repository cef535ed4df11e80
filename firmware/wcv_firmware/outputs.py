"""Every pin that moves a wheel or a joule. Only the gate holds one of these."""

from wcv_firmware import drivers
from wcv_firmware.settings import Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from wcv_firmware.board import Board

STILL = (0.0, 0.0)


class Outputs:
    def __init__(self, board: "Board", settings: Settings) -> None:
        pins = settings["pins"]
        self._coil = board.output(pins["coil"], 0) if "coil" in pins else None
        self._ports = [board.output(pin, 0) for pin in pins.get("ports", ())]
        # High closes the intake. A flat node drives nothing, and so can be charged.
        self._inhibit = board.output(pins["inhibit"], 1) if "inhibit" in pins else None
        self._motors = None
        wheels = drivers.wheels_of(settings)
        if "left" in pins:
            self._motors = drivers.load(wheels["motor_driver"]).Motors(board, pins)
        self._signs = [-1 if side in wheels["reversed_motors"] else 1 for side in ("left", "right")]
        self.duties = STILL
        self.coil = self.intake = False
        self.port: int | None = None

    def set(self, duties: tuple[float, float], coil: bool, port: int | None, intake: bool) -> None:
        if self._motors and duties != self.duties:
            self._motors.set(duties[0] * self._signs[0], duties[1] * self._signs[1])
        if self._coil and coil != self.coil:
            self._coil.value(coil)
        if port != self.port:
            for number, pin in enumerate(self._ports):
                pin.value(number == port)
        if self._inhibit and intake != self.intake:
            self._inhibit.value(not intake)
        self.duties, self.coil, self.port, self.intake = duties, coil, port, intake

    def off(self) -> None:
        """Writes every pin, since an exception may have cut `set` short."""
        if self._motors:
            self._motors.set(*STILL)
        for pin in [self._coil] + self._ports:
            if pin:
                pin.value(0)
        if self._inhibit:
            self._inhibit.value(1)
        self.duties, self.coil, self.port, self.intake = STILL, False, None, False
