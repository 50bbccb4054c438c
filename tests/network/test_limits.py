"""Each test exceeds a limit while the switch's memory is capped.

The switch must refuse the excess, and keep forwarding.
"""

import contextlib
import os
import socket
import struct
import subprocess
from pathlib import Path

import pytest
from rig import bulk
from rig.bulk import refusals
from rig.load import flooding
from rig.peer import V13, V14, kind, raw
from rig.process import cap_memory, sh, stderr_of_failure, until
from rig.switch import add_flows, drops, packets, tables
from rig.wire import datagram

TABLE_FULL, OUT_OF_GROUPS, OUT_OF_METERS, EXPERIMENTER = (5, 1), (6, 3), (12, 10), 0xFFFF
OUT_OF_BUNDLES, BUNDLE_TOO_LONG = (EXPERIMENTER, 2305), (EXPERIMENTER, 2312)
OUT_OF_BANDS, REQUEST_TOO_LONG = (12, 11), (1, 13)
MANY_ACTIONS = bulk.DECREMENT_TTL * 1024


@pytest.fixture
def capped_switch(busy_switch):
    cap_memory(busy_switch.process)
    return busy_switch


def test_the_number_of_rules_is_limited(capped_switch):
    peer = capped_switch.tool()
    assert refusals(peer, map(bulk.rule, range(1_000_010))) == [TABLE_FULL] * 10
    assert refusals(peer, [bulk.rule(5), bulk.rule(6, command=4), bulk.rule(1 << 30)]) == []


def test_the_numbers_of_groups_and_meters_are_limited(capped_switch):
    peer, numbers = capped_switch.tool(), range(1, 100_002)
    assert refusals(peer, bulk.chain(numbers)) == [OUT_OF_GROUPS]
    assert refusals(peer, map(bulk.meter, numbers)) == [OUT_OF_METERS]
    assert refusals(peer, [bulk.group(1, actions=bulk.to_group(100_000), command=1)]) == [(6, 7)]
    assert refusals(peer, [bulk.group(n, 0, command=2) for n in reversed(numbers)]) == []
    assert refusals(peer, [bulk.meter(n, command=2) for n in numbers]) == []
    assert refusals(peer, [bulk.group(1), bulk.meter(1)]) == []


def test_meter_bands_flow_monitors_and_multipart_requests_are_limited(capped_switch):
    peer = capped_switch.connect(V14)

    def meter(bands):
        return peer.MeterMod(bands=[peer.MeterBandDrop(rate=1)] * bands, meter_id=bands)

    peer.send_checked(meter(16))
    assert peer.error(meter(17)) == OUT_OF_BANDS
    replies = peer.exchange(*(peer.FlowMonitorRequest(0, number) for number in range(1025)))
    assert [kind(reply) for reply in replies] == ["FlowMonitorReply"] * 1024 + ["ErrorMsg"]
    parts = [raw(V13, 18, struct.pack("!HH4x", 12, 1) + bytes(65_000))] * 20_000
    assert set(refusals(capped_switch.tool(), parts)) == {REQUEST_TOO_LONG}


def test_the_memory_for_actions_and_buckets_is_limited(capped_switch):
    peer = capped_switch.tool()
    errors = refusals(peer, (bulk.group(number, 4000) for number in range(2000)))
    assert set(errors) == {OUT_OF_GROUPS} and 100 < 2000 - len(errors) < 1000
    # The memory that is left is less than one such group takes, so few of these rules fit.
    errors = refusals(peer, (bulk.rule(number, MANY_ACTIONS) for number in range(100)))
    assert set(errors) == {TABLE_FULL}
    assert refusals(peer, [bulk.group(0xFFFFFFFC, 0, command=2)]) == []
    assert refusals(peer, map(bulk.rule, range(20_000))) == []
    modify_all = bytearray(bulk.rule(0, MANY_ACTIONS, command=1))
    modify_all[48:64] = struct.pack("!HH4xHH4x", 1, 4, 5, 8)
    assert refusals(peer, [bytes(modify_all)]) == [TABLE_FULL]
    assert refusals(peer, [bulk.rule(1, MANY_ACTIONS + bulk.DECREMENT_TTL)]) == [(2, 7)]


def test_the_bundles_of_all_connections_share_one_memory_limit(capped_switch):
    first, second = capped_switch.tool(), capped_switch.tool()
    assert refusals(first, [bulk.bundle_step(0, n) for n in range(65)]) == [OUT_OF_BUNDLES]
    contents = [bulk.bundled(bulk.rule(1, MANY_ACTIONS))] * 4000
    assert refusals(first, contents) == []
    assert set(refusals(second, contents)) == {BUNDLE_TOO_LONG}
    assert refusals(first, [bulk.bundle_step(4)]) == []
    assert tables(capped_switch)[1]["rules"] == 1


def test_the_number_of_connections_is_limited(capped_switch):
    with contextlib.ExitStack() as stack:
        streams = [stack.enter_context(socket.socket(socket.AF_UNIX)) for _ in range(260)]
        got_hello = []
        for stream in streams:
            stream.connect(str(capped_switch.control))
            got_hello.append(bool(stream.recv(8)))
        assert got_hello == [True] * 256 + [False] * 4
        assert len(capped_switch.tool().rules()) == 1


def test_the_unread_replies_of_all_connections_share_one_memory_limit(capped_switch):
    assert refusals(capped_switch.tool(), (bulk.rule(n, MANY_ACTIONS) for n in range(1900))) == []
    # The reply to each of these requests is 15 MB long, and is never read.
    for peer in [capped_switch.tool() for _ in range(80)]:
        peer.send(peer.flow_stats_request())
        peer.stream.settimeout(60)
        peer.stream.recv(1)
    assert tables(capped_switch)[1]["rules"] == 1900


def test_the_memory_for_packet_buffers_is_limited(start_switch, wires):
    switch = start_switch("--buffers", "4000000000")
    cap_memory(switch.process)
    peer, data, buffered = switch.connect(), datagram(9000), 0
    peer.send_checked(peer.flow(peer.output(peer.OFPP_CONTROLLER, 0)))
    while buffered < 100_000:
        for _ in range(50):
            wires[1].send(data)
        if any(bulk.next_message(peer)[8:12] == b"\xff" * 4 for _ in range(50)):
            break
        buffered += 50
    assert 7000 < buffered < 100_000


def test_the_memory_for_queued_frames_is_limited(database, wires):
    cap_memory(database.process)
    queues = range(100)
    sh(
        "ovs-vsctl add-br s1 -- add-port s1 p1 -- add-port s1 p2 qos=@q"
        " -- --id=@a create Queue other-config:priority=1"
        " -- --id=@q create QoS type=linux-htb other-config:max-rate=9999 "
        + " ".join(f"queues:{queue}=@a" for queue in queues)
    )
    add_flows("s1", "in_port=p1,actions=" + ",".join(f"set_queue:{n},output:p2" for n in queues))
    with flooding(wires[1], datagram(9000)):
        until(lambda: packets("s1") > 2000, 30)
    assert drops("s1")["queue_full"] > 190_000, "1,000 frames in each queue would be 900 MB"


def test_the_size_of_an_ovs_appctl_request_is_limited(database):
    cap_memory(database.process)
    [path] = Path(database.folder).glob("ovs-vswitchd.*.ctl")
    for start in (b'{"a":"', b"[" * 200):
        with socket.socket(socket.AF_UNIX) as stream, pytest.raises(ConnectionError):
            stream.connect(str(path))
            stream.sendall(start + b"x" * (50 << 20))
    assert "flowswitch" in sh("ovs-appctl version")


def test_the_size_of_an_ovsdb_message_is_limited(processes, folder):
    with socket.create_server(str(folder / "db.sock"), family=socket.AF_UNIX) as listener:
        options = {"env": os.environ | {"OVS_RUNDIR": str(folder)}, "stderr": subprocess.PIPE}
        daemon = processes.start("flowswitch", "daemon", **options)
        cap_memory(daemon)
        with listener.accept()[0] as stream, pytest.raises(ConnectionError):
            stream.sendall(b'{"a":"')
            for _ in range(2000):
                stream.sendall(b"x" * (1 << 20))
    assert daemon.wait(10) == 1 and b"a message is longer than" in daemon.stderr.read()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("flowswitch compare /dev/zero", "this is not text"),
        ("truncate -s 2G huge; flowswitch compare huge", "larger than 1 GB"),
        ("yes | tr -d '\\n' | flowswitch compare -", "line 1: it is longer than 1 MB"),
        ("yes '#' | flowswitch lab pbce --scenario -", "larger than 16 MB"),
        ("yes | head -c 99m | gzip -1 | flowswitch lab pbce --scenario -", "larger than 16 MB"),
        (
            "(echo a=; yes [ | head -99999) | tr -d '\\n' | flowswitch lab pbce --scenario -",
            "line 1",
        ),
        ("yes 'graph [' | head -99999 | flowswitch lab placement --topology /dev/stdin", "line"),
        (
            "yes '<graph>' | head -99999 | flowswitch lab placement --topology /dev/stdin",
            "cannot read",
        ),
        ("flowswitch lab aggregation $(yes -- --topology=mesh,300 | head -999)", "links in all"),
        ("flowswitch lab aggregation --users $(seq -s, 999)", "from 1 to 100 values"),
        ("flowswitch lab placement --topology mesh,9999999", "from 1 to 5000"),
        ("flowswitch switch --dpid 1 --{private-key,certificate,ca-cert}=/dev/zero", "larger than"),
    ],
)
def test_the_size_and_nesting_of_input_files_are_limited(folder, command, message):
    assert message in stderr_of_failure("bash", f"cd {folder}; ulimit -d 300000; {command}")
