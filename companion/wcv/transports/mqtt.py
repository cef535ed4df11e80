"""The daemon's link to a broker."""

import logging
import socket
import ssl
import sys
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from wcv.access.address import BrokerAddress, on_the_wire
from wcv.errors import InputError, WcvError
from wcv.transports import Deliver
from wcv_protocol import topics
from wcv_protocol.messages import MAX_PAYLOAD_BYTES
from wcv_protocol.topics import MAX_TOPIC_LENGTH

DEVICE_TOPICS = (topics.every_device(topics.FROM), topics.every_device(topics.SEEN))
KEEPALIVE_S = 20  # The answer to a ping waits behind any backlog of reports.
_RETRY_S: Any = 0.1, 1.0  # First and longest. paho declares whole seconds, but takes fractions.
_CONNECT_S, _GOODBYE_S = 10.0, 2.0
# Two clients with one login throw each other off the broker as fast as they can reconnect.
_TWIN_LOSSES = 4
_TWIN_WINDOW_S = 5.0

log = logging.getLogger(__name__)


class MqttTransport:
    def __init__(self, address: BrokerAddress, filters: Sequence[str] = DEVICE_TOPICS) -> None:
        self.address = address
        self.dropped = 0  # Messages that could not be handed on.
        self.problem: str | None = None  # Why the link is down, while it is.
        self._filters = [on_the_wire(address.prefix, name) for name in filters]
        self._prefix = f"{address.prefix}/" if address.prefix else ""
        self._lost_at_s: deque[float] = deque(maxlen=_TWIN_LOSSES)
        self._tls = _tls_context(address) if address.tls else None
        self._client: Client | None = None
        self._thread: threading.Thread | None = None
        self._refusal: str | None = None

    @property
    def has_twin(self) -> bool:
        """Whether another client seems to be using this login."""
        lost_at_s = tuple(self._lost_at_s)
        return len(lost_at_s) == _TWIN_LOSSES and time.monotonic() - lost_at_s[0] < _TWIN_WINDOW_S

    def start(self, deliver: Deliver, on_connect: Callable[[], None]) -> None:
        self._deliver, self._announce = deliver, on_connect
        self._open()

    def connect(self, deliver: Deliver = lambda *_: None) -> None:
        """Like `start`, but waits for the link. Raises WcvError for a refusal or a silence."""
        connected = threading.Event()
        self.start(deliver, connected.set)
        deadline_s = time.monotonic() + _CONNECT_S
        while not connected.wait(0.01):
            self.check()
            if time.monotonic() > deadline_s:
                raise WcvError(f"no broker answers at {self.address}")

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> None:
        client = self._client
        if client is not None and client.is_connected():
            client.publish(on_the_wire(self.address.prefix, topic), payload, qos=0, retain=retain)

    def check(self) -> None:
        if self._refusal:
            raise WcvError(self._refusal)
        if self._client and self._thread and not self._thread.is_alive():
            log.warning("The MQTT thread died, and is being restarted.")
            if connection := self._client.socket():
                connection.close()
            self._open()

    def close(self) -> None:
        """Sends what was published before it, unless the broker has stopped reading."""
        client, self._client = self._client, None
        if client is not None:
            client.disconnect()
            stopping = threading.Thread(target=client.loop_stop, daemon=True)
            stopping.start()
            stopping.join(_GOODBYE_S)

    def _open(self) -> None:
        client = Client(CallbackAPIVersion.VERSION2, f"wcv{uuid.uuid4().hex[:16]}")
        client.suppress_exceptions = True  # Or one would end the network thread, unnoticed.
        client.on_pre_connect = self._on_pre_connect
        client.on_connect = self._on_connect
        client.on_connect_fail = self._on_connect_fail
        client.on_subscribe = self._on_subscribe
        client.on_message = self._on_message
        client.on_disconnect = self._on_disconnect
        client.reconnect_delay_set(*_RETRY_S)
        if self.address.user is not None:
            client.username_pw_set(self.address.user, self.address.password)
        if self._tls is not None:
            client.tls_set_context(self._tls)
        client.connect_async(self.address.host, self.address.port, KEEPALIVE_S)
        self._client, self._thread = client, None
        client.loop_start()

    def _on_pre_connect(self, *_: Any) -> None:
        self._thread = threading.current_thread()

    def _on_connect(self, client: Client, _: Any, __: Any, reason: ReasonCode, ___: Any) -> None:
        if reason == "Server unavailable":
            self._note_problem("it says that it is unavailable")
        elif reason.is_failure:
            who = f"user {self.address.user!r}" if self.address.user else "a login with no user"
            self._refusal = (
                f"the broker at {self.address} refused {who}: {str(reason).lower()}. Check the "
                "password, and that the broker has the files from `wcv broker-config`."
            )
        else:
            connection: Any = client.socket()
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if self._filters:
                client.subscribe([(name, 0) for name in self._filters])
            else:
                self._link_is_up()

    def _on_connect_fail(self, *_: Any) -> None:
        error = sys.exception()  # paho passes no cause, but calls this while handling it.
        if isinstance(error, ssl.SSLCertVerificationError):
            self._refusal = (
                f"the certificate of the broker at {self.address} is not trusted: "
                f"{error.verify_message}"
            )
        else:
            self._note_problem(getattr(error, "strerror", None) or str(error))

    def _on_subscribe(
        self, _: Any, __: Any, ___: int, reasons: list[ReasonCode], *____: Any
    ) -> None:
        for name, reason in zip(self._filters, reasons, strict=True):
            if reason.is_failure:
                self._refusal = f"the broker at {self.address} does not let this user read {name}"
                return
        self._link_is_up()

    def _link_is_up(self) -> None:
        if self.problem:
            log.warning("The broker at %s answers again.", self.address)
        self.problem = None
        try:
            self._announce()
        except Exception:
            log.exception("A new connection could not be announced.")

    def _on_message(self, _: Any, __: Any, message: MQTTMessage) -> None:
        try:
            topic = message.topic.removeprefix(self._prefix)
            if len(topic) > MAX_TOPIC_LENGTH:
                raise ValueError("topic too long")
            # One byte over the limit is refused just as a million are, and queues in less room.
            self._deliver(
                topic, bytes(message.payload[: MAX_PAYLOAD_BYTES + 1]), bool(message.retain)
            )
        except Exception:
            self.dropped += 1
            if self.dropped == 1:
                log.exception("A message was dropped. Further ones are only counted.")

    def _on_disconnect(self, *_: Any) -> None:
        if self._client is not None and not self._refusal:
            self._lost_at_s.append(time.monotonic())
            twin = f"another client keeps logging in as {self.address.user!r}"
            self._note_problem(twin if self.has_twin else "the connection was lost")

    def _note_problem(self, problem: str) -> None:
        if self.problem is None:
            log.warning("No link to the broker at %s (%s). Trying again.", self.address, problem)
        self.problem = problem


def _tls_context(address: BrokerAddress) -> ssl.SSLContext:
    context = ssl.create_default_context()
    try:
        if address.ca_file is not None:
            context.load_verify_locations(address.ca_file)
        return context
    except ssl.SSLError as error:
        raise InputError(f"{address.ca_file}: not a certificate in PEM form") from error
    except OSError as error:
        raise InputError(f"{address.ca_file}: {error.strerror}") from error
