"""Runs the Ryu project's switch test patterns, except those that measure rates."""

import os
import subprocess
from pathlib import Path

import pytest
from rig.process import ROOT

RUNNER = Path(os.environ.get("RYU_SUITE", ROOT.parent / "shared/tools/ryu-suite"))
SWITCH = (
    "flowswitch switch --dpid $DPID --port 1=$PORT1 --port 2=$PORT2 --port 3=$PORT3"
    " --controller $CONTROLLER --protocols $PROTOCOL"
)


@pytest.mark.skipif(not RUNNER.exists(), reason="Ryu's patterns were not found (set RYU_SUITE)")
@pytest.mark.parametrize(("version", "cases"), [("of10", 192), ("of13", 940)])
def test_ryu_patterns(version, cases):
    options = "--version", version, "--skip", "meter", "--skip", "group", "--target-cmd", SWITCH
    done = subprocess.run(["/usr/bin/python3", RUNNER, *options], text=True, stdout=subprocess.PIPE)
    assert done.stdout.endswith(f"\n{cases} passed, 0 failed\n"), done.stdout
