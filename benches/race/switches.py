"""The switches that are compared, and how each is started."""

import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from mininet.net import Mininet
from mininet.node import OVSSwitch, Switch
from mininet.nodelib import LinuxBridge
from mininet.topo import Topo

# An interface sends a few IPv6 frames of its own. One ping benchmark has over twice as many.
MAX_FRAMES_ON_DIRECT_LINK = 40


def sh(command: str, stdin: str = "") -> str:
    done = subprocess.run(command, shell=True, input=stdin, text=True, capture_output=True)
    if done.returncode:
        raise RuntimeError(f"{command}: {done.stderr}")
    return done.stdout


def disable_ipv6(network: Mininet | None = None) -> None:
    """Turns IPv6 off on the interfaces that are made from now on, and on a network's hosts."""
    Path("/proc/sys/net/ipv6/conf/default/disable_ipv6").write_text("1")
    for host in network.hosts if network else []:
        host.cmd("sysctl net.ipv6.conf.all.disable_ipv6=1")


def frames_through_kernel(network: Mininet) -> dict[str, int]:
    """How many frames the kernel has sent on each end of each link between two switches."""
    links = ([link.intf1, link.intf2] for link in network.links)
    ends = (end for link in links if all(isinstance(e.node, Switch) for e in link) for end in link)
    return {
        end.name: int(Path(f"/sys/class/net/{end}/statistics/tx_packets").read_text())
        for end in ends
    }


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

    def cpu_seconds_once_idle(self) -> float:
        """Its CPU time when it has finished what it does in the background."""
        while True:
            before = self.cpu_seconds()
            time.sleep(0.5)
            if self.cpu_seconds() - before < 0.005:
                return before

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
    # Whether the links between its switches must not go through the kernel.
    has_direct_links: bool = False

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

    def set_routes(self, switch: Switch, ports: dict[str, int]) -> None:
        """Makes a switch send frames for these MAC addresses to these ports, and drop all else."""
        fixed = "learning off flood off mcast_flood off"
        lines = [f"link set dev {name} {fixed}" for name in switch.intfNames()[1:]]
        for mac, port in ports.items():
            lines.append(f"fdb replace {mac} dev {switch.intfs[port]} master static")
        sh("bridge -batch -", "\n".join(lines) + "\n")

    @contextmanager
    def network(
        self, topology: Topo, before_start: Callable[[Mininet], None] = lambda _: None
    ) -> Iterator[tuple[Mininet, Daemon]]:
        with self.daemon() as daemon:
            network = self.build(topology)
            try:
                before_start(network)
                network.start()
                self.prepare(network)
                before = frames_through_kernel(network) if self.has_direct_links else {}
                yield network, daemon
                after = frames_through_kernel(network)
                for end in before:
                    if (frames := after[end] - before[end]) > MAX_FRAMES_ON_DIRECT_LINK:
                        raise RuntimeError(f"{end} was not direct: the kernel sent {frames} frames")
            finally:
                network.stop()


@dataclass
class Userspace(SwitchSetup):
    """A switch that Mininet configures with `ovs-vsctl`: flowswitch or Open vSwitch."""

    def build(self, topology: Topo) -> Mininet:
        switch = partial(OVSSwitch, datapath="user", failMode="standalone", batch=True)
        return Mininet(topology, switch, controller=None, autoSetMacs=True)

    def set_routes(self, switch: Switch, ports: dict[str, int]) -> None:
        rules = "".join(f"dl_dst={mac},actions=output:{port}\n" for mac, port in ports.items())
        sh(f"ovs-ofctl replace-flows {switch} -", rules)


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
    paths = ["line-8", "fat-tree"]
    benchmarks = [*lines, *paths, "rules", "control", "churn", "scans", "conntrack", "tree"]
    ours = partial(Flowswitch, program=program)
    return [
        ours("flowswitch", [*benchmarks, "large-tree"]),
        *(
            [Flowswitch("baseline", [*benchmarks, "large-tree"], program=baseline)]
            if baseline
            else []
        ),
        OpenVswitch("OVS", benchmarks, settings="other_config:userspace-tso-enable=true"),
        ours(
            "direct", ["line-4", *paths], options=["--link-mode", "direct"], has_direct_links=True
        ),
        SwitchSetup("bridge", [*lines, *paths]),
        OpenVswitch("OVS as shipped", [*lines, "rules", "conntrack"], needs_checksums=True),
        OpenVswitch("OVS AF_XDP", [*lines, "rules"], needs_checksums=True, port_type="afxdp"),
        *(
            ours(backend, ["line-1", "rules"], options=["--table", backend])
            for backend in ("hash", "tcam", "patricia")
        ),
        ours("busy-poll", lines, options=["--busy-poll"]),
        ours("pnet", lines, options=["--io", "pnet"]),
    ]
