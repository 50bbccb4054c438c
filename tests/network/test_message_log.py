"""`-vv` logs one line for each OpenFlow message, with the text that `ovs-ofctl` has for it."""

import re
import struct

import pytest
from rig.peer import V10, V12, V13, V14, VERSIONS, Peer, raw
from rig.process import is_listening, sh, until
from rig.switch import DPID, add_flows
from rig.wire import datagram

NX_VENDOR_ID = 0x2320
LINE = re.compile(r"TRACE (?:(\S+) )?(<-|->) (.+?): ((?:OFP|NX|ONF|FLOWSWITCH|unknown).*)")
# What `ovs-ofctl` has, but the log leaves out or summarises. Each applies to both texts.
DIFFERENCES = [
    (r"(FEATURES_REPLY.*?) (actions:|ports:|1\(p1\)).*", r"\1"),
    (r"^((?:OFP|NX|ONF)ST_(?!AGGREGATE)\w+ reply .*?\):).*", r"\1"),
    (r"(QUEUE_GET_CONFIG_REPLY .*?\):).*", r"\1"),
    (r"(reason=VACANCY_\w+) (?:table_desc:- )?(table 0).*", r"\1 \2"),
    (r" (advertise|current|speed):.*", ""),
    (r" udp_csum:\w+| frame:", ""),
    (r" (ROLE_STATUS|TABLE_STATUS|REQUESTFORWARD): \(off\)", ""),
    (r"(DEL group_id=\w+).*", r"\1"),
    (r"(REQUESTFORWARD .*?\):) (reason=group_mod|OFPT_GROUP_MOD .*?\):)", r"\1"),
]


def comparable(text):
    for pattern, replacement in DIFFERENCES:
        text = re.sub(pattern, replacement, text)
    return text


def ofp_print(message):
    """The text of `ovs-ofctl` on one line, without its hex dumps."""
    lines = sh("ovs-ofctl ofp-print -", message.hex(" ")).splitlines()
    return " ".join(" ".join(line for line in lines if not line.startswith("0000")).split())


def logged(path):
    """The bridge, direction, peer and text of each message so far."""
    return LINE.findall(path.read_text())


class RecordingPeer(Peer):
    """Keeps the messages that the switch has received (`<-`) and sent (`->`)."""

    def __init__(self, *arguments, **options):
        self.messages = {"<-": [], "->": []}
        super().__init__(*arguments, **options)

    def send(self, *messages):
        self.messages["<-"] += map(self.encode, messages)
        super().send(*messages)

    def read(self):
        self.messages["->"].append(super().read())
        return self.messages["->"][-1]

    def exchange(self, *messages):
        """Like `ask`, but os-ken need not understand the replies."""
        barrier = self.BarrierRequest()
        barrier.set_xid(0xB00)
        self.send(*messages, barrier)
        while self.read()[4:8] != barrier.xid.to_bytes(4, "big"):
            pass


@pytest.fixture
def log(folder, processes, monkeypatch):
    """The file that gets the standard error of the programs that a test starts."""
    path, start = folder / "log", processes.start
    with path.open("a") as file:
        monkeypatch.setattr(
            processes,
            "start",
            lambda *words, **options: start(*words, **options | {"stderr": file}),
        )
        yield path


def nicira(version, subtype, body):
    return raw(version, 4, struct.pack("!II", NX_VENDOR_ID, subtype) + body)


def requests(p):
    """Messages of every type that the peer's version has, which also cause each type of event."""
    address = sh("cat /sys/class/net/p3/address").strip()
    to_controller = p.packet_out(p.output(p.OFPP_CONTROLLER), data=datagram())
    udp = (
        {"dl_type": 0x800, "nw_proto": 17}
        if p.version == V10
        else {"eth_type": 0x800, "ip_proto": 17}
    )
    reported = p.flow(p.output(2), match=udp, cookie=5, idle_timeout=30, hard_timeout=40, flags=3)
    delete = p.flow(command=p.OFPFC_DELETE, out_port=2, priority=0x8000)
    yield from (
        p.EchoRequest(b"abc"),
        p.FeaturesRequest(),
        p.SetConfig(1, 99),
        p.GetConfigRequest(),
    )
    yield from (reported, p.flow_stats_request(), p.flow_stats_request(2), delete, to_controller)
    yield from (p.flow(command=p.OFPFC_MODIFY_STRICT), p.flow(p.output(1), buffer_id=77))
    yield from (p.packet_out(buffer_id=77), p.PortMod(3, address, 0x20, 0x20), p.multipart(0))
    yield from (
        p.describe_all(13),
        p.multipart(4, b"\xff" * 4 + bytes(4)),
        p.multipart(5, b"\xff" * 8),
    )
    yield from (nicira(p.version, 10, struct.pack("!I", 1)), nicira(p.version, 20, bytes(8)))
    for packet_in_format in (1, 2):
        yield from (nicira(p.version, 16, struct.pack("!I", packet_in_format)), to_controller)
    if p.version < V14:
        yield p.QueueGetConfigRequest(2)
    if p.version == V10:
        rewrite = p.ActionSetNwSrc("1.2.3.4"), p.ActionStripVlan(), p.ActionSetNwTos(4)
        yield p.flow(*rewrite, p.ActionSetDlSrc("02:00:00:00:00:01"), match=udp, priority=7)
        yield from (p.NXTSetFlowFormat(2), p.NXTFlowModTableId(1), reported, delete)
        yield p.NXFlowStatsRequest(0, p.OFPP_NONE, 0xFF)
        return
    tag = p.ActionPushVlan(), p.ActionSetField(vlan_vid=0x1005)
    yield p.flow(*tag, table_id=2, then=[p.InstructionGotoTable(3)])
    yield p.flow(command=p.OFPFC_DELETE, table_id=p.OFPTT_ALL, cookie=1, cookie_mask=255)
    buckets = [p.Bucket(30, 2, p.OFPG_ANY, [p.output(2)]), p.Bucket(1, p.OFPP_ANY, p.OFPG_ANY, [])]
    yield from (p.group(1, p.output(1)), p.group(1), p.GroupMod(0, p.OFPGT_SELECT, 5, buckets))
    yield from (p.multipart(6, struct.pack("!I4x", 5)), p.describe_all(7), p.GroupMod(2, 0, 5, []))
    yield from (p.role("MASTER", 3), p.role("NOCHANGE"), p.role("MASTER", 1))
    if p.version == V12:
        yield p.TableMod(0, p.OFPTC_TABLE_MISS_DROP)
        return
    bands = [p.MeterBandDrop(1, 1), p.MeterBandDscpRemark(500, 20, 2)]
    yield from (p.MeterMod(0, 14, 4, bands), p.multipart(9, b"\xff" * 4 + bytes(4)))
    yield from (p.MeterMod(2, 0, 4, []), p.GetAsyncRequest())
    if p.version == V13:
        yield p.SetAsync([4, 0], [7, 2], [2, 0])
        return
    yield p.SetAsync(
        [p.AsyncConfigPropReasons(n, mask=3 * (n in (3, 7, 11))) for n in range(12) if n != 9]
    )
    yield p.TableMod(0, 12, [p.TableModPropVacancy(3, None, 70, 80, 0)])
    yield from p.bundle(p.flow(priority=8, importance=3), p.flow(priority=9))
    yield p.FlowMonitorRequest(0, 1, monitor_flags=0x1F, table_id=0xFF)


@pytest.mark.parametrize("version", VERSIONS)
def test_each_message_is_logged_as_ovs_ofctl_prints_it(log, start_switch, cleanup, version):
    switch = start_switch("-vv", "--table", "0=tuple,capacity=5")
    peer = RecordingPeer.connect_unix(switch.control, version)
    cleanup(peer.stream)
    peer.exchange(*requests(peer))
    # Another controller causes a role status, a forwarded request and a port status.
    other = switch.connect(V13)
    other.exchange(other.role("MASTER", 9), other.group(8, other.output(1)))
    other.send_checked(other.PortMod(2, sh("cat /sys/class/net/p2/address").strip(), 4, 4, 0))
    peer.exchange()
    # The switch logs a message just after its socket has taken it, and before it reads the next.
    expected = {direction: list(messages) for direction, messages in peer.messages.items()}
    peer.exchange()

    differences = []
    for direction, messages in expected.items():
        source = f"{DPID:016x}", direction, f"punix:{switch.control}#1"
        texts = [text for *start, text in logged(log) if tuple(start) == source]
        assert len(texts) >= len(messages) > 20
        pairs = zip(map(comparable, texts), map(comparable, map(ofp_print, messages)), strict=False)
        differences += [f"ours: {ours}\nOVS:  {ovs}" for ours, ovs in pairs if ours != ovs]
    assert not differences, "\n".join(differences)


def test_a_malformed_message_is_logged_with_its_error_and_bytes(log, start_switch):
    peer = start_switch("-vv").connect()
    peer.exchange(raw(V13, 14, bytes(8)), raw(V13, 200), raw(7, 5))
    received = [text for _, direction, _, text in logged(log) if direction == "<-"]
    assert received[2:5] == [
        "OFPT_FLOW_MOD (OF1.3) (xid=0x7): ***decode error: OFPBRC_BAD_LEN*** 040e001000000007"
        + "00" * 8,
        "unknown type 200 (OF1.3) (xid=0x7): ***decode error: OFPBRC_BAD_TYPE*** 04c8000800000007",
        "OFPT_FEATURES_REQUEST (OF 0x07) (xid=0x7): ***decode error: OFPBRC_BAD_VERSION*** "
        "0705000800000007",
    ]


def test_one_v_logs_only_the_messages_that_are_refused(log, start_switch):
    peer = start_switch("-v").connect()
    peer.exchange(peer.flow(), peer.flow(peer.ActionGroup(9)))
    [line] = [line for line in log.read_text().splitlines() if "OFPT_" in line]
    assert "refused with OFPBAC_BAD_OUT_GROUP: OFPT_FLOW_MOD (OF1.3)" in line
    assert "ADD priority=1 actions=group:9" in line


def test_a_run_names_the_bridge_and_logs_little_else(log, start_database):
    start_database("-vv")
    sh("ovs-vsctl add-br s1")
    add_flows("s1", "priority=1,ip,actions=output:2")
    [(bridge, direction, peer, text)] = [line for line in logged(log) if "FLOW_MOD" in line[3]]
    assert (bridge, direction) == ("s1", "<-") and "s1.mgmt#" in peer
    assert re.fullmatch(
        r"OFPT_FLOW_MOD \(OF1.3\) \(xid=\w+\): ADD priority=1,ip actions=output:2", text
    )
    assert len(log.read_text().splitlines()) - len(logged(log)) < 5


def test_an_app_and_the_proxy_log_their_messages_too(log, processes, start_switch):
    processes.start("flowswitch", "controller", "hub", "-vv", "--listen=ptcp:7001:127.0.0.1")
    until(lambda: is_listening(7001))
    targets = "--listen=ptcp:7002:127.0.0.1", "--controller=tcp:127.0.0.1:7001"
    processes.start("flowswitch", "pbce", "-vv", *targets, "--threshold=100")
    start_switch("--controller=tcp:127.0.0.1:7002")

    def flow_mod_paths():
        return {
            (direction, peer) for _, direction, peer, text in logged(log) if "OFPT_FLOW_MOD" in text
        }

    dpid = f"(dpid:{DPID:016x})"
    until(lambda: flow_mod_paths() >= {("->", f"switch#1 {dpid}"), ("<-", f"controller#2 {dpid}")})
