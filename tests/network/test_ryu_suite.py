"""Runs the Ryu project's switch test patterns, except those that measure rates."""

import os
import re
import subprocess
from pathlib import Path

import pytest
from rig.process import ROOT

RUNNER = Path(os.environ.get("RYU_SUITE", ROOT.parent / "shared/tools/ryu-suite"))
SWITCH = (
    "flowswitch switch --dpid $DPID --port 1=$PORT1 --port 2=$PORT2 --port 3=$PORT3"
    " --controller $CONTROLLER --protocols $PROTOCOL"
)
# This case expects a label with a TTL of 0. We give it 64, as Open vSwitch does.
MPLS_ON_ARP = "of13/action/19_PUSH_MPLS:3"


@pytest.mark.skipif(not RUNNER.exists(), reason="Ryu's patterns were not found (set RYU_SUITE)")
@pytest.mark.parametrize(
    ("version", "passes", "failures"), [("of10", 192, []), ("of13", 939, [MPLS_ON_ARP])]
)
def test_ryu_patterns(version, passes, failures):
    options = "--version", version, "--skip", "meter", "--skip", "group", "--target-cmd", SWITCH
    done = subprocess.run(["/usr/bin/python3", RUNNER, *options], text=True, stdout=subprocess.PIPE)
    assert re.findall(r"(?m)^FAIL (\S+)", done.stdout) == failures, done.stdout
    assert f"\n{passes} passed, {len(failures)} failed" in done.stdout
