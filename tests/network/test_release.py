"""The flags, JSON keys and Mininet parameters of every release still work.

`tests/release/main.rs` checks the same of the Rust interface.
"""

import sys

from rig.process import ROOT

RELEASES = ROOT / "tests" / "release"
sys.path.append(str(RELEASES))

from record import interface  # noqa: E402


def recorded(name):
    lines = {line for file in RELEASES.glob(f"v*/{name}") for line in file.read_text().splitlines()}
    assert lines, f"no release has recorded {name}"
    return lines


def test_released_subcommands_and_flags_are_still_accepted():
    released = recorded("command_line.txt")
    today = interface.probe("flowswitch", (line.rsplit(": ", 1)[0] for line in released))
    assert released - set(today) == set()


def test_released_json_keys_are_still_printed():
    assert recorded("json_keys.txt") - set(interface.json_keys("flowswitch")) == set()


def test_the_mininet_class_keeps_its_released_parameters():
    assert recorded("mininet_class.txt") - set(interface.mininet_class("flowswitch")) == set()
