"""The testbed's emergency stop, and its release, repeated until every device agrees."""

from collections.abc import Mapping
from typing import Any

from wcv.daemon.devices import DeviceState
from wcv.daemon.messages import Poll, Release, Report, Stop
from wcv.daemon.network import Network
from wcv.daemon.outbox import Outbox
from wcv.daemon.states import Condition

_RELEASE_VALID_MS = 3000
_NUMBERS_KEPT = 64


class Latch:
    def __init__(self, network: Network, outbox: Outbox, memory: Mapping[str, Any]) -> None:
        self._network, self._outbox = network, outbox
        remembered = memory.get("latch", {})
        self._cause: str = remembered.get("cause", "")
        self._number: int = remembered.get("number", 0)
        # Each run numbers its stops from a random start, to tell them from another daemon's.
        self._next_number: int = memory.get("run_id", self._number) + 1
        counted = range(1, self._number + 1)[-_NUMBERS_KEPT:]
        self._ours: list[int] = list(remembered.get("ours", counted))
        # Devices that have reported the present stop.
        self._confirmed: set[str] = set()
        # Devices that may still hold a stop which a person has released.
        self._releasing = set(remembered.get("releasing", ())) & network.keys()
        # Each device's boot id and count of button presses, as last reported.
        self._presses: dict[str, list[int]] = dict(remembered.get("presses", {}))

    @property
    def stopped(self) -> bool:
        return bool(self._cause)

    def describe(self) -> dict[str, Any]:
        names = list(self._network) if self.stopped else []
        return {
            "stopped": self.stopped,
            "stop_cause": self._cause,
            "confirmed": [name for name in names if name in self._confirmed],
            "unconfirmed": [name for name in names if name not in self._confirmed],
        }

    def site_changed(self) -> None:
        self._releasing &= self._network.keys()

    def stop(self, cause: str) -> None:
        self._number, self._next_number = self._next_number, self._next_number + 1
        self._ours = [*self._ours, self._number][-_NUMBERS_KEPT:]
        self._confirmed.clear()
        for name in self._network:
            self._outbox.tell(name, Stop(number=self._number))
        if not self.stopped:
            self._outbox.note(f"emergency stop: {cause}", "stop")
            self._cause, self._releasing = cause, set()
        self._remember()

    def resume(self) -> None:
        if self.stopped:
            self._outbox.note("stop released", "stop")
            self._cause, self._releasing = "", set(self._network)
            self._remember()
            self.tick()

    def settling(self) -> bool:
        """Whether a device that is awake has yet to follow."""
        return bool(self._stragglers())

    def tick(self) -> None:
        for state in self._stragglers():
            self._remind(state)

    def take_report(self, state: DeviceState, report: Report) -> None:
        name = state.id
        if self._take_presses(name, report) and state.stopped and not self.stopped:
            self.stop(f"the stop button of {name}")
        number = report.stop_number
        if state.stopped and number in (None, self._number):
            self._confirmed.add(name)
        else:
            self._confirmed.discard(name)
        if not self.stopped and number in self._ours:
            # A stop never expires, so a late copy of one may land after its release.
            self._releasing.add(name)
        elif not self.stopped and state.stopped and number is not None:
            self.stop(f"{name} reports a stop that another program gave")
        if self.stopped == state.stopped:
            if name in self._releasing:
                self._releasing.remove(name)
                self._remember()
        elif not self.stopped and name not in self._releasing:
            self.stop(f"{name} reports a stop")
        elif state.sleep_s:
            # It will be asleep again by the next tick.
            self._remind(state)

    def _take_presses(self, name: str, report: Report) -> bool:
        """Whether its button has been pressed since its last report."""
        if report.presses is None or self._presses.get(name) == [report.boot, report.presses]:
            return False
        self._presses[name] = [report.boot, report.presses]
        self._remember()
        return True

    def _stragglers(self) -> list[DeviceState]:
        now_ms = self._outbox.now_ms
        if self.stopped:
            states = [state for state in self._network.values() if not self._has_stopped(state)]
        else:
            states = [self._network[name] for name in sorted(self._releasing)]
        return [state for state in states if state.condition(now_ms) is Condition.ONLINE]

    def _has_stopped(self, state: DeviceState) -> bool:
        return state.stopped and (state.id in self._confirmed or self._network.as_first_released)

    def _remind(self, state: DeviceState) -> None:
        name = state.id
        if self.stopped:
            self._outbox.tell(name, Stop(number=self._number))
        elif state.report and (stop := state.report.stop) is not None:
            expires_ms = state.uptime_ms(self._outbox.now_ms) + _RELEASE_VALID_MS
            self._outbox.tell(name, Release(boot=state.boot, stop=stop, expires_ms=expires_ms))
        else:
            self._outbox.tell(name, Poll())

    def _remember(self) -> None:
        latch = {"cause": self._cause, "number": self._number, "releasing": sorted(self._releasing)}
        self._outbox.remember("latch", latch | {"ours": self._ours, "presses": dict(self._presses)})
