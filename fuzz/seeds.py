"""Makes the fuzzers' seed inputs, mostly by recording what Open vSwitch's tools send.

It runs under `flowswitch run`, in new namespaces, and writes into the folder that it is given.
"""

import gzip
import hashlib
import json
import os
import re
import select
import socket
import struct
import subprocess
import sys
from pathlib import Path

CORPUS, RUN = Path(sys.argv[1]), Path(os.environ["OVS_RUNDIR"])
TRANSCRIPT = Path(__file__).parents[1] / "tests/network/transcript.txt"
SAMPLES = Path(__file__).resolve().parent / "samples"
ACTION_RULES = [path.read_text() for path in sorted(SAMPLES.glob("flow_text/actions-*"))]
MORE_COMMANDS = [
    "ovs-ofctl monitor s1 65535 watch: --timeout=1",
    "ovs-ofctl --bundle add-flow s1 send_flow_rem,hard_timeout=1,actions=controller",
    "ovs-ofctl meter-features s1",
    "ovs-ofctl add-flow s1 'tcp,actions=ct(commit,zone=reg0[0..15],table=1,alg=ftp,"
    "nat(src=10.0.0.1-10.0.0.9:5-9,random),exec(set_field:1/3->ct_label)),ct_clear'",
    "ovs-ofctl -O OpenFlow13 add-flow s1 'ipv6,actions=ct(commit,nat(dst=[fd00::1]:80))'",
    "ovs-ofctl ct-flush-zone s1 5",
    "ovs-ofctl ct-flush s1 zone=1 ct_nw_proto=6,ct_nw_src=10.0.0.1,ct_tp_dst=80 ct_tp_src=5",
    "ovs-vsctl -- --id=@d create Datapath datapath_version=0"
    " -- set Open_vSwitch . datapaths:system=@d && ovs-vsctl add-zone-tp system zone=1 udp_first=5",
    *(f"ovs-ofctl add-flow s1 '{rule}'" for rule in ACTION_RULES),
    "ovs-vsctl set Bridge s1 stp_enable=true other_config:table-1=hash flood_vlans=3"
    " -- set Port p1 tag=3 qos=@q -- set Interface p2 ingress_policing_rate=9"
    " -- --id=@q create QoS type=linux-htb other_config:max-rate=9 queues:1=@a"
    " -- --id=@a create Queue other_config:min-rate=5 -- --id=@p get Port p3"
    " -- --id=@m create Mirror select_all=true output_port=@p -- set Bridge s1 mirrors=@m"
    " -- --id=@t create Flow_Table flow_limit=2 overflow_policy=evict groups=in_port"
    " -- set Bridge s1 flow_tables:0=@t -- set-controller s1 unix:c -- add-port s1 v"
    " -- set Interface v type=vxlan options:remote_ip=127.0.0.2 options:key=flow",
]
TEXTS = {
    "spec": [
        "0=tcam,capacity=2,overflow=evict,policy=lru,width=80,insert-delay=1ms,move-delay=2us",
        "s1:0-4=patricia,field=ipv6_dst,strict\nhash,fields=in_port+eth_dst",
        "0=tuple,capacity=1,overflow=spill,spill-rate=9\n0=hash,capacity=3,overflow=refuse",
        "0=tcam,capacity=2,overflow=evict,policy=random,seed=5,groups=in_port",
    ],
    "rule_file": [
        "@10.0.0.0/8\t192.0.2.1/32\t1024 : 65535\t80 : 80\t0x06/0xFF\t0x0000/0x0000\n",
        'NXST_FLOW reply (xid=0x4):\n table=1, ip,in_port="a" actions=drop # é\r\nadd tcp\n',
    ],
    "topology": [
        'graph [ node [ id 0 label "A&amp;" Latitude 1.5 Longitude -2 ] node [ id 1 label "B" ]\n'
        "# c\nnode [ id 2 Latitude 3 Longitude 4 ] edge [ source 0 target 1 ]\n"
        "edge [ source 1 target 2 ] ]",
        '<?xml version="1.0"?><graphml><key attr.name="Latitude" for="node" id="d"/>'
        '<key attr.name="Longitude" for="node" id="e"/><key attr.name="label" id="f"/><graph>'
        '<node id="0"><data key="d">1</data><data key="e">2</data><data key="f">A</data></node>'
        '<node id="1"/><edge source="0" target="1"/></graph></graphml>',
        *("ring-of-trees,3,2,2", "tree,2,3", "mesh,4", "pop,9"),
    ],
}


def save(target: str, data: bytes) -> None:
    if 0 < len(data) <= 4096:
        (CORPUS / target).mkdir(exist_ok=True)
        (CORPUS / target / hashlib.sha1(data).hexdigest()).write_bytes(data)


def record_openflow(command: str, version: int, listener: socket.socket) -> None:
    """Runs an ovs-ofctl command through a relay, and saves what each side sent."""
    command = re.sub(r"-O \w+| \|.*", "", command) + f" -O OpenFlow{version}"
    tool = subprocess.Popen(
        command,
        shell=True,
        env=os.environ | {"OVS_RUNDIR": str(RUN / "relay")},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    peers: dict[socket.socket, socket.socket] = {}
    sent: dict[socket.socket, bytes] = {}
    while tool.poll() is None:
        for ready in select.select([listener, *peers], [], [], 0.005)[0]:
            if ready is listener:
                client, server = listener.accept()[0], socket.socket(socket.AF_UNIX)
                server.connect(str(RUN / "s1.mgmt"))
                peers |= {client: server, server: client}
                sent |= {client: b"", server: b""}
            elif data := ready.recv(1 << 16):
                sent[ready] += data
                peers[ready].sendall(data)
            else:
                del peers[ready]
    for index, stream in enumerate(sent.values()):
        after_hello = stream[int.from_bytes(stream[2:4], "big") :]
        if index % 2 == 0:
            save(f"openflow{version}", after_hello)
        if version in (10, 13):
            save("controller", after_hello)


def record_database() -> None:
    """Saves all rows as one update, without empty columns and with short UUIDs."""
    names = ["Open_vSwitch", "Bridge", "Port", "Interface", "QoS", "Queue", "Mirror"]
    wanted: dict[str, object] = {name: {} for name in [*names, "Controller", "Flow_Table"]}
    with socket.socket(socket.AF_UNIX) as stream:
        stream.connect(str(RUN / "db.sock"))
        request = {"id": 1, "method": "monitor", "params": [names[0], None, wanted]}
        stream.sendall(json.dumps(request).encode())
        tables = json.loads(stream.recv(1 << 20))["result"]
    written = re.compile("_version|stat.*|link_.*|.*_types|mac_in_use|ifindex|duplex|admin_state")
    for row in (row for rows in tables.values() for row in rows.values()):
        columns = row["new"].items()
        empty = [["set", []], ["map", []], "", 0]
        row["new"] = {k: v for k, v in columns if v not in empty and not written.fullmatch(k)}
    text = json.dumps(tables, separators=(",", ":"))
    save("ovsdb", re.sub(r"(\w{3})\w{5}(-\w{4}){3}-\w{12}", r"\1", text).encode())


def save_frames() -> None:
    """Saves each transport protocol over each network protocol, with and without offloads."""
    for protocol, gso_type, offset in [(6, 1, 16), (17, 5, 6), (132, 0, 8), (1, 0, 2), (58, 0, 2)]:
        transport = bytes([135, 0, 0, 9, 0, 90, 0, 0, 0, 0, 0, 0, 0x50]).ljust(90, b"\1")
        ipv4 = struct.pack("!HBxH4xBB10x", 0x800, 0x45, 110, 64, protocol)
        ipv6 = struct.pack("!HB3xHBB32x", 0x86DD, 0x60, 90, protocol, 64)
        options = struct.pack("!HB3xHBB32xB7x", 0x86DD, 0x60, 98, 0, 64, protocol)
        vxlan = struct.pack("!HBxH4xBB10x4xH2x20x", 0x800, 0x45, 160, 64, 17, 140)
        label = b"\x88\x47\0\0\1\x40"
        for network in ipv4, ipv6, options, vxlan + ipv4, label + ipv4[2:], b"\x81\0\0\5" + ipv4:
            offloads = struct.pack("=BBHHHH", 1, gso_type, 0, 30, 12 + len(network), offset)
            for header in offloads, bytes(10):
                choices = b"\3\0\0\0\x20\0" + hashlib.sha384(header + network).digest()
                save("frame", header + choices + bytes(12) + network + transport)


def save_edits() -> None:
    """Saves an input for each program, with each kind of edit in turn."""
    edits = b"".join(bytes([20, kind, 3, 14, 1, 1]) for kind in range(6))
    for choice in range(0, 256, 3):
        save("programs", bytes([choice]) + edits)


def save_samples() -> None:
    """Saves the inputs that the tests replay. They are the only seeds for the TOML formats."""
    for path in SAMPLES.glob("*/*"):
        save(path.parent.name, path.read_bytes())


def main() -> None:
    os.chdir(RUN)
    for number in (1, 2, 3):
        subprocess.run(f"ip link add p{number} up type veth peer q{number}".split(), check=True)
    (RUN / "relay").mkdir()
    listener = socket.create_server(str(RUN / "relay/s1.mgmt"), family=socket.AF_UNIX)
    commands = TRANSCRIPT.read_text().splitlines()
    for command in commands[:20] + MORE_COMMANDS + commands[20:]:
        if command.startswith("ovs-vsctl"):
            subprocess.run(command, shell=True, capture_output=True, check=False)
            record_database()
        elif command.startswith("ovs-ofctl") and (RUN / "s1.mgmt").exists():
            for version in range(10, 16):
                record_openflow(command, version, listener)
            for rule in re.findall(r"add-flow s1 '?([^']*)", command):
                save("flow_text", rule.encode())
                save("rule_file", rule.encode())
    for target, texts in TEXTS.items():
        for text in texts:
            for data in text.encode(), text.encode("utf-16"), gzip.compress(text.encode()):
                save(target, data)
    save_frames()
    save_edits()
    save_samples()


main()
