"""The real Open vSwitch, as the oracle, and its database server alone."""

import os

from .process import sh, stop, until


class SystemDatabase:
    """An ovsdb-server in `folder`, which the tools of this process then use."""

    def __init__(self, processes, folder):
        self.processes, self.folder = processes, folder
        self.settings = {f"OVS_{kind}DIR": str(folder) for kind in ("RUN", "DB", "LOG", "SYSCONF")}
        os.environ.update(self.settings)
        sh("ovsdb-tool create")
        self.start()

    def start(self):
        socket = self.folder / "db.sock"
        command = "ovsdb-server", self.folder / "conf.db", f"--remote=punix:{socket}", "-voff"
        self.server = self.processes.start(*command, env=os.environ | self.settings)
        until(socket.exists)

    def close(self):
        stop(self.server)
        for name in self.settings:
            os.environ.pop(name, None)


class OpenVswitch(SystemDatabase):
    def __init__(self, processes, folder, *options):
        super().__init__(processes, folder)
        # Without a cache, frames stay in order and counters are never stale.
        sh("ovs-vsctl --no-wait init -- set Open_vSwitch . other_config:flow-limit=0")
        self.switch = processes.start(
            "ovs-vswitchd", *options, "--disable-system", "--pidfile", "-voff"
        )
        sh("ovs-vsctl set Open_vSwitch . external_ids:ready=yes")

    def close(self):
        if self.switch.poll() is None:
            sh(f"OVS_RUNDIR={self.folder} ovs-appctl exit --cleanup")
            self.switch.wait(10)
        super().close()
