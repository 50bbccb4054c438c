"""Traffic and other work that goes on in the background of a test."""

import contextlib
import itertools
import threading
import time
from concurrent.futures import ThreadPoolExecutor

from .process import until
from .switch import add_flows, ofctl
from .wire import Wire, datagram


@contextlib.contextmanager
def repeating(step):
    """Calls `step` with 0, 1, 2 and so on, on another thread. Its failure is the test's."""
    ended = threading.Event()

    def loop():
        for number in itertools.takewhile(lambda _: not ended.is_set(), itertools.count()):
            step(number)

    with ThreadPoolExecutor(1) as pool:
        work = pool.submit(loop)
        try:
            yield
        finally:
            ended.set()
            work.result()


def flooding(wire, data=None):
    """As fast as Python sends, whatever becomes of the wire."""
    data = data or datagram()

    def burst(_):
        with contextlib.suppress(OSError):
            for _ in range(100):
                wire.send(data)
        time.sleep(0.001)

    return repeating(burst)


class BackgroundTraffic:
    """Traffic on two ports of its own, which a fault elsewhere must not touch."""

    ports = "by1", "by2"

    def __init__(self):
        self.wires = [Wire(name) for name in self.ports]
        self.start, self.delivered = datagram()[:-8], 0

    def send_one(self, number):
        data = self.start + number.to_bytes(8, "big")
        self.wires[0].send(data)
        assert self.wires[1].receive() == data, f"background frame {number} was lost"
        self.delivered += 1
        time.sleep(0.002)

    def wait_for_more(self):
        goal = self.delivered + 5
        until(lambda: self.delivered >= goal)

    @contextlib.contextmanager
    def crossing(self, bridge):
        add_flows(bridge, "priority=65535,in_port=by1,actions=output:by2")
        ofctl("mod-port", bridge, "by2 no-flood", version=10)
        with repeating(self.send_one):
            self.wait_for_more()
            yield
            self.wait_for_more()

    def close(self):
        for wire in self.wires:
            wire.close()
