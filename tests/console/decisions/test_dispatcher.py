import asyncio
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from console.decisions.dispatcher import Dispatcher
from console.decisions.endpoints import APPLICATION, EVALUATION


def working():
    end = time.thread_time() + 0.15
    while time.thread_time() < end:
        pass


class Endpoints:
    """Takes long over its first two calls, and answers each with its thread."""

    def __init__(self, delay):
        self._delays = [delay, delay]

    def paths(self, method):
        return {EVALUATION}

    def respond(self, path, environ):
        if self._delays:
            self._delays.pop()()
        return threading.current_thread()


@pytest.mark.parametrize(("delay", "stays"), [(working, False), (lambda: time.sleep(0.15), True)])
def test_only_repeated_costly_work_takes_an_application_off_the_event_loop(delay, stays):
    async def stay_on_the_loop():
        dispatcher = Dispatcher(Endpoints(delay), None, None)
        threads = [await dispatcher._decide(EVALUATION, {APPLICATION: slug}, b"{}") for slug in "aaab"]
        return [thread is threading.current_thread() for thread in threads]

    # In a thread, since a browser test may have left an event loop running in this one.
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(asyncio.run, stay_on_the_loop()).result() == [True, True, stays, True]
