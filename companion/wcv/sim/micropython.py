"""The firmware in a real MicroPython process, with real sockets, in step with simulated time."""

import json
import os
import shutil
import subprocess
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path

from wcv.boards.settings import Settings
from wcv.errors import InputError, WcvError
from wcv.sim.body import Body
from wcv.sim.chip import Chip
from wcv.sim.world import World

# A board is not counted alive again until it has got past its check of the store.
_PAST_START_MS = 1000
# What each board leaves the firmware once WiFi runs. docs/figures/boards.md gives the sources.
BOARD_HEAP_BYTES = {
    "esp32": 90_000,
    "esp32-s3": 90_000,
    "esp32-c3": 90_000,
    "pico-w": 166_000,
    "xrp-beta": 166_000,
    "xrp": 166_000,
}
# With its 64-bit pointers, desktop MicroPython needs this much for each byte that a board does.
_DESKTOP_FACTOR = 1.45
# That factor allows 8 kB for the stand-in for `machine`, which takes 13 kB.
_GUEST_EXTRA_BYTES = 5000


def find_micropython() -> str | None:
    if os.name != "posix":
        return None
    if chosen := os.environ.get("WCV_MICROPYTHON"):
        if command := shutil.which(chosen):
            return os.path.abspath(command)
        raise InputError(f"WCV_MICROPYTHON is {chosen!r}, which is not a program that can be run")
    beside_python = str(Path(sys.executable).parent)
    return shutil.which("micropython", path=beside_python) or shutil.which("micropython")


@dataclass(frozen=True)
class Interpreter:
    """`library` holds the firmware and the protocol, as source or compiled.

    `board_heaps` holds the bytes that each kind of board has. A device on one of those gets a heap
    that stands for it, and any other gets `heap_bytes`.
    """

    command: str
    library: Path
    heap_bytes: int | None = None
    board_heaps: Mapping[str, int] = field(default_factory=dict)

    def heap_for(self, board: str) -> int | None:
        if board in self.board_heaps:
            return round(_DESKTOP_FACTOR * self.board_heaps[board]) + _GUEST_EXTRA_BYTES
        return self.heap_bytes

    @classmethod
    def with_sources(cls, command: str, library: Path) -> "Interpreter":
        """The packages are copied, so that MicroPython sees nothing else that is installed."""
        for package in ("wcv_firmware", "wcv_protocol"):
            only_source = shutil.ignore_patterns("__pycache__")
            shutil.copytree(str(files(package)), library / package, ignore=only_source)
        return cls(command, library)


class MicroPythonChip(Chip):
    """`flash` is its file system, which outlives reboots."""

    def __init__(
        self, world: World, body: Body, interpreter: Interpreter, flash: Path, link: Settings
    ) -> None:
        super().__init__(world, body)
        self._interpreter, self._flash = interpreter, flash
        flash.mkdir(parents=True, exist_ok=True)
        settings = json.dumps(body.settings | {"link": link}, ensure_ascii=False)
        (flash / "settings.json").write_text(settings, encoding="utf-8")

    def heap_used_bytes(self) -> int:
        """After a collection."""
        self._answer("heap")
        return int(self._calls.readline())

    def board_heap_used_bytes(self) -> int:
        """The same, as it would be on a board."""
        return round((self.heap_used_bytes() - _GUEST_EXTRA_BYTES) / _DESKTOP_FACTOR)

    def console(self) -> str:
        return (self._flash / "console.txt").read_text(errors="replace")

    def _boot(self) -> None:
        answers_out, answers_in = os.pipe()
        calls_out, calls_in = os.pipe()
        interpreter, board = self._interpreter, self.body.device.hardware.board
        heap_bytes = interpreter.heap_for(board)
        heap = ["-X", f"heapsize={heap_bytes}"] if heap_bytes else []
        platform = "esp32" if board.startswith("esp32") else "rp2"
        start = str(files("wcv.sim.guest") / "start.py")
        with (self._flash / "console.txt").open("ab") as console:
            self._process = subprocess.Popen(
                [interpreter.command, *heap, start, str(answers_out), str(calls_in), platform],
                cwd=self._flash,
                env=os.environ | {"MICROPYPATH": f".frozen:{interpreter.library}"},
                stdin=subprocess.DEVNULL,
                stdout=console,
                stderr=console,
                pass_fds=(answers_out, calls_in),
                start_new_session=True,
            )
        os.close(answers_out)
        os.close(calls_in)
        self._answers, self._calls = answers_in, os.fdopen(calls_out, "rb")
        self._booted_ms = self._timeline.now_ms
        self._waiting = self._dozing = False

    def _turn(self) -> None:
        if self._waiting:
            self._answer(self.circuit.ticks_ms())
        while line := self._calls.readline():
            call, *words = line.decode().split()
            numbers = [int(word) for word in words]
            if call in ("wait", "doze"):
                self._wait(numbers[0], dozing=call == "doze")
            elif call == "deepsleep":
                self.power_down(numbers[0], flat=True)
            elif call == "reset":
                self.reset()
            else:
                self._serve(call, numbers)
                continue
            return
        raise WcvError(f"the firmware of {self.body.id} has crashed:\n{self.console()[-2000:]}")

    def _wait(self, duration_ms: int, *, dozing: bool) -> None:
        if dozing != self._dozing:
            self.body.set_awake(not dozing)
        self._waiting, self._dozing = True, dozing
        if self._timeline.now_ms - self._booted_ms > _PAST_START_MS:
            self._came_alive()
        self.wake_after(max(self._nap_ms(duration_ms) if dozing else duration_ms, 0))

    def _serve(self, call: str, numbers: list[int]) -> None:
        circuit = self.circuit
        try:
            match call, numbers:
                case "set", [pin, duty]:
                    circuit.set_level(pin, duty / 65535)
                case "read", [address, register, size]:
                    self._answer(circuit.readfrom_mem(address, register, size).hex())
                case "write", [address, register, size, value]:
                    circuit.writeto_mem(address, register, value.to_bytes(size))
                    self._answer("done")
                case "receive", [address, size]:
                    self._answer(circuit.readfrom(address, size).hex())
                case "send", [address, size, value]:
                    circuit.writeto(address, value.to_bytes(size))
                    self._answer("done")
                case "microvolts", [pin]:
                    self._answer(round(1e6 * circuit.analog_v(pin)))
                case "pulse", [pin, timeout_us]:
                    self._answer(circuit.time_pulse_us(pin, timeout_us))
                case "level", [pin]:
                    self._answer(int(circuit.level(pin)))
                case "counts", [pin]:
                    self._answer(circuit.counts(pin))
                case "ticks", []:
                    self._answer(circuit.ticks_ms())
        except OSError:
            self._answer("error")

    def _answer(self, answer: object) -> None:
        os.write(self._answers, f"{answer}\n".encode())

    def _halt(self) -> None:
        self._process.kill()
        self._process.wait()
        self._calls.close()
        os.close(self._answers)
