import gc
import signal

import pytest

from tests.brokers import mosquitto

__all__ = ["mosquitto"]

# A run in the background ignores Ctrl-C, and would pass that on to the commands that it tests.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What the tests import lives to the end, so the garbage collector need never look at it."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()
