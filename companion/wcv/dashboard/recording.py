"""A log, played once into frames that the page can visit in any order."""

import json
import zlib
from bisect import bisect_right
from pathlib import Path
from typing import Any, NamedTuple

from wcv.daemon.core import Core
from wcv.daemon.events import Note, Reloaded
from wcv.dashboard.scene import Scene
from wcv.dashboard.watch import Watch
from wcv.errors import InputError
from wcv.logs.replaying import Replay
from wcv.plans import Plan
from wcv.site.model import Site

_FINEST_S = 0.25
# Between rounds little happens, so frames are this many times further apart.
_IDLE_STRIDE = 10
_DEVICE_FRAMES = 400_000


class _Frame(NamedTuple):
    at_s: float
    plan: Plan | None
    packed_view: bytes


class Recording:
    """A site that was edited during the log is drawn as it ended."""

    _scene: Scene
    _watch: Watch

    def __init__(self, log: Path, site: Site | None = None) -> None:
        self._frames: list[_Frame] = []
        self._step_s = _FINEST_S
        replay = Replay(log, site, replan=False)
        core: Core | None = None
        news = False
        for item in replay:
            if replay.core is None:
                continue
            if replay.core is not core:
                self._meet(log, replay.core.site, core)
                core = replay.core
            at_s = replay.now_ms / 1000
            self._watch.observe(at_s, item)
            if isinstance(item, Reloaded):
                self._scene = Scene(item.site)
            news = news or isinstance(item, Note)
            stride = 1 if news or core.in_round else _IDLE_STRIDE
            if not self._frames or at_s - self._frames[-1].at_s >= stride * self._step_s:
                self._keep(core, at_s)
                news = False
        if core is None:
            raise InputError(
                f"{log}: nothing to show. For a board's log, name its site with --site"
            )
        self._keep(core, replay.now_ms / 1000)

    def scene(self) -> dict[str, Any]:
        return self._scene.description | {"kind": "recording", "duration_s": self._frames[-1].at_s}

    def view(self, at_s: float | None) -> dict[str, Any]:
        # A slider's end may be rounded just short of the last frame.
        after = bisect_right(self._frames, (at_s or 0) + 1e-4, key=lambda frame: frame.at_s)
        frame = self._frames[max(0, after - 1)]
        view: dict[str, Any] = json.loads(zlib.decompress(frame.packed_view))
        return view | {"scene": self._scene.id, "planned": self._scene.routes(frame.plan)}

    def history(self, span_s: float | None, device: str | None) -> dict[str, Any]:
        return self._watch.history.describe(self._frames[-1].at_s, span_s, device)

    def control(self, method: str, route: str, body: bytes) -> dict[str, Any] | None:
        raise InputError("this is a recording, not a running testbed")

    def _meet(self, log: Path, site: Site, earlier: Core | None) -> None:
        if earlier is None:
            self._scene, self._watch = Scene(site), Watch(site)
            self._most_frames = max(50, min(4000, _DEVICE_FRAMES // (len(site.devices) or 1)))
        elif [each.id for each in site.devices] != [e.id for e in earlier.site.devices]:
            raise InputError(f"{log}: its runs are of different sites. Choose one with --site")

    def _keep(self, core: Core, at_s: float) -> None:
        if len(self._frames) >= self._most_frames:
            del self._frames[1::2]
            self._step_s *= 2
        packed = zlib.compress(json.dumps(self._watch.view(core.status(), at_s)).encode(), 1)
        self._frames.append(_Frame(at_s, self._watch.plan, packed))
