"""Commands in flight: repeated until acknowledged, leased while they run, settled exactly once."""

from collections.abc import Container, Mapping
from dataclasses import dataclass, replace
from typing import Any

from wcv.daemon.alerts import Alerts
from wcv.daemon.events import Commanded
from wcv.daemon.messages import Ack, Cancel, Command, FromDevice, Lease, Report, Result
from wcv.daemon.network import Network
from wcv.daemon.outbox import Outbox
from wcv.daemon.states import Condition
from wcv_protocol.limits import LEASE_MS, PAUSE_MS

# Outcomes that no device reports. With these, nobody knows how much of the budget went.
SILENT = "silent"
REBOOTED = "rebooted"

_DEAF = "reports, but acknowledges no command: check the broker's access rules and its link"
# A command expires this long after it is sent, and is cancelled if unacknowledged for this long.
_VALID_MS = 3000
_UNANSWERED_MS = 10_000
# A busy device reports every 2 s. One that cannot be heard must not be kept running.
_DEAF_MS = 7000
_GIVE_UP_MS = _DEAF_MS + PAUSE_MS + 3000


@dataclass(slots=True)
class Order:
    """A command to one device, and what has become of it. It is open until it has an outcome."""

    device: str
    kind: str
    boot: int
    id: int
    issued_ms: int
    # None for an order of an earlier run, which is only asked for its result.
    command: Command | None = None
    acked: bool = False
    cancelled_ms: int | None = None
    outcome: str = ""
    result: Result | None = None


class Orders:
    """At most one open order for each device."""

    def __init__(
        self, network: Network, alerts: Alerts, outbox: Outbox, memory: Mapping[str, Any]
    ) -> None:
        self._network, self._alerts, self._outbox = network, alerts, outbox
        self._open: dict[str, Order] = {}
        self._last_ids: dict[str, int] = {
            key.removeprefix("last_id/"): number
            for key, number in memory.items()
            if key.startswith("last_id/")
        }

    def __bool__(self) -> bool:
        return bool(self._open)

    def task_of(self, device: str) -> str | None:
        return self._open[device].kind if device in self._open else None

    def next_id(self, device: str) -> int:
        report = self._network[device].report
        return max(self._last_ids.get(device, 0), report.last_id if report else 0) + 1

    def issue(self, device: str, command: Command) -> Order:
        state, number = self._network[device], self.next_id(device)
        self._last_ids[device] = number
        command = replace(command, boot=state.boot, id=number)
        order = Order(device, command.kind, state.boot, number, self._outbox.now_ms, command)
        self._open[device] = order
        self._outbox.remember(f"last_id/{device}", number)
        fields = {name: value for name, value in command.fields().items() if name != "expires_ms"}
        self._outbox.emit(Commanded(device, command.kind, fields))
        self._serve(order)
        return order

    def reopen(self, device: str, kind: str, number: int | None) -> Order:
        """Cancel that earlier command, or else the last, so that the device repeats its result."""
        boot, number = self._network[device].boot, number or self._last_ids.get(device, 0)
        order = self._open[device] = Order(device, kind, boot, number, self._outbox.now_ms)
        self.cancel(order)
        return order

    def cancel(self, order: Order) -> None:
        if not order.outcome and order.cancelled_ms is None:
            order.cancelled_ms = self._outbox.now_ms
            self._serve(order)

    def cancel_all(self, devices: Container[str] | None = None) -> None:
        for order in list(self._open.values()):
            if devices is None or order.device in devices:
                self.cancel(order)

    def site_changed(self) -> None:
        """The lease of a device that has left the site lapses."""
        self._open = {name: order for name, order in self._open.items() if name in self._network}

    def tick(self) -> None:
        now_ms = self._outbox.now_ms
        for order in list(self._open.values()):
            heard_ms = max(self._network[order.device].heard_ms, order.issued_ms)
            waited_ms = now_ms - min(heard_ms, order.cancelled_ms or now_ms)
            if waited_ms > _GIVE_UP_MS:
                self._settle(order, SILENT)
                continue
            if not order.acked and now_ms - order.issued_ms > _UNANSWERED_MS:
                order.cancelled_ms = order.cancelled_ms or now_ms
                if heard_ms > order.issued_ms + _VALID_MS:
                    self._alerts.about(order.device, "deaf", _DEAF)
            self._serve(order, leased=waited_ms < _DEAF_MS)

    def take(self, device: str, message: FromDevice) -> None:
        """Any message of the device, overtaken ones too: a result is as true when it is late."""
        state, order = self._network[device], self._open.get(device)
        if order is None:
            if isinstance(message, Report) and message.task is not None:
                # Left over from before the daemon restarted.
                self._outbox.tell(device, Cancel(boot=state.boot, id=message.task))
            return
        answers = isinstance(message, Ack | Result) and message.id == order.id
        answers = answers and message.boot == order.boot
        if answers and not (isinstance(message, Ack) and message.refused):
            self._alerts.about(device, "deaf", "")
        if answers and isinstance(message, Result):
            order.result = message
            self._settle(order, message.outcome)
        elif state.boot != order.boot:
            self._settle(order, REBOOTED)
        elif state.presence in (Condition.SLEEPING, Condition.FLAT):
            self._settle(order, SILENT)
        elif answers and isinstance(message, Ack) and message.refused is None:
            order.acked = True

    def _serve(self, order: Order, *, leased: bool = True) -> None:
        tell, device = self._outbox.tell, order.device
        if order.cancelled_ms is not None or order.command is None:
            tell(device, Cancel(boot=order.boot, id=order.id))
            return
        uptime_ms = self._network[device].uptime_ms(self._outbox.now_ms)
        if not order.acked:
            tell(device, replace(order.command, expires_ms=uptime_ms + _VALID_MS))
        if leased:
            tell(device, Lease(boot=order.boot, id=order.id, expires_ms=uptime_ms + LEASE_MS))

    def _settle(self, order: Order, outcome: str) -> None:
        order.outcome = outcome or SILENT
        del self._open[order.device]
