"""The switches that are compared, and how each is started."""

import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from mininet.net import Mininet
from mininet.node import OVSSwitch
from mininet.nodelib import LinuxBridge
from mininet.topo import Topo


def sh(command: str, stdin: str = "") -> str:
    done = subprocess.run(command, shell=True, input=stdin, text=True, capture_output=True)
    if done.returncode:
        raise RuntimeError(f"{command}: {done.stderr}")
    return done.stdout


class Line(Topo):  # type: ignore[misc]
    """Switches in a row, with a host at each end. The first host is on port 1."""

    def build(self, length: int) -> None:
        middle = [self.addSwitch(f"s{number + 1}") for number in range(length)]
        nodes = [self.addHost("h1"), *middle, self.addHost("h2")]
        for pair in zip(nodes, nodes[1:], strict=False):
            self.addLink(*pair)


@dataclass
class Daemon:
    """The process that forwards. The kernel's bridge has none."""

    pid: int | None = None

    def cpu_seconds(self) -> float:
        """The CPU time of all its threads. The clock's id is that of clock_getcpuclockid."""
        return time.clock_gettime(~(self.pid or 0) << 3 | 2)

    def resident_bytes(self) -> int:
        pages = Path(f"/proc/{self.pid}/statm").read_text().split()[1]
        return int(pages) * os.sysconf("SC_PAGESIZE")


@dataclass
class SwitchSetup:
    name: str
    # The names of the benchmarks that are run on it.
    benchmarks: list[str]
    # Whether it carries TCP only if the hosts finish their own checksums.
    needs_checksums: bool = False

    @contextmanager
    def daemon(self) -> Iterator[Daemon]:
        yield Daemon()

    def build(self, topology: Topo) -> Mininet:
        return Mininet(topology, LinuxBridge, controller=None, autoSetMacs=True)

    def prepare(self, network: Mininet) -> None:
        """Finishes setting up a network that has been started."""
        if self.needs_checksums:
            for host in network.hosts:
                host.cmd(f"ethtool -K {host.intf()} tx off")

    @contextmanager
    def network(self, topology: Topo) -> Iterator[tuple[Mininet, Daemon]]:
        with self.daemon() as daemon:
            network = self.build(topology)
            try:
                network.start()
                self.prepare(network)
                yield network, daemon
            finally:
                network.stop()


@dataclass
class Userspace(SwitchSetup):
    """A switch that Mininet configures with `ovs-vsctl`: flowswitch or Open vSwitch."""

    def build(self, topology: Topo) -> Mininet:
        switch = partial(OVSSwitch, datapath="user", failMode="standalone", batch=True)
        return Mininet(topology, switch, controller=None, autoSetMacs=True)


@dataclass
class Flowswitch(Userspace):
    program: str = "flowswitch"
    options: list[str] = field(default_factory=list)

    @contextmanager
    def daemon(self) -> Iterator[Daemon]:
        command = [self.program, "run", *self.options, "--", "sh", "-c", 'echo "$OVS_RUNDIR"; cat']
        pipe = subprocess.PIPE
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as run:
            assert run.stdout
            os.environ["OVS_RUNDIR"] = run.stdout.readline().strip()
            yield Daemon(run.pid)


@dataclass
class OpenVswitch(Userspace):
    settings: str = ""
    port_type: str | None = None

    @contextmanager
    def daemon(self) -> Iterator[Daemon]:
        with ExitStack() as stack:

            def start(*command: str) -> int:
                process = stack.enter_context(subprocess.Popen([*command, "-voff"]))
                stack.callback(process.kill)
                return process.pid

            folder = stack.enter_context(tempfile.TemporaryDirectory(dir="/run"))
            os.environ.update({f"OVS_{kind}DIR": folder for kind in ("RUN", "DB", "LOG")})
            sh("ovsdb-tool create")
            start("ovsdb-server", f"--remote=punix:{folder}/db.sock")
            while not Path(folder, "db.sock").exists():
                time.sleep(0.01)
            sh(f"ovs-vsctl --no-wait init -- set Open_vSwitch . external_ids:a=b {self.settings}")
            pid = start("ovs-vswitchd", "--disable-system", "--pidfile")
            sh("ovs-vsctl set Open_vSwitch . external_ids:ready=yes")
            yield Daemon(pid)
            sh("ovs-appctl exit --cleanup")

    def prepare(self, network: Mininet) -> None:
        super().prepare(network)
        if self.port_type:
            ports = (port for switch in network.switches for port in switch.intfNames()[1:])
            sh("ovs-vsctl" + "".join(f" -- set Interface {p} type={self.port_type}" for p in ports))


def all_switches(program: str, baseline: str | None) -> list[SwitchSetup]:
    """`program` is the build of flowswitch to measure, and `baseline` one to compare it with."""
    lines = ["line-1", "line-4"]
    benchmarks = [*lines, "rules", "control", "churn", "conntrack", "tree"]
    ours = partial(Flowswitch, program=program)
    return [
        ours("flowswitch", [*benchmarks, "large-tree"]),
        *(
            [Flowswitch("baseline", [*benchmarks, "large-tree"], program=baseline)]
            if baseline
            else []
        ),
        OpenVswitch("OVS", benchmarks, settings="other_config:userspace-tso-enable=true"),
        SwitchSetup("bridge", lines),
        OpenVswitch("OVS as shipped", [*lines, "rules", "conntrack"], needs_checksums=True),
        OpenVswitch("OVS AF_XDP", [*lines, "rules"], needs_checksums=True, port_type="afxdp"),
        *(
            ours(backend, ["line-1", "rules"], options=["--table", backend])
            for backend in ("hash", "tcam", "patricia")
        ),
        ours("busy-poll", lines, options=["--busy-poll"]),
        ours("pnet", lines, options=["--io", "pnet"]),
    ]
