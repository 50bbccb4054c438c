"""A bridge that is made with `ovs-vsctl`, so that it works on flowswitch and on Open vSwitch."""

import os

from .peer import Peer
from .process import sh, until


class Bridge:
    """The bridge s1 of either switch, with ports 1 to 3."""

    def __init__(self, wires):
        self.folder, self.peers = os.environ["OVS_RUNDIR"], []
        steps = ["add-br s1", "set Bridge s1 datapath_type=netdev fail_mode=secure"]
        for number, wire in wires.items():
            steps += [
                f"add-port s1 {wire.name}",
                f"set Interface {wire.name} ofport_request={number}",
            ]
        sh(f"ovs-vsctl {' -- '.join(steps)}")

    def set_controller(self):
        target = f"punix:{self.folder}/s1.control"
        sh(f"ovs-vsctl set-controller s1 {target} -- set Controller s1 type=primary")

    def connect_unix(self, name, version):
        path = f"{self.folder}/s1.{name}"
        until(lambda: os.path.exists(path))
        self.peers.append(Peer.connect_unix(path, version))
        return self.peers[-1]

    def controller(self, version):
        return self.connect_unix("control", version)

    def tool(self, version):
        return self.connect_unix("mgmt", version)

    def close(self):
        for peer in self.peers:
            peer.stream.close()
