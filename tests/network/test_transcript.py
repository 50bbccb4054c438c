"""Everyday commands say on flowswitch what they say on Open vSwitch."""

import difflib
import re
from pathlib import Path

from rig.ovs import OpenVswitch
from rig.process import attempt

LINES = Path(__file__).with_name("transcript.txt").read_text().splitlines()
COMMANDS = [line for line in LINES if line and not line.startswith("#")]
# `watch ARGUMENTS COMMAND...` shows what `ovs-ofctl ARGUMENTS` prints while COMMAND runs.
WATCH = """watch() {
    arguments=$1; shift
    ovs-ofctl $arguments --detach --no-chdir --pidfile=monitor.pid >watched 2>&1
    "$@"; sleep 0.3
    ovs-appctl -t "$OVS_RUNDIR"/ovs-ofctl.*.ctl ofctl/barrier
    ovs-appctl -t "$OVS_RUNDIR"/ovs-ofctl.*.ctl exit
    while [ -e "$OVS_RUNDIR/monitor.pid" ]; do sleep 0.01; done
    cat watched
}
"""
TIMES_AND_IDS = [
    r"(?<=duration[=:])[\d.]+s",
    r"(?<=idle_age=)\d+",
    r"hard_age=\d+, ",
    r"(?<=xid=)0x\w+",
    r"\w{8}(-\w{4}){3}-\w{12}",
    r"^\d{4}-\S+Z\|\d+",
    r"(?<=:\w\w) +\d+$",
]


def transcript(folder):
    lines = []
    for command in COMMANDS:
        done = attempt(f"{WATCH} cd {folder}; exec 2>&1; {command}")
        text = re.sub("|".join(TIMES_AND_IDS), "", done.stdout, flags=re.M)
        # Open vSwitch lists rules in no particular order.
        order = sorted if re.search("dump-flows|vsctl show", command) else list
        lines += [f"$ {command}", *order(text.splitlines()), f"[{done.returncode}]"]
    return lines


def test_the_transcripts_agree(wires, processes, folder, cleanup, start_database):
    ovs = cleanup(OpenVswitch(processes, folder))
    theirs = transcript(folder)
    ovs.close()
    start_database()
    ours = transcript(folder)
    difference = "\n".join(difflib.unified_diff(theirs, ours, "ovs", "flowswitch", lineterm=""))
    assert not difference, difference
    assert len(COMMANDS) >= 60 and theirs.count("[0]") > 0.9 * len(COMMANDS)
