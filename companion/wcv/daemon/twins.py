"""Notices a second daemon that commands the same devices over the same broker."""

import hashlib
import json
import threading
import time
from contextlib import closing

from wcv.access.address import BrokerAddress
from wcv.daemon.events import Alert, Connected, Effect, Event, Received
from wcv.daemon.service import Listener, Service
from wcv.errors import WcvError
from wcv.site.model import Site
from wcv.transports.mqtt import MqttTransport
from wcv_protocol import topics

HEARTBEAT = f"{topics.PREFIX}/daemon/heartbeat"
_BEAT_MS = 30_000
# A daemon counts as new for this long. Two whose ages differ by less than this started together.
_STARTING_MS, _TOGETHER_MS = 60_000, 2000
_GONE_MS = 2.5 * _BEAT_MS
_CONNECT_S, _LISTEN_S, _ASK_EVERY_S = 3.0, 1.5, 0.1
# As many devices as fit one message. Vehicles and stations come first.
_MOST_DEVICES = 64
_ADVICE = "End one of them, or give each site its own `topic_prefix`."


def refuse_twin(address: BrokerAddress, site: Site) -> None:
    """Before a daemon starts: raises WcvError if another answers for any of the site's devices."""
    marks, connected, twins = _marks(site), threading.Event(), list[str]()

    def hear(_: str, payload: bytes, retained: bool) -> None:
        beat = None if retained else _read(payload, marks)
        if beat and beat[0]:
            twins.append(beat[2])

    with closing(MqttTransport(address, [HEARTBEAT])) as link:
        link.start(hear, connected.set)
        deadline_s = time.monotonic() + _LISTEN_S if connected.wait(_CONNECT_S) else 0
        while time.monotonic() < deadline_s and not (twins or link.has_twin):
            link.publish(HEARTBEAT, _beat(site, marks, run_id=0, up_ms=0))
            time.sleep(_ASK_EVERY_S)
        if twins or link.has_twin:
            raise _refusal(twins[0] if twins else None)


def _refusal(site_name: str | None) -> WcvError:
    which = "" if site_name is None else f" (site {site_name!r})"
    return WcvError(f"another daemon{which} already commands these devices. {_ADVICE}")


class TwinWatch(Listener):
    """Answers a starting daemon. Of two that meet, the younger ends if new, or starts no work.

    The daemon's MQTT transport must subscribe to `HEARTBEAT`.
    """

    def start(self, service: Service) -> None:
        self._service, self._due_ms = service, 0
        self._twin_heard_ms: int | None = None

    def observe(self, now_ms: int, item: Event | Effect) -> None:
        if type(item) is Connected:
            self._announce(now_ms)
        elif type(item) is Received and item.topic == HEARTBEAT and not item.retained:
            beat = _read(item.payload, _marks(self._service.site))
            if beat and beat[0] != self._service.run_id:
                self._meet(now_ms, *beat)

    def tick(self, now_ms: int) -> None:
        if now_ms >= self._due_ms:
            self._announce(now_ms)
        if self._twin_heard_ms is not None and now_ms - self._twin_heard_ms > _GONE_MS:
            self._twin_heard_ms = None
            self._service.submit(Alert("twin-daemon"))

    def _meet(self, now_ms: int, run_id: int, up_ms: int, name: str) -> None:
        if not run_id or self._twin_heard_ms is None:
            self._announce(now_ms)
        if run_id and now_ms < min(_STARTING_MS, up_ms - _TOGETHER_MS):
            # The other was too busy to answer before this one started.
            raise _refusal(name)
        if run_id:
            self._twin_heard_ms = now_ms
            text = f"another daemon (site {name!r}) commands the same devices. {_ADVICE}"
            # Two that started together both stand back.
            self._service.submit(Alert("twin-daemon", text, blocks=now_ms < up_ms + _TOGETHER_MS))

    def _announce(self, now_ms: int) -> None:
        service, self._due_ms = self._service, now_ms + _BEAT_MS
        service.publish(
            HEARTBEAT, _beat(service.site, _marks(service.site), service.run_id, now_ms)
        )


def _marks(site: Site) -> list[str]:
    """A short hash of each device's id."""
    return [hashlib.sha256(each.id.encode()).hexdigest()[:8] for each in reversed(site.devices)]


def _beat(site: Site, marks: list[str], run_id: int, up_ms: int) -> bytes:
    """A run id of 0 asks who is there."""
    devices = " ".join(marks[:_MOST_DEVICES])
    beat = {"run": run_id, "up_ms": up_ms, "site": site.name[:24], "devices": devices}
    return json.dumps(beat).encode()


def _read(payload: bytes, marks: list[str]) -> tuple[int, int, str] | None:
    """The run id, uptime and site name of a sound heartbeat that names one of our devices."""
    try:
        beat = json.loads(payload)
    except (ValueError, RecursionError):
        return None
    match beat:
        case {"run": int(run), "up_ms": int(up_ms), "site": str(name), "devices": str(devices)}:
            return None if set(marks).isdisjoint(devices.split()) else (run, up_ms, name)
    return None
