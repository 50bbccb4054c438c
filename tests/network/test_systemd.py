"""The systemd unit, and Open vSwitch's service commands, under a real systemd."""

import pytest
from rig.process import sh, until
from rig.systemd import Systemd

SWITCHES = "pgrep -l -x 'flowswitch|ovs-vswitchd' | cut -d ' ' -f 2"


@pytest.fixture
def machine(cleanup, folder):
    """Open vSwitch is running on it, as after installing its package."""
    machine = cleanup(Systemd(folder))
    machine.sh(
        "systemctl enable --now openvswitch-switch.service || service openvswitch-switch start"
    )
    assert machine.sh(SWITCHES) == "ovs-vswitchd\n"
    return machine


def test_the_unit_takes_the_place_of_ovs_vswitchd(machine):
    version = sh("flowswitch --version")
    machine.sh("""
        echo 'FLOWSWITCH_OPTIONS="--table 0=tcam,capacity=77"' >/etc/default/flowswitch
        systemctl stop openvswitch-switch
        systemctl enable --now flowswitch
        ovs-vsctl --timeout=20 $(seq -f '-- add-br s%g' 30)
    """)
    for restart in ("systemctl restart flowswitch", "service openvswitch-switch restart"):
        before = machine.sh("pgrep -x flowswitch")
        # Nothing waits here: the unit is ready only when the bridges exist.
        assert "77" in machine.sh(f"{restart}; flowswitch tables s30")
        assert machine.sh("pgrep -x flowswitch") != before
        assert machine.sh(f"{SWITCHES}; ovs-appctl version") == "flowswitch\n" + version
    machine.sh("ovs-vsctl $(seq -f '-- del-br s%g' 30)")
    # systemd allows a unit only five starts in ten seconds.
    machine.sh("systemctl reset-failed")
    machine.sh("service openvswitch-switch stop; service openvswitch-switch start")
    assert machine.sh(SWITCHES) == "flowswitch\n"
    machine.sh("systemctl disable --now flowswitch; service openvswitch-switch restart")
    assert machine.sh(SWITCHES) == "ovs-vswitchd\n"


def test_a_unit_that_is_not_enabled_leaves_one_switch_after_a_restart(machine):
    machine.sh("systemctl stop openvswitch-switch; systemctl start flowswitch")
    assert machine.sh(SWITCHES) == "flowswitch\n"
    # Both switches are started, and the one that comes second refuses to run.
    machine.attempt("service openvswitch-switch restart")
    until(lambda: len(machine.sh(SWITCHES).split()) == 1)
    machine.sh("ovs-vsctl --timeout=20 set Open_vSwitch . external_ids:answers=yes")


def test_inside_a_run_systemctl_leaves_the_machines_ovs_alone(machine):
    before = machine.sh("pgrep ovs")
    output = machine.sh("""flowswitch run -- sh -ec '
        ovs-vsctl add-br s1; ovs-ofctl add-flow s1 arp,actions=drop
        service openvswitch-switch restart >&2
        ovs-ofctl --no-stats dump-flows s1
        systemctl stop ovs-vswitchd.service >&2
        systemctl is-active openvswitch-switch || true
        systemctl start openvswitch-switch network.target >&2
        systemctl is-active openvswitch-switch network.target
        systemctl is-system-running
    '""")
    assert " ".join(output.split()) == "priority=0 actions=NORMAL inactive active active running"
    assert machine.sh("pgrep ovs") == before
    assert machine.sh("head -c 4 /bin/systemctl | tail -c 3") == "ELF"
