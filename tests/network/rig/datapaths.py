"""A bridge `s1` with two hosts, on each of our drivers and on Open vSwitch's kernel datapath.

A test that takes these fixtures asserts the same of all of them, so Open vSwitch is its oracle.
Open vSwitch takes part only under `scripts/stock-kernel`, whose kernel has its module.
"""

import contextlib
import tempfile
from pathlib import Path

import pytest

from .hosts import IS_EMULATED, Host
from .ovs import SystemDatabase
from .process import Processes, sh

DATAPATHS = ["ring", "pnet", "ovs"] if IS_EMULATED else ["ring", "pnet"]
# A test gets this one only if it asks for it: the ring driver without CAP_BPF.
OPTIONAL = ["no-bpf"]


def only(*names):
    """Runs a test on these datapaths alone."""
    present = [name for name in names if name in DATAPATHS + OPTIONAL]
    return pytest.mark.parametrize("datapath", present, indirect=True, scope="module")


class Datapath:
    def __init__(self, name, processes, folder):
        self.name, self.is_ours, self.log_file = name, name != "ovs", folder / "log"
        driver = "pnet" if name == "pnet" else "ring"
        ours = "flowswitch", "daemon", "--io", driver, "--db", f"unix:{folder}/db.sock"
        if name == "no-bpf":
            ours = "setpriv", "--bounding-set=-bpf,-sys_admin", *ours
        sh("ovs-vsctl --no-wait init")
        with self.log_file.open("w") as log:
            command = ours if self.is_ours else ("ovs-vswitchd", "--pidfile")
            self.process = processes.start(*command, stderr=log)

    def log(self):
        return self.log_file.read_text()

    def set_flows(self, *flows):
        sh("ovs-ofctl -O OpenFlow13 replace-flows s1 -", "\n".join(flows))
        if not self.is_ours:
            # Open vSwitch's flow cache would apply the old rules for a moment longer.
            sh("ovs-appctl revalidator/purge")


@pytest.fixture(scope="module", params=DATAPATHS)
def datapath(request):
    with (
        tempfile.TemporaryDirectory(dir="/run") as folder,
        contextlib.closing(Processes()) as processes,
        contextlib.closing(SystemDatabase(processes, Path(folder))),
    ):
        started = Datapath(request.param, processes, Path(folder))
        yield started
        assert started.process.poll() is None, started.log()


@pytest.fixture
def hosts(datapath, cleanup):
    """Two hosts on ports 1 and 2 of `s1`, which starts as a learning switch."""
    pair = [cleanup(Host(number)) for number in (1, 2)]
    ports = (f"add-port s1 p{n} -- set Interface p{n} ofport_request={n}" for n in (1, 2))
    sh(f"ovs-vsctl --timeout=60 add-br s1 -- {' -- '.join(ports)}")
    yield pair
    print(datapath.log()[-2000:])
    sh("ovs-vsctl --timeout=60 --if-exists del-br s1")
