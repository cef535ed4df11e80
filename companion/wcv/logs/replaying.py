"""Runs a log back through the daemon's logic, a line at a time and in constant memory."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Any

from wcv.daemon.core import Core
from wcv.daemon.devices import energy_in
from wcv.daemon.events import Heard, Reloaded
from wcv.daemon.messages import Presence, Report, UpdateAnswer
from wcv.daemon.policy import Policy
from wcv.errors import InputError
from wcv.logs.checking import Checker
from wcv.logs.console import Console
from wcv.logs.lines import file_chunks, numbered_lines, undecorated
from wcv.logs.playback import Happening, Overhearing, Playback, Rerun
from wcv.logs.records import Decoder, Entry, RunStarted
from wcv.plans import Plan
from wcv.schedulers.registry import find_scheduler
from wcv.site.model import Site
from wcv_protocol import frames, updates

Source = str | PathLike[str] | Iterable[bytes]
_BEFORE_A_RESTART = ("flat", updates.RESTARTING)


class Replay:
    """Iterate over it once, for each event, effect and plan in turn.

    Meanwhile `now_ms` and `core` show where it stands. `site` replaces the log's own, if it has
    one. Without `replan` the planner is not run, and plans are as recorded.
    """

    def __init__(
        self,
        source: Source,
        site: Site | None = None,
        *,
        objective: str | None = None,
        scheduler: str | None = None,
        replan: bool = True,
    ) -> None:
        self.reports = self.runs = self.damaged_frames = 0
        self.console = Console()
        self.checker = Checker()
        self._source, self._site, self._replan = source, site, replan
        self._objective, self._scheduler = objective, scheduler
        self._playback: Playback = Overhearing(site, self._policy_for_boards() if replan else None)
        self._decoder = Decoder()
        self._skipped = self._earlier_ms = 0
        self._framed = False
        self._gaps: Counter[str] = Counter()
        self._reported_j: dict[str, float | None] = {}
        self._chargers: set[str] = set()
        self._enrol(site)

    @property
    def core(self) -> Core | None:
        """None for a board's log without a site."""
        return self._playback.core

    @property
    def now_ms(self) -> int:
        """Since the log began. The time between a daemon's runs is left out."""
        return self._earlier_ms + self._playback.now_ms

    def __iter__(self) -> Iterator[Happening]:
        if not isinstance(self._source, str | PathLike):
            yield from self._play(self._source)
            return
        try:
            yield from self._play(file_chunks(Path(self._source)))
        except InputError as error:
            raise InputError(f"{self._source}: {error}") from error

    def summary(self) -> dict[str, Any]:
        """The result as JSON, but for the plans, which are not kept."""
        return {
            "reports": self.reports,
            "skipped_lines": self._skipped + self._playback.refused,
            "reboots": self.console.reboots,
            "nodes": {
                name: {"reported_j": energy_j}
                for name, energy_j in self._reported_j.items()
                if name not in self._chargers
            },
            "duration_s": self.now_ms / 1000,
            "daemon_runs": self.runs,
            "gaps": dict(self._gaps + self._playback.gaps()),
            "damaged_frames": self.damaged_frames,
            "incident_counts": dict(self.console.counts),
            "incidents": [asdict(incident) for incident in self.console.incidents],
            "decisions": self.checker.compared,
            "difference_counts": dict(self.checker.counts),
            "differences": [asdict(difference) for difference in self.checker.differences],
        }

    def result(self) -> dict[str, Any]:
        """Plays the whole log, and gives what `wcv replay --json` prints."""
        plans = [item.model_dump(mode="json") for item in self if isinstance(item, Plan)]
        return self.summary() | {"plans": plans}

    def require_decisions(self) -> None:
        if not self.runs:
            raise InputError(
                "this log holds no daemon's start, so there are no decisions to check. "
                "`wcv run --record` and `wcv simulate --record` write logs that do."
            )

    def _play(self, chunks: Iterable[bytes]) -> Iterator[Happening]:
        is_empty = True
        for number, line in numbered_lines(chunks):
            is_empty = False
            entry, at_ms = self._read(number, line)
            if isinstance(entry, RunStarted):
                self._start_run(entry)
            elif entry is not None:
                self.checker.line = number
                if isinstance(entry, Reloaded):
                    self._enrol(entry.site)
                for item in self._playback.play(entry, at_ms):
                    if type(item) is Heard:
                        self._hear(number, item)
                    yield item
        self.console.finish()
        if is_empty:
            raise InputError("this log is empty")
        if not (self._framed or self.console.recognised):
            raise InputError(
                "this is not a log: no line is a whole message or a board's boot text. "
                "In a terminal, set 115200 baud and turn line wrapping off."
            )
        yield from self._playback.finish()

    def _read(self, number: int, line: bytes) -> tuple[Entry | None, int | None]:
        sound = _unframed(line) or _unframed(line := undecorated(line))
        if sound is None:
            self._skipped += bool(line)
            self.damaged_frames += frames.MARK in line
            self.console.read(number, line)
            return None, None
        if before := line[: line.rfind(frames.MARK)]:
            self.damaged_frames += frames.MARK in before
            self.console.read(number, undecorated(before))
        self._framed = True
        topic, payload, at_ms = sound
        try:
            return self._decoder.take(topic, payload), at_ms
        except InputError:
            raise
        except ValueError:
            self._skipped += 1
            return None, None

    def _start_run(self, run: RunStarted) -> None:
        self.runs += 1
        self._skipped += self._playback.refused
        self._gaps += self._playback.gaps()
        self._earlier_ms = self.now_ms
        self.checker.forget()
        site = self._site or run.site
        self._enrol(site)
        changes = self._policy_changes(run.policy.objective) if self._replan else None
        self._playback = Rerun(Core(site, run.policy, run.memory), self.checker, changes)

    def _enrol(self, site: Site | None) -> None:
        if site is not None:
            self._reported_j = {node.id: None for node in site.nodes} | self._reported_j
            self._chargers.update(device.id for device in (*site.rovers, *site.stations))

    def _hear(self, number: int, heard: Heard) -> None:
        message = heard.message
        self.reports += isinstance(message, Report)
        self.console.hear(number, heard.device, message.boot, message.up_ms or 0)
        if isinstance(message, Presence | UpdateAnswer) and message.state in _BEFORE_A_RESTART:
            self.console.expect_restart()
        if (energy_j := energy_in(message)) is not None:
            self._reported_j[heard.device] = energy_j
        if isinstance(message, Presence) and message.role in ("rover", "station"):
            self._chargers.add(heard.device)

    def _policy_for_boards(self) -> Policy:
        return Policy(**self._policy_changes(None))

    def _policy_changes(self, recorded_objective: str | None) -> dict[str, Any]:
        if self._scheduler is None and self._objective is None:
            return {}
        name = self._scheduler or "best"
        objective = self._objective or (recorded_objective if name == "best" else None)
        return {"scheduler": name, "objective": find_scheduler(name, objective).objective}


def _unframed(line: bytes) -> tuple[str, bytes, int | None] | None:
    try:
        return frames.unframe(line)
    except ValueError:
        return None
