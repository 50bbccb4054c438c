"""Traffic, rule churn, backend swaps and reconnects, for SOAK_MINUTES. It runs only when named."""

import os
import signal
import statistics
import time

from rig import bulk
from rig.load import flooding, repeating
from rig.peer import Peer
from rig.process import descriptors, resident_megabytes, sh
from rig.switch import add_flows, status

SECONDS = 60 * float(os.environ.get("SOAK_MINUTES", 20))
SPECS = ["tuple", "hash", "tcam,capacity=1200,overflow=evict", "patricia"]


def test_memory_and_descriptors_stay_flat(database, background_traffic, wires, processes):
    signal.alarm(0)
    sh("ovs-vsctl add-br s1 -- set-fail-mode s1 secure -- add-port s1 by1 -- add-port s1 by2")
    sh("ovs-vsctl add-port s1 p1 -- add-port s1 p2 -- set-controller s1 tcp:127.0.0.1:6653")
    add_flows("s1", "in_port=p1,actions=goto_table:1", "in_port=p2,actions=controller")
    pid, samples = database.process.pid, []

    def churn(number):
        """Each rule is new. Half are deleted, and the rest time out or are evicted."""
        fresh = range(2000 * number + 1, 2000 * number + 2001)
        controller = processes.start(
            "ovs-testcontroller", "--noflow", "--hub", "-voff", "ptcp:6653:127.0.0.1"
        )
        sh("ovs-vsctl set Controller s1 max_backoff=1000")
        sh("ovs-vsctl wait-until Controller s1 is_connected=true")
        peer = Peer.connect_unix(f"{database.folder}/s1.mgmt")
        with peer.stream:
            messages = [bulk.group(number + 1), bulk.meter(number + 1)]
            messages += [bulk.rule(n, bulk.to_group(number + 1), timeout=1, flags=1) for n in fresh]
            messages += [bulk.rule(n, command=4) for n in fresh[::2]]
            messages += [
                bulk.group(max(0, number - 5), 0, command=2),
                bulk.meter(number + 1, command=2),
            ]
            assert bulk.refusals(peer, messages) == []
        sh(f"flowswitch tables s1 --set 1={SPECS[number % len(SPECS)]}")
        time.sleep(1.1)
        sh("ovs-vsctl add-port s1 p3 -- add-br s2; ovs-vsctl del-port p3 -- del-br s2")
        samples.append((resident_megabytes(pid), descriptors(pid)))
        controller.kill()
        controller.wait()
        sh("ovs-vsctl wait-until Controller s1 is_connected=false")

    with background_traffic.crossing("s1"), flooding(wires[1]), repeating(churn):
        end = time.monotonic() + SECONDS
        while time.monotonic() < end:
            wires[2].send(bytes(6) + os.urandom(60))
            time.sleep(0.01)
    fifth = len(samples) // 5
    fifths = [samples[n * fifth : (n + 1) * fifth] for n in range(5)]
    memory, files = ([statistics.median(s[k] for s in part) for part in fifths] for k in (0, 1))
    frames = sum(port["rx_packets"] for port in status("s1")["ports"])
    print(f"\n{len(samples)} rounds, {frames} frames")
    print(f"{background_traffic.delivered} frames of background traffic")
    print(f"by fifths: {memory} MB, {files} descriptors")
    assert memory[-1] <= memory[1] + 2 and files[-1] <= files[0]
