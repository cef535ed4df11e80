"""The real daemon, on the simulation's clock."""

from collections.abc import Callable, Sequence
from itertools import count
from pathlib import Path
from typing import Any

from wcv.boards.settings import restart_j
from wcv.daemon.events import Event, Planned, PlanWanted, Reloaded, Remember
from wcv.daemon.journal import Journal
from wcv.daemon.planner import Planner
from wcv.daemon.policy import Policy
from wcv.daemon.service import Listener, Service
from wcv.sim.message_faults import FaultyTransport, MessageFaults
from wcv.sim.timeline import Timeline
from wcv.site.model import Site
from wcv.transports import Transport

# However long a plan or an order really takes, this much simulated time passes.
PLANNING_MS = 1000
DECIDING_MS = 10
_EPOCH_S = 1_800_000_000


class DaemonHost:
    def __init__(
        self,
        site: Site,
        policy: Policy,
        timeline: Timeline,
        *,
        journal_file: Path,
        connect: Callable[[], Transport],
        message_faults: MessageFaults,
        listeners: Sequence[Listener],
    ) -> None:
        self.up = False
        self.wall_offset_s = 0.0
        self._reports_before = 0
        self._site, self._policy, self._timeline = site, policy, timeline
        self._journal_file, self._connect = journal_file, connect
        self._message_faults, self._listeners = message_faults, listeners
        self._alarm_ms = -1
        self._run_ids = count(1_000_000, 1_000_000)

    def start(self) -> None:
        timeline = self._timeline
        self._transport = FaultyTransport(
            self._connect(), self._message_faults, timeline.post, self.turn
        )
        self._planner = Planner()
        journal = Journal(self._journal_file, wall_clock=self._wall_s, durable=False)
        self._vouch_for_flat_nodes(journal)
        self.service = Service(
            self._site,
            self._policy,
            journal=journal,
            transports=[self._transport],
            planner=self._plan,
            listeners=self._listeners,
            clock=lambda: timeline.now_ms,
            run_id=next(self._run_ids),
        )
        self.up = True
        self.service.start()
        self.turn()

    def crash(self, for_ms: int) -> None:
        """As `kill -9`: only what the journal has committed is left."""
        if self.up:
            self.up, self._reports_before = False, self.reports
            self._transport.close()
            self.service.journal.close()
            self._timeline.after(for_ms, self.start)

    def close(self) -> None:
        if self.up:
            self.service.close()

    @property
    def reports(self) -> int:
        return self._reports_before + self.service.core.counts["reports"] * self.up

    def status(self) -> dict[str, Any]:
        """What `wcv status --json` prints. After a crash, it is the last that the daemon knew."""
        return self.service.describe()

    def obey(self, request: Event) -> None:
        """Act as an operator. Raises WcvError if the daemon refuses."""
        self.service.obey(request)
        if isinstance(request, Reloaded):
            self._site = request.site
        self.turn()

    def turn(self) -> None:
        if not self.up:
            return
        self.service.turn()
        wait_ms = max(0, self.service.core.next_wake_ms - self.service.now_ms())
        if self._timeline.now_ms + wait_ms != self._alarm_ms:
            self._alarm_ms = self._timeline.now_ms + wait_ms
            self._timeline.after(wait_ms, self.turn)

    def _vouch_for_flat_nodes(self, journal: Journal) -> None:
        """A node that starts flat stands for one that ran down while the daemon was off."""
        for node in self._site.nodes:
            if node.energy_j <= 2 * restart_j(node):
                journal.add(Remember(f"known/{node.id}", True))
        journal.commit()

    def _plan(self, wanted: PlanWanted, reply: Callable[[Planned], None]) -> None:
        def finish() -> None:
            reply(self._planner.answer(wanted))
            self.turn()

        self._timeline.after(DECIDING_MS if wanted.situation else PLANNING_MS, finish)

    def _wall_s(self) -> float:
        return _EPOCH_S + self.wall_offset_s + self._timeline.now_ms / 1000
