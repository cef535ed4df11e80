"""The safety gate: every output passes through here. docs/safety.md numbers the rules."""

from wcv_firmware.outputs import STILL, Outputs
from wcv_firmware.parts import Parts
from wcv_firmware.tasks.task import Task
from wcv_protocol import outcomes
from wcv_protocol.limits import LEASE_MS, PAUSE_MS
from wcv_protocol.messages import Message

# A name look-up or a TLS handshake may block for seconds, but only while the outputs are off.
IDLE_WATCHDOG_MS = 8000
BUSY_WATCHDOG_MS = 1500
_STOP_MARK = "stopped"
# No sender may ask for a command to stay valid for longer.
_LONGEST_VALIDITY_MS = 10_000
# A vehicle waits this long for an obstacle to go away.
_PATIENCE_MS = 10_000


class Gate:
    def __init__(self, outputs: Outputs, parts: Parts, boot: int) -> None:
        self.outputs = outputs
        self.boot = boot
        self.last_id = 0
        # While latched, the number that a release must quote.
        self.stop: int | None = 0 if parts.board.has_mark(_STOP_MARK) else None
        # The number of the daemon's stop, if that is all that holds the latch.
        self.stop_number: int | None = None
        self.presses = self._stops = 0
        self._parts = parts
        self._lease_until_ms = 0
        self._lookout = None
        if parts.odometry:
            from wcv_firmware.motion.lookout import Lookout

            self._lookout = Lookout(parts)

    # Rule 1: off at boot, on any exception, and without a meter to trust.

    def shut(self) -> None:
        self.outputs.off()

    def _blind(self) -> bool:
        return bool(self._parts.meter_fault())

    # Rule 2: only on a lease.

    def renew(self, lease: Message, now_ms: int) -> None:
        until_ms = min(lease["expires_ms"], now_ms + LEASE_MS)
        if not self.refusal(lease, now_ms):
            self._lease_until_ms = max(self._lease_until_ms, until_ms)

    def revoke(self, now_ms: int) -> None:
        self._lease_until_ms = min(self._lease_until_ms, now_ms)

    def leased(self, now_ms: int) -> bool:
        return now_ms < self._lease_until_ms

    # Rule 3: a retained, late or repeated command does nothing.

    def is_live(self, retained: bool) -> bool:
        return not retained

    def refusal(self, message: Message, now_ms: int) -> str:
        if message["boot"] != self.boot:
            return "boot"
        return "" if 0 < message["expires_ms"] - now_ms <= _LONGEST_VALIDITY_MS else "expired"

    def admit(self, command_id: int, now_ms: int) -> bool:
        """True once for each id. The new command starts with no lease."""
        if command_id <= self.last_id:
            return False
        self.last_id, self._lease_until_ms = command_id, now_ms
        if self._lookout:
            self._lookout.obstacle_mm = None
        return True

    # Rule 4: no more than the budget. A reboot changes the boot id, which ends every budget.

    def _spent(self, task: Task) -> bool:
        return task.spent()

    # Rule 5: not above capacity, nor below the reserve or the energy to get home.

    def _full(self) -> bool:
        return self._parts.gauge is not None and self._parts.gauge.room_uj() <= 0

    def _short(self, task: Task) -> bool:
        spare_uj = task.spare_uj()
        return spare_uj is not None and spare_uj <= 0

    # Rule 6: a stop latches until it is released, across restarts.

    def latch(self, number: int | None = None) -> None:
        self.shut()
        only_the_daemons = self.stop is None or self.stop_number is not None
        self.stop_number = number if only_the_daemons else None
        if self.stop is None:
            self._parts.board.set_mark(_STOP_MARK, True)
        self._stops += 1
        self.stop = self._stops

    def press(self) -> None:
        """Presses are counted, so that the daemon can tell a new one from a stop it released."""
        self.presses += 1
        self.latch()

    def release(self, message: Message, now_ms: int) -> None:
        if message["stop"] != self.stop or self.refusal(message, now_ms):
            return
        if self._parts.button_pressed():
            # Or letting go of the button would start the motors.
            self.press()
        else:
            self._parts.board.set_mark(_STOP_MARK, False)
            self.stop = self.stop_number = None

    # A vehicle neither leaves the floor nor drives into what it can see.

    def obstacle_mm(self) -> int | None:
        return self._lookout.obstacle_mm if self._lookout else None

    def _hazard(self, task: Task, now_ms: int) -> str:
        odometry, lookout = self._parts.odometry, self._lookout
        if task.duties == STILL or not (odometry and lookout):
            return ""
        if lookout.obstacle_mm is not None and now_ms - lookout.since_ms > _PATIENCE_MS:
            return outcomes.BLOCKED
        return odometry.hazard(odometry.speed_m_s(task.duties))

    def _way_is_clear(self, task: Task, now_ms: int) -> bool:
        odometry, lookout = self._parts.odometry, self._lookout
        if not (odometry and lookout):
            return True
        speed_m_s = odometry.speed_m_s(task.duties)
        return lookout.is_clear(speed_m_s, now_ms) and not odometry.awaits_fix(speed_m_s)

    # All together.

    def verdict(self, task: Task, now_ms: int) -> str:
        """The outcome with which the task must end now, or nothing if it may go on."""
        if self.stop is not None:
            return outcomes.STOPPED
        if self._blind():
            return outcomes.METER
        if self._spent(task):
            return outcomes.DONE
        if task.intake and self._full():
            return outcomes.FULL
        if self._short(task):
            return outcomes.RESERVE
        if not self.leased(now_ms) and now_ms - self._lease_until_ms > PAUSE_MS:
            return outcomes.NO_LEASE
        return self._hazard(task, now_ms)

    def switch(self, task: Task | None, now_ms: int) -> None:
        """Set the outputs to the task's wishes, as far as the rules allow."""
        allowed = task and self.leased(now_ms) and not self.verdict(task, now_ms)
        if task and allowed and self._way_is_clear(task, now_ms):
            task.running = True
            self.outputs.set(task.duties, task.coil, task.port, task.intake)
            return
        if task:
            task.running = False
        self.outputs.set(STILL, False, None, task is None and self._takes_rescue())

    def _takes_rescue(self) -> bool:
        """A node that runs low and cannot hear the daemon must still be chargeable."""
        gauge = self._parts.gauge
        if gauge is None or self.stop is not None or self._blind():
            return False
        return gauge.energy_uj * 4 < gauge.capacity_uj
