"""The one executor. It runs every job's script, and so gives every command."""

from collections.abc import Mapping
from typing import Any

from wcv.daemon.alerts import Alerts
from wcv.daemon.job import Job, Shared
from wcv.daemon.learning import Learning
from wcv.daemon.messages import FromDevice, Report
from wcv.daemon.network import Network
from wcv.daemon.orders import Orders
from wcv.daemon.outbox import Outbox
from wcv.daemon.traffic import Traffic
from wcv.daemon.waiting import Waiting
from wcv.daemon.wakefulness import Wakefulness


class Executor:
    def __init__(
        self,
        network: Network,
        learning: Learning,
        alerts: Alerts,
        outbox: Outbox,
        memory: Mapping[str, Any],
    ) -> None:
        self._orders = Orders(network, alerts, outbox, memory)
        self._wakefulness = Wakefulness(network, outbox)
        in_use: set[str] = set()
        self.traffic = Traffic(network, outbox, self._orders, in_use, memory)
        self._shared = Shared(
            network, learning, outbox, self._orders, self._wakefulness, self.traffic, in_use
        )
        self._scripts: dict[Job, Waiting[None]] = {}

    @property
    def running(self) -> bool:
        return bool(self._scripts)

    @property
    def has_open_orders(self) -> bool:
        return bool(self._orders)

    def task_of(self, device: str) -> str | None:
        return self._orders.task_of(device)

    def job(self, name: str, memory: Mapping[str, Any] | None = None) -> Job:
        """With the daemon's `memory`, the job goes on from its accounts of an earlier run."""
        return Job(name, self._shared, memory or {})

    def start(self, job: Job, script: Waiting[None]) -> None:
        """A script decides what its job does next, and hands the steps to `Job.run`."""
        self._scripts[job] = script

    def advance(self) -> None:
        for job, script in list(self._scripts.items()):
            try:
                next(script)
            except StopIteration:
                del self._scripts[job]
                job.shorten_naps(())

    def interrupt(self, only: Job | None = None) -> None:
        """End one job's script and commands, or all. The claims stay, for `Job.recover` to book."""
        for job in [job for job in self._scripts if only in (None, job)]:
            self._scripts.pop(job).close()
            job.shorten_naps(())
        self._orders.cancel_all(only.accounts.claims if only else None)

    def site_changed(self) -> None:
        self._orders.site_changed()
        self.traffic.site_changed()

    def tick(self) -> None:
        # First, so that no lease is renewed for a way that is no longer free.
        self.traffic.tick()
        self._orders.tick()
        self._wakefulness.tick()

    def take(self, device: str, message: FromDevice, *, fresh: bool) -> None:
        self._orders.take(device, message)
        if fresh:
            self.traffic.watch.take(device, message)
        if fresh and isinstance(message, Report):
            self._wakefulness.take_report(device)
