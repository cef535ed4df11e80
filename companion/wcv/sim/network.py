"""WiFi and a broker, on simulated time."""

from collections.abc import Callable
from functools import partial
from random import Random

from wcv.sim.body import Body
from wcv.sim.timeline import Timeline
from wcv.transports import Deliver
from wcv_firmware.links import Link
from wcv_protocol import topics

LATENCY_MS = 4
# Finding the access point, getting an address and greeting the broker: least and most.
JOIN_MS = (1500, 3500)
# A radio that saves power collects its messages at the access point's next beacon.
_BEACON_MS = 102
# A silent connection shows only through pings: to the board when one goes unanswered, and to the
# broker when none has come for one and a half keepalives. Least and most, for a keepalive of 15 s.
_BOARD_NOTICES_MS, _BROKER_NOTICES_MS = (5000, 10_000), (17_500, 22_500)


class VirtualNetwork:
    """Towards the daemon it is a transport. `uplink` takes what the devices publish."""

    def __init__(self, timeline: Timeline) -> None:
        self.timeline = timeline
        self.links: dict[str, VirtualLink] = {}
        self.uplink: Deliver | None = None
        self.out_of_reach: set[str] = set()
        self.up = True
        # Called as a message reaches a device, and as one leaves it.
        self.on_delivery: Callable[[str, bytes, bool], None] = lambda topic, payload, retained: None
        self.on_departure: Callable[[str, bytes], None] = lambda topic, payload: None
        self._on_connect: Callable[[], None] | None = None
        # By device, the will of a dead connection that the broker still takes to be open.
        self._wills: dict[str, tuple[str, bytes]] = {}

    def start(self, deliver: Deliver, on_connect: Callable[[], None]) -> None:
        self.uplink, self._on_connect = deliver, on_connect
        if self.up:
            on_connect()

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> None:
        link = self.links.get(topic[: topic.rfind("/") + 1])
        if link:
            self.timeline.after(link.delay_ms(), partial(link.arrive, topic, payload, retain))

    def check(self) -> None:
        pass

    def close(self) -> None:
        self.uplink = self._on_connect = None

    def send_up(self, topic: str, payload: bytes) -> None:
        def arrive() -> None:
            if self.uplink and self.up:
                self.uplink(topic, payload, False)

        self.timeline.after(LATENCY_MS, arrive)

    def hold_will(self, device: str, will: tuple[str, bytes], for_ms: int) -> None:
        def expire() -> None:
            if self._wills.get(device) is will:
                self.publish_will(device)

        self._wills[device] = will
        self.timeline.after(for_ms, expire)

    def publish_will(self, device: str) -> None:
        if will := self._wills.pop(device, None):
            self.send_up(*will)

    def set_up(self, up: bool) -> None:
        """A broker that goes down forgets everything, wills included."""
        self.up = up
        if up and self._on_connect:
            self._on_connect()
        for link in list(self.links.values()):
            link.lose()
        self._wills.clear()

    def set_in_reach(self, device: str, in_reach: bool) -> None:
        (self.out_of_reach.discard if in_reach else self.out_of_reach.add)(device)
        if not in_reach and (link := self.links.get(topics.topic(topics.TO, device, ""))):
            link.fall_silent()


class VirtualLink(Link):
    """`wake` runs the firmware, which a board would have kept polling."""

    def __init__(
        self,
        network: VirtualNetwork,
        body: Body,
        chance: Random,
        will: tuple[str, bytes],
        wake: Callable[[], None],
    ) -> None:
        self._network, self._body, self._chance = network, body, chance
        self._will, self._wake = will, wake
        self._prefix = topics.topic(topics.TO, body.id, "")
        self._inbox: list[tuple[str, bytes, bool]] = []
        self._joins_ms: int | None = None
        # When the board will find that its connection is dead. Until then it talks to nobody.
        self._notices_ms: int | None = None
        # Raised by the next poll, in place of a bug or a Ctrl-C.
        self.error: BaseException | None = None

    @property
    def joining(self) -> bool:
        return self._joins_ms is not None

    def delay_ms(self) -> int:
        """From the broker to this device. Only a site that states `awake_w` describes a radio."""
        if self._body.device.hardware.awake_w is None:
            return LATENCY_MS
        return LATENCY_MS + -self._network.timeline.now_ms % _BEACON_MS

    def poll(self, now_ms: int) -> list[tuple[str, bytes, bool]]:
        if self.error:
            raise self.error
        if not self.connected and self._joins_ms is None:
            self._try_joining()
        arrived, self._inbox = self._inbox, []
        return arrived

    def publish(self, topic: str, payload: bytes, retain: bool) -> None:
        if self.connected:
            self._body.use_radio()
            self._network.on_departure(topic, payload)
            if self._notices_ms is None:
                self._network.send_up(topic, payload)

    def suspend(self) -> None:
        self.connected = False
        self._joins_ms = self._notices_ms = None
        self._network.links.pop(self._prefix, None)

    def drop(self) -> None:
        """The device vanishes without a goodbye."""
        if self.connected and self._notices_ms is None:
            self._leave_will()
        self.suspend()

    def fall_silent(self) -> None:
        """Nothing gets through any more, and neither end is told."""
        if self._notices_ms is None:
            self._leave_will()
            takes_ms = self._chance.randint(*_BOARD_NOTICES_MS)
            self._notices_ms = self._network.timeline.now_ms + takes_ms
            self._network.timeline.after(takes_ms, self._notice_silence)

    def lose(self) -> None:
        """The connection breaks, and the device notices."""
        self.drop()
        self._wake()

    def arrive(self, topic: str, payload: bytes, retained: bool = False) -> None:
        if self.connected and self._notices_ms is None:
            self._body.use_radio()
            self._network.on_delivery(topic, payload, retained)
            self._inbox.append((topic, payload, retained))
            self._wake()

    def _leave_will(self) -> None:
        topic, payload = self._will
        takes_ms = self._chance.randint(*_BROKER_NOTICES_MS)
        self._network.hold_will(self._body.id, (topic, payload), takes_ms)

    def _notice_silence(self) -> None:
        if self._notices_ms == self._network.timeline.now_ms:
            self.lose()

    def _try_joining(self) -> None:
        takes_ms = self._chance.randint(*JOIN_MS)
        self._joins_ms = self._network.timeline.now_ms + takes_ms
        self._network.timeline.after(takes_ms, self._join)

    def _join(self) -> None:
        network = self._network
        if self._joins_ms != network.timeline.now_ms:
            return
        if not network.up or self._body.id in network.out_of_reach:
            self._try_joining()
            return
        # A new connection makes the broker close the old one.
        network.publish_will(self._body.id)
        self.connected, self._joins_ms = True, None
        network.links[self._prefix] = self
        self._wake()
