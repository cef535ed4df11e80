"""Joins a device to its link, clock and watchdog. The main loop only calls `turn` and waits."""

from wcv_firmware.device import Device
from wcv_firmware.gate import BUSY_WATCHDOG_MS, IDLE_WATCHDOG_MS
from wcv_firmware.links import Link
from wcv_firmware.uptime import Uptime

TYPE_CHECKING = False
if TYPE_CHECKING:
    from wcv_firmware.board import Board


class Runner:
    def __init__(self, board: "Board", device: Device, link: Link) -> None:
        self.device = device
        self.link = link
        self._board = board
        self._uptime = Uptime(board)
        self._connected = self._radio_on = False

    def turn(self) -> int:
        """Do what is due. Returns the longest wait, in ms, if no message comes first."""
        try:
            return self._turn()
        except BaseException:
            self.device.gate.shut()
            raise

    def _turn(self) -> int:
        device, link = self.device, self.link
        now_ms = self._uptime.now_ms()
        device.watch_button(now_ms)
        if device.radio_wanted():
            self._radio_on = True
            arrived = link.poll(now_ms)
            now_ms = self._uptime.now_ms()
            if arrived or not (link.connected and self._connected):
                device.parts.note_radio(now_ms)
            if link.connected != self._connected:
                self._connected = link.connected
                device.on_link(link.connected, now_ms)
            for topic, payload, retained in arrived:
                device.receive(topic, payload, retained, now_ms)
        if now_ms >= device.due_ms:
            device.step(now_ms)
            # A step takes milliseconds on a board, and a sensor must still get its whole time.
            now_ms = self._uptime.now_ms()
        due_ms = min(device.due_ms, self._read_sensors(now_ms))
        self._send(now_ms)
        task = device.commands.task
        self._board.feed_watchdog(BUSY_WATCHDOG_MS if task and task.running else IDLE_WATCHDOG_MS)
        if device.radio_wanted() == self._radio_on:
            return max(0, due_ms - now_ms)
        if self._radio_on:
            link.suspend()
            self._connected = self._radio_on = False
        return 0

    def _read_sensors(self, now_ms: int) -> int:
        """Only while a reading can be sent. Returns when the next one is due."""
        device, sensors = self.device, self.device.parts.sensors
        if sensors and self._connected:
            if now_ms >= sensors.due_ms:
                for reading in sensors.step(now_ms):
                    device.reporter.say("reading", reading, now_ms)
            return sensors.due_ms
        if sensors:
            sensors.abandon()
        return device.due_ms

    def _send(self, now_ms: int) -> None:
        outbox = self.device.reporter.outbox
        if self._connected and outbox:
            self.device.parts.note_radio(now_ms)
            for topic, payload, retain in outbox:
                self.link.publish(topic, payload, retain)
        # Nothing is kept for later: the daemon asks again for what it misses.
        outbox.clear()
