"""flowswitch as a Mininet switch class. It needs the `flowswitch` program, and no Open vSwitch.

    sudo mn --custom flowswitch.py --switch flowswitch,table=0=tcam,capacity=100

    from flowswitch import FlowSwitch
    net = Mininet(switch=FlowSwitch)
    net.addSwitch("s1", tables=["0=tcam,capacity=100", "1=hash"], protocols="OpenFlow13")
    net.addSwitch("s2", capacity=100, overflow="evict", policy="oldest.py", record="recording")

Each switch is a process of its own, so it can live in its own namespace (`mn --innamespace`).
`flowswitch ctl`, `tables`, `trace` and `top` find it by its name, as does `ovs-ofctl`.
"""

from __future__ import annotations

import json
import os
import shlex
import shutil
import socket
import subprocess
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Union

from mininet.link import Intf
from mininet.log import warn
from mininet.node import Controller, Switch

__all__ = ["FlowSwitch"]

_PROGRAM = "flowswitch"
_TIMEOUT = 20  # seconds
# `mn` cuts its --switch argument at commas, so a spec's options arrive one by one.
_SPEC_OPTIONS = {
    *("capacity", "overflow", "policy", "seed", "groups", "spill-rate"),
    *("width", "insert-delay", "move-delay", "field", "fields"),
}
# The parameters that Mininet's own Switch and Node classes use.
_MININET_PARAMETERS = {
    *("dpid", "listenPort", "inNamespace", "privateDirs", "isSwitch", "cls"),
    *("ip", "mac", "defaultRoute", "lo"),
}
_Path = Union[str, "os.PathLike[str]"]  # noqa: UP007


def _absolute(path: _Path) -> str:
    """No shell expands a `~` in `mn`'s --switch, and `mn` turns a name like 1 into a number."""
    return os.path.abspath(os.path.expanduser(str(path)))


class FlowSwitch(Switch):  # type: ignore[misc]
    """An OpenFlow switch with swappable flow tables."""

    def __init__(
        self,
        name: str,
        tables: str | Sequence[str] = (),
        protocols: str | None = None,
        failMode: str | None = None,
        buffers: int = 0,
        options: Sequence[str] = (),
        *,
        policies: _Path | Sequence[_Path] = (),
        record: _Path | None = None,
        record_interval: str | float | None = None,
        **params: Any,
    ) -> None:
        """
        tables: specs, as for `--table`. `table`, with its options as keywords, adds one.
        protocols: the versions to offer, such as "OpenFlow13"; by default all.
        failMode: "secure" or "standalone"; by default secure if there is a controller.
        buffers: how many packets to keep for the controller to refer to.
        options: further arguments of `flowswitch switch`.
        policies: Python files with eviction policies, as for `--policy`. The keyword `policy` may
            also be such a file: it is then loaded, and is the policy of `table`.
        record: a directory, as for `--record`. All switches of a network can share one.
        record_interval: the time between two samples, as "100ms" or in seconds.
        reconnectms, as for OVSSwitch, is the longest wait between attempts to reach a controller.
        Any other parameter that Mininet itself does not use gets a warning.
        """
        specs = [tables] if isinstance(tables, str) else list(tables)
        files = [policies] if isinstance(policies, (str, os.PathLike)) else list(policies)
        if str(params.get("policy")).endswith(".py"):
            files.append(params.pop("policy"))
            if "table" in params or _SPEC_OPTIONS & params.keys():
                params["policy"] = Path(files[-1]).stem
        parts = [f"{key}={params.pop(key)}" for key in sorted(_SPEC_OPTIONS & params.keys())]
        parts += ["strict"] if params.pop("strict", False) else []
        if parts or "table" in params:
            specs.append(",".join([params.pop("table", "tuple"), *parts]))
        self._arguments = [*(f"--table={spec}" for spec in specs), f"--buffers={buffers}", *options]
        self._arguments += [f"--policy={path}" for path in dict.fromkeys(map(_absolute, files))]
        self._arguments += [f"--record={_absolute(record)}"] if record is not None else []
        if record_interval is not None:
            unit = "" if isinstance(record_interval, str) else "s"
            self._arguments.append(f"--record-interval={record_interval}{unit}")
        self._arguments += [f"--protocols={protocols}"] if protocols else []
        self._arguments += [f"--fail-mode={failMode}"] if failMode else []
        if max_backoff := params.pop("reconnectms", None):
            self._arguments.append(f"--max-backoff={max_backoff}")
        for key in sorted(params.keys() - _MININET_PARAMETERS - {"batch"}):
            if params[key]:
                warn(f"*** {name}: the flowswitch class does not use the parameter {key}\n")
        self._detached: set[str] = set()
        self._process: subprocess.Popen[bytes] | None = None
        super().__init__(name, **params)

    @classmethod
    def setup(cls) -> None:
        if not shutil.which(_PROGRAM):
            raise RuntimeError("flowswitch is not on the path (install it in /usr/local/bin)")

    def _status(self) -> dict[str, Any] | None:
        command = [_PROGRAM, "ctl", "show", self.name, "--json"]
        done = subprocess.run(command, capture_output=True, check=False)
        return None if done.returncode else dict(json.loads(done.stdout))

    def start(self, controllers: Sequence[Controller]) -> None:
        """Starts the switch, or starts it afresh. Its errors go to standard error."""
        self._end()
        if self._status():
            raise RuntimeError(f"another switch named {self.name} is running")
        command = [_PROGRAM, "switch", f"--name={self.name}", f"--dpid={self.dpid}"]
        for number, interface in self.intfs.items():
            is_control = interface is getattr(self, "controlIntf", None)
            if not is_control and interface.name not in {"lo", *self._detached}:
                command.append(f"--port={number}={interface}")
        command += [f"--controller={c.protocol}:{c.IP()}:{c.port}" for c in controllers]
        if self.listenPort and not self.inNamespace:
            command.append(f"--listen=ptcp:{self.listenPort}:127.0.0.1")
        if not any(argument.startswith("--threads") for argument in self._arguments):
            command.append("--threads=1")
        # setpriv ends the switch should this script die without stopping it.
        guard = ["setpriv", "--pdeathsig=TERM"] if shutil.which("setpriv") else []
        process = self._process = self.popen(
            [*guard, *command, *self._arguments], stdin=subprocess.DEVNULL, stdout=None, stderr=None
        )
        deadline = time.monotonic() + _TIMEOUT
        while not self._status():
            if process.poll() is not None or time.monotonic() > deadline:
                self._end()
                raise RuntimeError(f"{self.name} did not start (see flowswitch's message above)")
            time.sleep(0.005)

    def connected(self) -> bool:
        """Whether it has a controller, or needs none."""
        status = self._status()
        controllers = [each["connected"] for each in status["controllers"]] if status else [False]
        return any(controllers) or not controllers

    def attach(self, intf: Intf | str) -> None:
        """Makes an interface a port of the running switch, with Mininet's number if it has one."""
        number = self.ports.get(self.nameToIntf.get(str(intf)))
        self._detached.discard(str(intf))
        if self._process:
            self._request("add-port", f"{number}={intf}" if number else str(intf))
        elif not number:
            raise RuntimeError(f"{self.name} is not running: start it before you attach {intf}")

    def detach(self, intf: Intf | str) -> None:
        """Takes an interface out of the switch. The interface itself stays."""
        if self._process:
            self._request("del-port", str(intf))
        self._detached.add(str(intf))

    def _request(self, command: str, argument: str) -> None:
        """Sends a command to the switch's control socket, as `ovs-appctl` would."""
        directory = os.environ.get("OVS_RUNDIR") or "/var/run/openvswitch"
        with socket.socket(socket.AF_UNIX) as stream:
            stream.settimeout(_TIMEOUT)
            stream.connect(f"{directory}/{self.name}.ctl")
            stream.sendall(json.dumps({"id": 0, "method": command, "params": [argument]}).encode())
            stream.shutdown(socket.SHUT_WR)
            with stream.makefile("rb") as reply:
                error = json.load(reply)["error"]
        if error:
            raise RuntimeError(f"{self.name}: {error.strip()}")

    def dpctl(self, *args: str) -> str:
        """Runs `flowswitch ctl`: show, add-flow, add-flows, del-flows, dump-flows, dump-ports."""
        return str(self.cmd(_PROGRAM, "ctl", *args[:1], shlex.quote(self.name), *args[1:]))

    def _end(self) -> None:
        if self._process:
            self._process.terminate()
            self._process.wait()
            self._process = None

    def stop(self, deleteIntfs: bool = True) -> None:
        self._end()
        super().stop(deleteIntfs)

    def terminate(self) -> None:
        self._end()
        super().terminate()


switches = {"flowswitch": FlowSwitch}
