"""The broker that the daemon starts. It runs in a child process, so it never delays the daemon."""

import errno
import json
import logging
import os
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from typing import IO, Any, Literal, Self

from wcv.access import Secrets
from wcv.access.address import LOOPBACK_FOR, BrokerAddress, is_loopback
from wcv.access.mosquitto import find_mosquitto
from wcv.errors import InputError, WcvError
from wcv.transports.trouble import BrokerTrouble

Program = Literal["built-in", "mosquitto", "either"]

_RESTART_GAP_S = 1.0
_TROUBLES_KEPT = 1000

log = logging.getLogger(__name__)


class PortInUseError(WcvError):
    pass


class OwnBroker:
    """With `secrets`, only their accounts get in. Without, it is open, and on loopback alone.

    `names` are further host names and addresses for its TLS certificate. The `program` "either"
    is Mosquitto where that is installed and starts, and otherwise the built-in broker.
    """

    def __init__(
        self,
        host: str = "127.0.0.1",
        port: int = 0,
        secrets: Secrets | None = None,
        *,
        tls: bool = False,
        names: Sequence[str] = (),
        program: Program = "built-in",
    ) -> None:
        if secrets is None and not is_loopback(host):
            raise InputError(f"a broker on {host!r} is open to the network, so it needs passwords")
        if secrets is None and tls:
            raise InputError("TLS needs the site's secrets, which hold its certificate authority")
        if not 0 <= port <= 65535:
            raise InputError("the broker's port is a number from 1 to 65535")
        if program == "mosquitto" and find_mosquitto() is None:
            raise InputError("Mosquitto is not installed. On Debian: sudo apt install mosquitto")
        self._may_fall_back = program == "either"
        self._mosquitto = program != "built-in" and find_mosquitto() is not None
        self._address = BrokerAddress(LOOPBACK_FOR.get(host, host), port, tls)
        self._settings: dict[str, Any] = {"host": host, "accounts": None, "identity": None}
        if secrets is not None:
            self._settings["accounts"] = [asdict(account) for account in secrets.accounts]
            if tls:
                self._settings["identity"] = secrets.server_identity([self._address.host, *names])
                self._settings["authority"] = secrets.authority().certificate
                self._address = replace(self._address, ca_file=secrets.ca_file())
            self._address = secrets.sign_in(self._address, secrets.daemon)
        self._child: subprocess.Popen[bytes] | None = None
        self._started_s = 0.0
        self._troubles: deque[BrokerTrouble] = deque(maxlen=_TROUBLES_KEPT)

    @property
    def address(self) -> BrokerAddress:
        """How the daemon reaches it, login included. Port 0 becomes a free one on starting."""
        return self._address

    @property
    def program(self) -> Literal["built-in", "mosquitto"]:
        return "mosquitto" if self._mosquitto else "built-in"

    def start(self) -> None:
        try:
            self._start()
        except WcvError as error:
            if isinstance(error, PortInUseError) or not (self._mosquitto and self._may_fall_back):
                raise
            log.warning("Using the built-in broker, which has no MQTT 5, because %s", error)
            self._mosquitto = False
            self._start()

    def check(self) -> None:
        """Cheap. If the broker has died, starts another on the same port, as often as it takes."""
        died = self._child is not None and self._child.poll() is not None
        if not died or time.monotonic() - self._started_s < _RESTART_GAP_S:
            return
        self._reap()
        try:
            self._start()
            trouble = BrokerTrouble("restarted")
        except WcvError as error:
            trouble = BrokerTrouble("down", detail=str(error))
        log.warning("%s", trouble)
        self._troubles.append(trouble)

    def take_troubles(self) -> list[BrokerTrouble]:
        """What the broker has refused or suffered since the last call."""
        return [self._troubles.popleft() for _ in range(len(self._troubles))]

    def admit(self, secrets: Secrets) -> None:
        """Takes the accounts of an edited site. Those that remain keep their connections."""
        self._settings["accounts"] = [asdict(account) for account in secrets.accounts]
        self._send({"accounts": self._settings["accounts"]})

    def close(self) -> None:
        self._reap()
        self._child = None

    def _start(self) -> None:
        self._started_s = time.monotonic()
        module = "mosquitto_process" if self._mosquitto else "broker_process"
        # In its own session, it outlasts Ctrl-C and still carries the daemon's last commands.
        self._child = child = subprocess.Popen(
            [sys.executable, "-P", "-m", f"wcv.transports.{module}"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        assert child.stdout is not None
        self._send({**self._settings, "port": self._address.port})
        answer = child.stdout.readline()
        reply: Any = json.loads(answer) if answer else {"errno": 0, "error": "its process ended"}
        threading.Thread(target=self._listen, args=(child.stdout,), daemon=True).start()
        if "error" in reply:
            self._reap()
            where = f"port {self._address.port} of {self._settings['host']}"
            if reply["errno"] == errno.EADDRINUSE:
                raise PortInUseError(
                    f"{where} is in use, perhaps by Mosquitto or another `wcv run`. "
                    "Use that broker with --broker, or choose another port."
                )
            name = "Mosquitto" if self._mosquitto else "the broker"
            raise WcvError(f"{name} cannot listen on {where}: {reply['error']}")
        self._address = replace(self._address, port=reply["port"])

    def _send(self, settings: dict[str, Any]) -> None:
        if self._child and self._child.stdin and not self._child.stdin.closed:
            with suppress(BrokenPipeError):  # It has died, and its successor gets the settings.
                self._child.stdin.write(json.dumps(settings).encode() + b"\n")
                self._child.stdin.flush()

    def _listen(self, output: IO[bytes]) -> None:
        with output:
            for line in output:
                self._troubles.append(BrokerTrouble(*json.loads(line)))

    def _reap(self) -> None:
        child = self._child
        if child is None or child.stdin is None or child.stdin.closed:
            return
        with suppress(BrokenPipeError):
            child.stdin.close()  # It leaves when its input closes.
        with suppress(subprocess.TimeoutExpired):
            child.wait(timeout=2)
        if self._mosquitto and sys.platform != "win32":
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(child.pid, signal.SIGKILL)  # Mosquitto, if its supervisor was killed.
        child.kill()
        child.wait()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
