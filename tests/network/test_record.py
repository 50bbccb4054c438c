"""`--record`, on `run`, `switch` and the Mininet class."""

import json
import os
import resource

from rig.process import attempt, sh, stderr_of_failure, stop, until
from rig.switch import add_flows, tables
from rig.wire import datagram


def report(directory):
    return json.loads(sh(f"flowswitch report {directory} --json"))


def lines(path, kind):
    whole = path.read_text().split("\n")[:-1]
    return [line for line in map(json.loads, whole) if line["kind"] == kind]


def test_totals_are_exact_without_a_single_sample(start_switch, folder, wires):
    spec = "tcam,capacity=3,overflow=evict,policy=fifo"
    switch = start_switch(f"--table=0={spec}", f"--record={folder}/r", "--record-interval=1h")
    peer = switch.connect()
    peer.send_checked(peer.flow(peer.output(0xFFFFFFFD), priority=0))
    for port in range(5):
        wires[1].send(datagram(port=port))
        peer.receive()
        match = {"eth_type": 0x800, "ip_proto": 17, "udp_dst": port}
        peer.send_checked(peer.flow(peer.output(2), match=match, hard_timeout=port // 4))
        wires[1].send(datagram(port=port))
        assert wires[2].receive()
    until(lambda: tables(switch)[0]["rules"] == 2)
    assert stop(switch.process) == 0
    document = report(folder / "r")
    [table], [totals] = document["tables"]["recorded_tables"], document["tables"]["recordings"]
    wanted = {"spec": spec, "peak_rules": 3, "rules": 2, "lookups": 10, "misses": 5}
    assert table | wanted | {"evictions": 3, "timeouts": 1} == table
    assert (totals["packet_ins"], totals["flow_mods"]) == (5, 6)
    assert document["inputs"][0]["complete"]


def test_a_run_records_new_specs_and_bridges_that_come_again(start_database, folder, link_mode):
    database = start_database(
        "--link-mode", link_mode, f"--record={folder}", "--record-interval=20ms"
    )
    path = folder / "recording.jsonl"
    for _ in range(2):
        sh("ovs-vsctl add-br s1 -- set-fail-mode s1 secure")
        tables("s1", "--set 0=hash,capacity=1")
        add_flows("s1", "in_port=1,actions=drop")
        stderr_of_failure("ovs-ofctl add-flow s1 in_port=2,actions=drop")
        sh("ovs-vsctl del-br s1")
    until(lambda: len(lines(path, "bridge_stopped")) == 2)
    assert [line["spec"] for line in lines(path, "spec")] == ["tuple", "hash,capacity=1"] * 2
    assert lines(path, "table")[-1]["refusals"] == 2
    assert lines(path, "messages")[-1]["flow_mod"] == 4
    assert lines(path, "start")[0]["command"] == database.process.args


def test_a_killed_switch_leaves_a_recording_that_the_next_one_keeps(processes, folder):
    def start():
        command = ["flowswitch", "switch", "--dpid=1", f"--record={folder}"]
        return processes.start(*command, f"--listen=punix:{folder}/s", "--record-interval=20ms")

    switch, path = start(), folder / "recording-0000000000000001.jsonl"
    until((folder / "s").exists)
    add_flows(f"unix:{folder}/s", "in_port=1,actions=drop")
    until(lambda: lines(path, "table")[-1]["rules"] == 2)
    switch.kill()
    switch.wait()
    before = path.read_text()
    done = attempt(f"flowswitch report {folder} --json")
    assert done.returncode == 0 and "it has no end" in done.stderr
    assert json.loads(done.stdout)["tables"]["recorded_tables"][0]["rules"] == 2
    start()
    until(path.with_suffix(".2.jsonl").exists)
    assert path.read_text() == before


def test_a_file_that_cannot_grow_stops_no_switch_and_loses_no_total(start_database, folder):
    reader, writer = os.pipe()
    database = start_database(f"--record={folder}/r", "--record-interval=20ms", stderr=writer)
    os.close(writer)
    limit = (database.process.pid, resource.RLIMIT_FSIZE)
    room = (folder / "r/recording.jsonl").stat().st_size + 10
    resource.prlimit(*limit, (room, resource.RLIM_INFINITY))
    sh("ovs-vsctl add-br s1")
    with open(reader) as log:
        assert any("--record: cannot write" in line for line in log)
        add_flows("s1", "in_port=1,actions=drop")
        resource.prlimit(*limit, (resource.RLIM_INFINITY,) * 2)
        database.close()
        assert "can be written again" in log.read()
    document = report(folder / "r")
    assert document["inputs"][0]["warnings"] == []
    assert document["tables"]["recorded_tables"][0]["rules"] == 2


def test_an_unwritable_directory_fails_before_the_command_starts(folder):
    (folder / "file").touch()
    message = stderr_of_failure(f"flowswitch run --record {folder}/file/r -- touch {folder}/ran")
    assert "--record: cannot write into" in message and not (folder / "ran").exists()


def test_the_class_records_one_network_for_the_user_of_sudo(folder):
    sh(f"flowswitch mininet-class >{folder}/flowswitch.py")
    switch = "--switch flowswitch,record=a/b,record_interval=0.1"
    sh(
        f"cd {folder}; OVS_RUNDIR={folder} SUDO_UID=1234 SUDO_GID=567 mn --custom flowswitch.py "
        f"{switch} --topo linear,2 --controller none --test pingall"
    )
    created = [folder / "a", *(folder / "a").rglob("*")]
    assert len(created) == 4
    assert {(path.stat().st_uid, path.stat().st_gid) for path in created} == {(1234, 567)}
    [totals] = report(folder / "a/b")["tables"]["recordings"]
    assert totals["switches"] == 2 and totals["lookups"] >= 8
