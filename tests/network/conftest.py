"""Fixtures. The tests run as root, all in one set of private namespaces."""

import contextlib
import os
import signal
import tempfile
from pathlib import Path

import pytest
from mininet.net import Mininet

pytest.register_assert_rewrite("rig")

from rig.bridge import Bridge  # noqa: E402
from rig.links import DirectLinks, make_direct_the_default  # noqa: E402
from rig.load import BackgroundTraffic  # noqa: E402
from rig.ovs import OpenVswitch  # noqa: E402
from rig.process import BUILD, Processes  # noqa: E402
from rig.switch import Database, Switch  # noqa: E402
from rig.wire import Wire  # noqa: E402

LONGEST_TEST = 400


def pytest_addoption(parser):
    parser.addoption("--shard", default="1/1", help="I/N runs every Nth test, from the Ith on")
    parser.addoption(
        "--link-mode",
        choices=["kernel", "direct"],
        help="runs every switch in this mode; by default, tests of links between switches use both",
    )


def pytest_generate_tests(metafunc):
    is_marked = metafunc.definition.get_closest_marker("both_link_modes")
    if is_marked and not metafunc.config.getoption("--link-mode"):
        metafunc.parametrize("link_mode", ["kernel", "direct"])


def pytest_collection_modifyitems(config, items):
    index, count = map(int, config.getoption("--shard").split("/"))
    items[:] = items[index - 1 :: count]


def pytest_configure(config):
    if not os.environ.get("FLOWSWITCH_ISOLATED"):
        pytest.exit("these tests need namespaces of their own: run them with scripts/isolate", 2)
    os.environ["PATH"] = f"{BUILD}:{os.environ['PATH']}"
    if config.getoption("--link-mode") == "direct":
        make_direct_the_default(BUILD, Path("/run/direct-links"))
    config.addinivalue_line("markers", "both_link_modes: runs again with --link-mode direct")
    os.environ.pop("OVS_RUNDIR", None)
    # Keeps the kernel's own chatter off the wires.
    Path("/proc/sys/net/ipv6/conf/default/disable_ipv6").write_text("1")


@pytest.fixture(autouse=True)
def cleanup(folder):
    """What to undo after the test, last first. A test that hangs fails."""
    signal.signal(signal.SIGALRM, lambda *_: pytest.fail("the test hangs"))
    signal.alarm(LONGEST_TEST)
    with contextlib.ExitStack() as stack:
        yield lambda thing: stack.enter_context(contextlib.closing(thing))
    signal.alarm(0)


@pytest.fixture
def folder():
    """Short enough a path for sockets."""
    with tempfile.TemporaryDirectory(dir="/run") as path:
        yield Path(path)


@pytest.fixture
def link_mode(request):
    return request.config.getoption("--link-mode") or "kernel"


@pytest.fixture
def processes(cleanup):
    return cleanup(Processes())


@pytest.fixture
def wires(cleanup):
    """Three wires, by port number."""
    return {number: cleanup(Wire(f"p{number}")) for number in (1, 2, 3)}


@pytest.fixture
def start_switch(cleanup, processes, folder, wires):
    return lambda *options: cleanup(Switch(processes, folder, wires.values(), *options))


@pytest.fixture
def switch(start_switch):
    return start_switch()


@pytest.fixture
def background_traffic(cleanup):
    return cleanup(BackgroundTraffic())


@pytest.fixture
def busy_switch(start_switch, background_traffic):
    """A switch whose ports 4 and 5 must lose nothing, from the test's start to its end."""
    switch = start_switch("--port", *background_traffic.ports)
    with background_traffic.crossing(switch):
        yield switch


@pytest.fixture
def start_database(cleanup, processes):
    return lambda *options, **more: cleanup(Database(processes, *options, **more))


@pytest.fixture
def database(start_database):
    return start_database()


@pytest.fixture(params=["flowswitch", "ovs"])
def bridge(request, wires, cleanup, processes, folder, start_database):
    """The bridge s1. A test that uses it runs on flowswitch, and again on Open vSwitch."""
    if request.param == "ovs":
        cleanup(OpenVswitch(processes, folder))
    else:
        start_database()
    return cleanup(Bridge(wires))


@pytest.fixture
def mininet(cleanup, start_database, link_mode):
    """Starts a network. Unless a controller is named, its switches wait for hand-added rules."""

    def start(topology, *options, controller=None, **settings):
        database = start_database("--link-mode", link_mode, *options)
        network = Mininet(topology, controller=controller, autoSetMacs=True, **settings)
        network.close, network.database = network.stop, database
        cleanup(network).start()
        assert controller is None or network.waitConnected(timeout=20, delay=0.05)
        if link_mode == "direct":
            cleanup(DirectLinks(network))
        return network

    return start
