"""`ovs-appctl ofproto/trace` prints on flowswitch what it prints on Open vSwitch.

Both switches run as Open vSwitch's sandbox does, with ports that have no interfaces.
"""

import difflib
import re
from pathlib import Path

from rig.ovs import OpenVswitch
from rig.process import attempt

SCRIPT = Path(__file__).with_name("traces.sh")
FLOODS = re.compile(r"^ +(FLOOD|ALL|NORMAL)$", re.M)


def comparable(output):
    """Leaves out what belongs to Open vSwitch's cache, and numbers that it chooses freely."""
    cache = r"^(Megaflow: .*|This flow is handled by .*|  - Uses action.*)\n"
    output = re.sub(cache, "", output, flags=re.M)
    output = re.sub(r"(recirc_id=|recirc\(|meter\()\w+", r"\1N", output)
    output = output.replace("ovs-appctl: ovs-vswitchd: server returned an error\n", "")
    lines = []
    for command in re.split(r"^(?=\$ )", output, flags=re.M):
        for line in command.splitlines():
            # A flood reaches the ports in no particular order.
            if line.startswith("Datapath actions") and FLOODS.search(command):
                line = re.sub(r"\b\d+(,\d+)+\b", lambda run: str(sorted(run[0].split(","))), line)
            lines.append(line)
    return lines


def run_script(folder):
    done = attempt(f"cd {folder}; sh {SCRIPT} 2>&1")
    assert done.returncode == 0, done.stdout[-2000:]
    return done.stdout


def test_the_traces_agree(processes, folder, cleanup, start_database):
    ovs = cleanup(OpenVswitch(processes, folder, "--enable-dummy=override"))
    theirs = comparable(run_script(folder))
    ovs.close()
    start_database("--sandbox")
    output = run_script(folder)
    ours = comparable(output)
    difference = "\n".join(
        difflib.unified_diff(theirs, ours, "ovs", "flowswitch", lineterm="", n=8)
    )
    assert not difference, difference
    assert output.count("\nDatapath actions: ") >= 80
    assert set(re.findall("^Megaflow: .*", output, re.M)) == {
        "Megaflow: none (flowswitch has no flow cache)"
    }
