"""Waiting, for code that is written as generators. The executor resumes them on every event."""

from collections.abc import Callable, Generator
from typing import TypeVar

from wcv.daemon.orders import Order
from wcv.daemon.outbox import Outbox

Answer = TypeVar("Answer")
Waiting = Generator[None, None, Answer]


def until(happened: Callable[[], object]) -> Waiting[None]:
    while not happened():
        yield


def within(clock: Outbox, limit_s: float, happened: Callable[[], object]) -> Waiting[bool]:
    """Wait for something, but not for ever. Returns whether it happened."""
    deadline_ms = clock.now_ms + 1000 * limit_s
    yield from until(lambda: happened() or clock.now_ms >= deadline_ms)
    return bool(happened())


def outcome_of(order: Order) -> Waiting[str]:
    yield from until(lambda: order.outcome)
    return order.outcome
