"""An ordinary Mininet script: a tree of switches under a controller, ping, and iperf3.

    sudo flowswitch run -- python3 examples/demo.py

Only the last step knows that the switches are not Open vSwitch.
"""

import subprocess
import sys

from mininet.log import info, setLogLevel
from mininet.net import Mininet
from mininet.node import OVSController
from mininet.topolib import TreeTopo


def exercise(network: Mininet) -> bool:
    loss = network.pingAll()

    client, server = network.hosts[0], network.hosts[-1]
    info(f"*** TCP from {client} to {server}, across three switches\n")
    with server.popen(["iperf3", "--server", "--one-off", "--forceflush"]) as listener:
        listener.stdout.readline()
        report, _, failed = client.pexec(["iperf3", "--client", server.IP(), "--time", "3"])
        listener.terminate()
    info(report)

    info("*** The tables of s1\n")
    subprocess.run(["flowswitch", "tables", "s1"], check=True)
    return loss == 0 and not failed


def main() -> int:
    setLogLevel("info")
    network = Mininet(TreeTopo(depth=2, fanout=3), controller=OVSController, waitConnected=True)
    try:
        network.start()
        return 0 if exercise(network) else 1
    finally:
        network.stop()


if __name__ == "__main__":
    sys.exit(main())
