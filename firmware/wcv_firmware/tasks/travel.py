"""Tasks whose energy goes on driving."""

from wcv_firmware.motion.pilot import MANOEUVRE_MS
from wcv_firmware.parts import Parts
from wcv_firmware.tasks.task import MissingPartError, Task
from wcv_protocol.messages import Message


class Travel(Task):
    def __init__(self, command: Message, parts: Parts) -> None:
        super().__init__(command, parts)
        if parts.odometry is None or parts.gauge is None:
            raise MissingPartError
        self.odometry, self.gauge = parts.odometry, parts.gauge

    def meter(self, elapsed_ms: int) -> None:
        super().meter(elapsed_ms)
        if self.running:
            self.driven_um += self.odometry.last_step_um
            self.book(self.gauge.meter.power_uw * elapsed_ms // 1000)

    def book(self, gained_uj: int) -> None:
        """The board's own draw counts: it is part of what the way home costs."""
        self.moved_uj += max(-gained_uj, 0)

    def spare_after_uj(self, way_m: float) -> int:
        return self.gauge.least_uj - self.odometry.cost.energy_uj(way_m)

    def spare_going_home_uj(self) -> int | None:
        """It may try for home on too little, but stops while it can still say where it is.

        Only one that a tracker shows to be there may use its last joules to find the depot.
        """
        if self.odometry.is_seen_near_home():
            return None
        return self.gauge.least_uj - self.odometry.cost.energy_uj(0) // 3

    def wait_ms(self) -> int:
        return MANOEUVRE_MS
