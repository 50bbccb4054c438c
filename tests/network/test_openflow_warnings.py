"""A part of a message that has no effect is named in the log, and a proper message is not."""

import struct
import time

import pytest
from rig.peer import V10, V13, V14, V15, kind, printed, raw
from rig.process import sh, until
from rig.switch import add_flows, ofctl
from rig.wire import datagram


class Log:
    """The switch's standard error. A message's warning is there before the next barrier reply."""

    def __init__(self, path):
        self.file = path.open("a+")
        self.position = 0

    def new_lines(self):
        self.file.seek(self.position)
        lines = self.file.read().splitlines()
        self.position = self.file.tell()
        return lines

    def close(self):
        self.file.close()


@pytest.fixture
def log(cleanup, folder):
    return cleanup(Log(folder / "log"))


@pytest.fixture
def switch(start_switch, processes, log, monkeypatch):
    start = processes.start
    monkeypatch.setattr(processes, "start", lambda *words: start(*words, stderr=log.file))
    return start_switch("--table", "5=tuple,capacity=9,overflow=evict")


def address(port):
    return sh(f"cat /sys/class/net/p{port}/address").strip()


def cases(old, p, new):
    """Yields a phrase of a warning, a message that causes it, and a similar one that does not."""
    tcp = {"dl_type": 0x800, "nw_proto": 6}
    yield "tp_dst is ignored", old.flow(match={"tp_dst": 80}), old.flow(match=tcp | {"tp_dst": 80})
    yield "nw_src is ignored", old.flow(match={"nw_src": "10.0.0.1"}), old.flow(match={"tp_src": 0})
    yield "dl_vlan has bits", *(old.flow(match={"dl_vlan": n}) for n in (5000, 0xFFFF))
    yield "nw_tos has bits", *(old.flow(match=tcp | {"nw_tos": n}) for n in (1, 4))
    yield "port 1 are ignored", *(old.PortMod(1, address(1), 0, 0, modes) for modes in (2, 0))
    modes = [[new.PortModPropEthernet(0, None, modes)] for modes in (2, 0)]
    yield "port 2 are ignored", *(new.PortMod(2, address(2), 0, 0, each) for each in modes)
    muted = 3, address(3), p.OFPPC_NO_PACKET_IN, p.OFPPC_NO_PACKET_IN, 0
    yield "OFPPC_NO_PACKET_IN on port 3", p.PortMod(*muted), old.PortMod(*muted)
    delete = {"command": p.OFPFC_DELETE, "priority": 0x8000}
    yield "rules that output to port 0", p.flow(**delete, out_port=0), p.flow(**delete)
    yield "rules that use group 0", p.flow(**delete, out_group=0), p.flow(**delete, out_group=1)
    yield "of every priority", *(p.flow(command=n) for n in (p.OFPFC_DELETE, p.OFPFC_DELETE_STRICT))
    modify = {"command": p.OFPFC_MODIFY_STRICT, "idle_timeout": 9}
    yield "only their instructions", p.flow(**modify), old.flow(**modify)
    tag = p.ActionSetField(vlan_vid=0x1005)
    yield "put push_vlan first", p.flow(tag), p.flow(p.ActionPushVlan(), tag)
    yield "lacks OFPVID_PRESENT", *(p.flow(match={"vlan_vid": n}) for n in (5, 0))
    outputs = [p.output(1), p.output(2)]
    written = [[p.InstructionActions(p.OFPIT_WRITE_ACTIONS, outputs[:n])] for n in (2, 1)]
    yield "several outputs", *(p.flow(then=each) for each in written)
    yield "group 1 are never", p.group(1, p.output(1), p.output(2)), p.group(2, tag, p.output(1))
    yield "group 3 are never", p.group(3, tag), p.group(4)
    bands = [p.MeterBandDrop(1000, 10)]
    yield "burst_size of meter 1", p.MeterMod(0, 1, 1, bands), p.MeterMod(0, 1 | 4, 2, bands)
    yield "setting for misses", p.TableMod(0, 1), p.TableMod(0, 0)
    flags = [[new.TableModPropEviction(2, None, flags)] for flags in (2, 7)]
    yield "eviction flags", *(new.TableMod(0, 4, each) for each in flags)
    thresholds = [new.TableModPropVacancy(3, None, 20, 80, 0)]
    yield "vacancy thresholds", *(new.TableMod(1, config, thresholds) for config in (0, 8))
    yield "no vacancy event is sent", *(new.TableMod(1, 8, each) for each in ([], thresholds))
    yield "table 5 goes on evicting", new.TableMod(5, 0, []), new.TableMod(0, 0, [])
    masks = [struct.pack("!IIHHI", 0x2320, 27, number, 8, 3) for number in (11, 1)]
    yield "property 11 is ignored", *(raw(V13, 4, each) for each in masks)
    monitors = [new.FlowMonitorRequest(0, flags, monitor_flags=flags) for flags in (0x42, 0x62)]
    yield "OFPFMF_ONLY_OWN", *monitors


def test_what_has_no_effect_is_named_once(switch, log):
    peers = {version: switch.connect(version) for version in (V10, V13, V14)}
    log.new_lines()

    def warnings(message):
        peer = peers[message[0]] if isinstance(message, bytes) else message.datapath
        assert "ErrorMsg" not in map(kind, peer.exchange(message))
        return log.new_lines()

    for phrase, faulty, proper in cases(*peers.values()):
        assert warnings(proper) == [], phrase
        [warning] = warnings(faulty)
        assert phrase in warning
    assert warnings(peers[V10].flow(match={"tp_dst": 81})) == []

    peer = peers[V13]
    peer.request(peer.role("SLAVE"))
    assert warnings(peer.SetConfig(0, 128)) == []
    assert "its controller is a slave" in warnings(peer.SetConfig(1, 128))[0]


def test_warnings_of_one_kind_are_limited(switch, log):
    peer = switch.connect()
    log.new_lines()
    peer.send_checked(*(peer.group(n, peer.output(1), peer.output(2)) for n in range(100)))
    lines = log.new_lines()
    assert len(lines) == 8 and "further warnings of this kind are not logged" in lines[-1]


def test_a_bucket_that_is_inserted_without_a_weight_is_named(switch, log):
    sh(f"ovs-ofctl add-group {switch} group_id=1,type=select,bucket=output:1")
    bucket = "command_bucket_id=last,bucket=bucket_id:1,output:2"
    sh(f"ovs-ofctl insert-buckets {switch} group_id=1,{bucket}")
    sh(f"ovs-ofctl dump-groups {switch}")
    assert "has weight 0, so it gets no traffic" in log.new_lines()[-1]


def test_a_packet_type_other_than_ethernet_is_named(switch, log):
    peer = switch.connect(V15)
    peer.send_checked(peer.flow(match={"packet_type": 0}))
    peer.error(peer.flow(match={"packet_type": 0x10800}))
    peer.barrier()
    assert "packet_type=(1,0x800) is refused" in log.new_lines()[-1]


def test_an_unknown_selection_method_is_named(switch, log):
    peer = switch.connect(V10)
    method = struct.pack("!HHII4x16sQ", 0xFFFF, 40, 0x154D, 1, b"random", 0)
    add = struct.pack("!IIHBxIH2xI", 0x2320, 31, 0, 1, 2, 0, 0xFFFFFFFF)
    assert "OFPBPC_BAD_VALUE" in printed(peer.request(raw(V10, 4, add + method)))
    assert "selection_method is not supported" in log.new_lines()[-1]


def test_a_reserved_port_of_openflow10_in_a_later_version_is_explained(switch, log):
    peer = switch.connect(V13)
    assert "OFPBAC_BAD_OUT_PORT" in printed(peer.request(peer.flow(peer.output(0xFFFB))))
    assert "port 0xfffb is refused" in log.new_lines()[-1]


def test_a_queue_that_its_port_lacks_is_named_once(log, processes, monkeypatch, request, wires):
    start = processes.start
    monkeypatch.setattr(
        processes, "start", lambda *words, **rest: start(*words, **rest | {"stderr": log.file})
    )
    request.getfixturevalue("database")
    sh(
        "ovs-vsctl add-br s1 -- add-port s1 p1 -- add-port s1 p2 -- add-port s1 p3 "
        "-- set Port p2 qos=@qos -- --id=@qos create QoS type=linux-htb queues=1=@queue "
        "-- --id=@queue create Queue other-config:max-rate=10000000"
    )

    def warnings(port, actions):
        add_flows("s1", f"in_port=p1,actions={actions}", version=10)
        for _ in range(2):
            wires[1].send(datagram())
            while wires[port].receive() != datagram():
                pass
        return [line for line in log.new_lines() if "queue" in line]

    assert warnings(2, "enqueue:p2:1") == warnings(3, "enqueue:p3:0") == []
    [warning] = warnings(2, "set_queue:2,output:p2")
    assert "port p2 has no queue 2" in warning
    [warning] = warnings(3, "enqueue:p3:1")
    assert "port p3 has no queue 1" in warning
    lines = warnings(3, ",".join(f"enqueue:p3:{queue}" for queue in range(1, 20)))
    assert len(lines) == 7 and "are not logged" in lines[-1]


def test_rules_from_a_file_wait_for_the_insert_delay_too(start_switch):
    switch = start_switch("--table", "0=tcam,insert-delay=100ms")
    start = time.monotonic()
    sh(
        f"flowswitch ctl add-flows {switch} -",
        "".join(f"in_port={n},actions=drop\n" for n in range(1, 6)),
    )
    assert time.monotonic() - start >= 0.5


def test_a_refusal_that_its_version_cannot_express_is_explained(switch, log):
    peer = switch.connect(V10)
    assert "NXBRC_UNENCODABLE_ERROR" in printed(
        peer.request(peer.SetConfig(peer.OFPC_FRAG_REASM, 0))
    )
    assert "fragment reassembly" in log.new_lines()[-1]


def test_a_monitor_can_be_limited_to_its_own_changes(switch):
    peer = switch.connect(V14)
    flags = peer.OFPFMF_ADD | peer.OFPFMF_NO_ABBREV | peer.OFPFMF_ONLY_OWN
    peer.request(peer.FlowMonitorRequest(0, 1, monitor_flags=flags, table_id=0xFF))
    add_flows(switch, "cookie=1,arp,actions=drop")
    peer.send(peer.flow(cookie=2))
    assert "event=ADDED table=0 cookie=0x2" in sh("ovs-ofctl ofp-print -", peer.read().hex(" "))


def test_a_bundled_packet_sees_the_ports_as_they_stood_at_its_place(switch, wires):
    peer = switch.connect(V14)
    first, second, third = (
        peer.packet_out(peer.output(2), data=datagram(port=n)) for n in range(3)
    )
    mask = peer.OFPPC_NO_FWD
    off, on = (peer.PortMod(2, address(2), config, mask, []) for config in (mask, 0))
    replies = peer.exchange(*peer.bundle(first, off, second, on, third))
    assert [kind(reply) for reply in replies] == ["BundleCtrlMsg"] * 2
    assert [wires[2].receive() for _ in range(2)] == [datagram(port=0), datagram(port=2)]


def test_no_stp_takes_a_port_out_of_the_spanning_tree(database, wires):
    sh("ovs-vsctl add-br s1 -- set Bridge s1 stp_enable=true -- add-port s1 p1 -- add-port s1 p2")
    add_flows("s1", "in_port=p1,actions=output:p2")
    wires[1].send(datagram())
    for port in ("p1", "p2"):
        until(lambda port=port: "listening" in sh(f"ovs-vsctl get Port {port} status"))
        ofctl("mod-port", "s1", f"{port} no-stp", version=10)
    wires[1].send(datagram(port=7))
    frames = iter(wires[2].receive, None)
    assert next(data for data in frames if data[12:14] == b"\x08\x00") == datagram(port=7)
