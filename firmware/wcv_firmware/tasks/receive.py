"""Open the intake, to a coil or a cable, and meter what arrives."""

from wcv_firmware.parts import Parts
from wcv_firmware.tasks.flow import Flow
from wcv_firmware.tasks.task import MissingPartError
from wcv_protocol.messages import Message


class Receive(Flow):
    SENDS = False

    def __init__(self, command: Message, parts: Parts) -> None:
        if parts.gauge is None:
            raise MissingPartError
        super().__init__(command, parts, parts.gauge.meter, parts.settings["store"]["intake_mw"])
        self.intake = True
        self._gauge = parts.gauge

    def meter(self, elapsed_ms: int) -> None:
        super().meter(elapsed_ms)
        if self.running:
            self.count(self._gauge.inflow_uw(), elapsed_ms)

    def wait_ms(self) -> int:
        return min(super().wait_ms(), self.wait_for(self._gauge.room_uj()))
