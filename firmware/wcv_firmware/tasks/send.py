"""Share energy from the store through one port."""

from wcv_firmware.parts import Parts
from wcv_firmware.tasks.flow import Flow
from wcv_firmware.tasks.task import MissingPartError
from wcv_protocol import outcomes
from wcv_protocol.messages import Message


class Send(Flow):
    def __init__(self, command: Message, parts: Parts) -> None:
        if parts.gauge is None or command["port"] >= len(parts.settings["pins"].get("ports", ())):
            raise MissingPartError
        store = parts.settings["store"]
        super().__init__(command, parts, parts.gauge.meter, store["send_mw"])
        self.port = command["port"]
        self._gauge = parts.gauge
        # Sharing must not flatten the sender, whatever its reserve.
        self._floor_uj: int = max(store["reserve_mj"], store["restart_mj"]) * 1000

    def meter(self, elapsed_ms: int) -> None:
        super().meter(elapsed_ms)
        if self.running:
            self.count(-self._gauge.inflow_uw(), elapsed_ms)

    def step(self, elapsed_ms: int) -> str:
        return outcomes.NO_LOAD if self.unloaded() else ""

    def spare_uj(self) -> int:
        return self._gauge.least_uj - self.unseen_uj() - self._floor_uj
