"""What one device is allowed to do, going by the messages that it was sent."""

import math
from typing import Any

Message = dict[str, Any]

# The device's clock is known from its last message, to within this.
_CLOCK_ERROR_MS = 5


class Permit:
    """Times are the world's. On a real broker only what was published can be seen.

    On the virtual network the device is `watched`: what reached it, and what it said, are known.
    """

    def __init__(self) -> None:
        self.watched = False
        # Since when the device has had to keep its outputs off, for each reason.
        self.latched_ms = self.meter_failed_ms = math.inf
        # The last command with a limit, and the ledger's figures when it was given.
        self.limited_command: tuple[int, int] | None = None
        self.most_sent_j = self.most_coil_s = 0.0
        self.reboot()

    def reboot(self) -> None:
        """Every command and lease ends with the boot. A stop does not."""
        self.crashed_ms = math.inf
        self.lease_sent_ms = self.lease_arrived_ms = -math.inf
        # The newest command that reached it in time, and whether it has given its result.
        self.command_id, self.finished = 0, True
        self._boot: int | None = None
        self._clock_zero_ms = 0

    def leased_ms(self) -> float:
        if self.watched:
            return min(self.lease_sent_ms, self.lease_arrived_ms)
        return self.lease_sent_ms

    def deliver(self, kind: str, message: Message, now_ms: int) -> bool:
        """Returns whether this is a new command, which the device may carry out."""
        if kind == "stop":
            self.latched_ms = min(self.latched_ms, now_ms)
        if not self._is_in_time(message, now_ms):
            return False
        if kind == "release":
            self.latched_ms = math.inf
        elif kind == "lease":
            if message.get("id") == self.command_id:
                self.lease_arrived_ms = now_ms
        elif message.get("id", 0) > self.command_id:
            self.command_id, self.finished = message["id"], False
            return True
        return False

    def hear(self, kind: str, message: Message, now_ms: int) -> None:
        self.watched = True
        if "up_ms" in message:
            self._boot, self._clock_zero_ms = message["boot"], now_ms - message["up_ms"]
        if kind == "result" and message["id"] == self.command_id:
            self.finished = True

    def _is_in_time(self, message: Message, now_ms: int) -> bool:
        if "expires_ms" not in message or message.get("boot", -1) != self._boot:
            return False
        return bool(now_ms <= self._clock_zero_ms + message["expires_ms"] + _CLOCK_ERROR_MS)
