"""`flowswitch replay` beside tshark, under real controllers, and beside the live switch."""

import json
import os
import random
import signal
import socket
import struct
import subprocess
import threading
import time
from collections import OrderedDict
from pathlib import Path

import pytest
from rig.peer import raw
from rig.process import ROOT, is_listening, sh, until
from rig.switch import tables

APPS = Path(__file__).parent / "apps"
CAPTURES = Path(os.environ.get("SAMPLE_CAPTURES", ROOT.parent / "shared/data/captures"))
CONTROLLER = "--controller tcp:127.0.0.1:6653 --setup-time 200ms"
COUNTS = "packets", "misses", "first_misses", "evictions", "refusals"
HELLO_AND_FEATURES_REQUEST = raw(1, 0) + raw(1, 5)
needs_captures = pytest.mark.skipif(
    not CAPTURES.is_dir(), reason="SAMPLE_CAPTURES names no folder of sample captures"
)


def run(arguments, **options):
    command = ["flowswitch", "replay", "--json", *arguments.split()]
    return subprocess.run(command, capture_output=True, **options)


def replay(arguments, **options):
    result = run(arguments, **options)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def counts(results, names=COUNTS):
    return [{name: each[name] for name in names} for each in results["runs"]]


def udp_frame(source, destination, port):
    addresses = [bytes([10, 0, 0, host]) for host in (source, destination)]
    ip = struct.pack("!BBHIBBH4s4s", 0x45, 0, 46, 0, 64, 17, 0, *addresses)
    ethernet = bytes([2, 0, 0, 0, 0, destination, 2, 0, 0, 0, 0, source, 8, 0])
    return ethernet + ip + struct.pack("!4H", 7, port, 26, 0) + bytes(18)


def write_pcap(path, frames, gap=0.1, link_type=1):
    with open(path, "wb") as file:
        file.write(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, link_type))
        for number, frame in enumerate(frames):
            seconds, micros = divmod(round(number * gap * 1e6), 10**6)
            file.write(struct.pack("<4I", seconds, micros, len(frame), len(frame)) + frame)
    return path


def read_pcap(path):
    """Returns the frames of a little-endian pcap file, at their original lengths."""
    data, at, frames = path.read_bytes(), 24, []
    while at < len(data):
        captured, length = struct.unpack_from("<II", data, at + 8)
        frames.append(data[at + 16 : at + 16 + captured].ljust(length, b"\0"))
        at += 16 + captured
    return frames


@pytest.fixture
def frames():
    draw = random.Random(1)
    flows = [(*draw.sample(range(1, 7), 2), 1000 + number) for number in range(25)]
    return [udp_frame(*flows[int(draw.random() ** 3 * 25)]) for _ in range(200)]


@pytest.fixture
def os_ken(processes):
    def start(app, **environment):
        listen = "--ofp-listen-host=127.0.0.1", "--ofp-tcp-listen-port=6653"
        environment = (
            os.environ | environment | {"PYTHONPATH": APPS, "PYTHONDONTWRITEBYTECODE": "1"}
        )
        processes.start("/usr/bin/osken-manager", *listen, APPS / app, env=environment)
        until(lambda: is_listening(6653), 30)

    return start


def five_tuples_by_tshark(path):
    """Returns each packet's outer five-tuple, or None if it is not IP."""
    layers = {
        "frame": "protocols",
        "ip": "src dst proto",
        "ipv6": "src dst nxt hopopts.nxt fraghdr.nxt",
        "tcp": "srcport dstport",
        "udp": "srcport dstport",
    }
    names = [f"{layer}.{name}" for layer, fields in layers.items() for name in fields.split()]
    options = "-n -o ip.defragment:FALSE -o ipv6.defragment:FALSE -T fields -E occurrence=f"
    keys = []
    for line in sh(f"tshark -r {path} {options} -e {' -e '.join(names)}").splitlines():
        row = dict(zip(names, line.split("\t") + [""] * len(names), strict=False))
        ip = next(
            (name for name in row["frame.protocols"].split(":") if name in ("ip", "ipv6")), ""
        )
        protocol = row["ip.proto"]
        if ip == "ipv6":
            protocol = row["ipv6.fraghdr.nxt"] or row["ipv6.hopopts.nxt"] or row["ipv6.nxt"]
        transport = {"6": "tcp", "17": "udp"}.get(protocol)
        ports = [row.get(f"{transport}.{end}port") or "0" for end in ("src", "dst")]
        keys.append((row[f"{ip}.src"], row[f"{ip}.dst"], protocol, *ports) if ip else None)
    return keys


def plain_cache(keys, capacity, policy):
    """Returns the misses and the evictions."""
    cache, misses, evictions, next_use, later = OrderedDict(), 0, 0, [], {}
    for index in reversed(range(len(keys))):
        next_use.append(later.get(keys[index], len(keys)))
        later[keys[index]] = index
    for key in keys:
        if key not in cache:
            misses += 1
            if len(cache) == capacity:
                del cache[max(cache, key=cache.get) if policy == "optimal" else next(iter(cache))]
                evictions += 1
        cache[key] = next_use.pop()
        if policy == "lru":
            cache.move_to_end(key)
    return misses, evictions


@needs_captures
def test_sample_captures_give_tsharks_packets_and_a_plain_caches_misses():
    paths = sorted(CAPTURES.glob("*.pcap*"))
    assert paths
    for path in paths:
        packets = five_tuples_by_tshark(path)
        keys = [key for key in packets if key]
        results = replay(f"{path} --capacity 1,2,7,61 --policy lru,fifo,optimal")
        assert results["skipped"] == len(packets) - len(keys), path
        assert len(results["runs"]) == 12
        for each in results["runs"]:
            expected = len(keys), *plain_cache(keys, each["capacity"], each["policy"])
            assert (each["packets"], each["misses"], each["evictions"]) == expected, (path, each)


@pytest.mark.parametrize("source", ["synthetic", pytest.param("sample", marks=needs_captures)])
def test_a_live_switch_has_the_misses_and_evictions_that_replay_predicts(
    source, frames, folder, os_ken, start_switch, wires
):
    if source == "sample":
        frames = [it for it in read_pcap(CAPTURES / "example.pcap") if it[12:14] == b"\x08\0"]
        for name in "p1", "p2":
            sh(f"ip link set {name} mtu 65000; ip link set {name}-far mtu 65000")
    os_ken("five_tuple.py")
    # In a live switch, the table-miss rule takes a slot.
    table = "0=tcam,capacity=11,overflow=evict,policy=lru"
    switch = start_switch("--controller", "tcp:127.0.0.1:6653", "--table", table)
    until(lambda: tables(switch)[0]["rules"] == 1)
    for frame in frames:
        wires[1].send(frame)
        assert wires[2].receive()
    [predicted] = replay(f"{write_pcap(folder / 't.pcap', frames)} --capacity 10")["runs"]
    live = tables(switch)[0]
    assert predicted["evictions"] > 10
    assert (live["misses"], live["evictions"]) == (predicted["misses"], predicted["evictions"])


@pytest.mark.parametrize(
    "timeout, options",
    [
        (0, "--policy lru,sieve,refuse"),
        (2, "--table tcam,insert-delay=3ms --controller-delay 20ms"),
    ],
)
def test_a_five_tuple_app_gives_the_counts_of_the_modelled_controller(
    timeout, options, frames, folder, os_ken
):
    os_ken("five_tuple.py", IDLE_TIMEOUT=str(timeout))
    trace = write_pcap(folder / "t.pcap", frames)
    options = f"--capacity 10 {options}"
    real = replay(f"- {options} {CONTROLLER} --quiet-period 5ms", input=trace.read_bytes())
    modelled = replay(f"{trace} {options} --idle-timeout {timeout}")
    names = *COUNTS, "flow_mods", "peak_rules", "mean_delay_ms"
    assert counts(real, names) == counts(modelled, names)
    assert [each["late_replies"] for each in real["runs"]] == [0] * len(real["runs"])


def test_a_python_policy_works_under_a_real_controller(frames, folder, os_ken):
    os_ken("five_tuple.py")
    (folder / "oldest.py").write_text(
        "def victim(rules, now): return min(rules, key=lambda r: r.id)"
    )
    trace = write_pcap(folder / "t.pcap", frames[:80])
    real = replay(f"{trace} --capacity 4,6 --policy {folder}/oldest.py {CONTROLLER}")
    assert counts(real) == counts(replay(f"{trace} --capacity 4,6 --policy fifo"))


@pytest.mark.parametrize("controller", ["os-ken", "OpenFlow10", "OpenFlow14", "OpenFlow15"])
def test_a_learning_switch_learns_hosts_that_have_no_macs(controller, folder, os_ken, processes):
    if controller == "os-ken":
        os_ken("learning.py")
    else:
        options = f"--unixctl={folder}/ctl", "--wildcards=0x3820f0", "-O", controller
        processes.start("ovs-testcontroller", *options, "ptcp:6653:127.0.0.1")
    # The first packet is flooded. The second and third get rules, which the others match.
    frames = [udp_frame(*hosts, 9)[14:] for hosts in [(1, 2), (2, 1)] * 5]
    trace = write_pcap(folder / "t.pcap", frames, link_type=101)
    results = replay(f"{trace} --capacity 1,2 {CONTROLLER}")
    expected = [(10, 9, 8), (3, 2, 0)]
    names = "misses", "flow_mods", "evictions"
    assert [tuple(each.values()) for each in counts(results, names)] == expected
    assert results["notes"] == []


class ScriptedController:
    """An OpenFlow 1.0 controller. It answers echoes at once, and calls `on_packet_in`."""

    def __init__(self, on_packet_in, greeting=HELLO_AND_FEATURES_REQUEST):
        self.server = socket.create_server(("127.0.0.1", 6653))
        self.on_packet_in, self.greeting = on_packet_in, greeting
        threading.Thread(target=self.serve, daemon=True).start()

    def serve(self):
        with self.server.accept()[0] as stream, stream.makefile("rb") as reader:
            stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            stream.sendall(self.greeting)
            while header := reader.read(8):
                _, kind, length, xid = struct.unpack("!BBHI", header)
                body = reader.read(length - 8)
                if kind == 2:
                    stream.sendall(raw(1, 3, xid=xid))
                elif kind == 10 and self.on_packet_in(stream, body[10:]) == "close":
                    return

    def close(self):
        self.server.close()


def packet_out(frame):
    return raw(1, 13, struct.pack("!IHH", 0xFFFFFFFF, 1, 0) + frame)


def test_replies_that_come_after_time_has_moved_on_are_counted(cleanup, folder):
    held = []

    def answer_the_one_before(stream, frame):
        stream.sendall(b"".join(held))
        held[:] = [packet_out(frame)]

    cleanup(ScriptedController(answer_the_one_before))
    trace = write_pcap(folder / "t.pcap", [udp_frame(1, 2, port) for port in range(6)])
    result = run(f"{trace} --capacity 5 {CONTROLLER}")
    assert json.loads(result.stdout)["runs"][0]["late_replies"] == 5
    assert b"5 of the controller's replies came after simulated time had moved on" in result.stderr


def test_a_controller_that_sends_each_packet_back_does_not_hang_the_replay(cleanup, folder):
    to_table = struct.pack("!IHH4H", 0xFFFFFFFF, 1, 8, 0, 8, 0xFFF9, 0)
    cleanup(ScriptedController(lambda stream, frame: stream.sendall(raw(1, 13, to_table + frame))))
    trace = write_pcap(folder / "t.pcap", [udp_frame(1, 2, 3)] * 2, gap=1e6)
    results = replay(f"{trace} --capacity 5 {CONTROLLER} --controller-delay 1ms")
    assert results["runs"][0]["packets"] == 2
    assert "did not become quiet" in str(results["notes"])


def test_a_controller_that_goes_away_leaves_the_results_so_far(cleanup, folder):
    cleanup(ScriptedController(lambda _, frame: "close" if frame == udp_frame(1, 2, 3) else None))
    trace = write_pcap(folder / "t.pcap", [udp_frame(1, 2, port) for port in range(6)])
    result = run(f"{trace} --capacity 5,6 {CONTROLLER}")
    results = json.loads(result.stdout)
    assert (result.returncode, results["complete"]) == (1, False)
    assert [each["packets"] for each in results["runs"]] == [4]
    assert b"the controller at tcp:127.0.0.1:6653" in result.stderr


def test_a_server_that_is_no_controller_is_named(cleanup, folder):
    cleanup(ScriptedController(None, greeting=b"HTTP/1.1 400 Bad Request\r\n\r\n"))
    result = run(f"{write_pcap(folder / 't.pcap', [udp_frame(1, 2, 3)])} --capacity 5 {CONTROLLER}")
    assert (result.returncode, result.stdout) == (1, b"")
    assert b"is not OpenFlow" in result.stderr


def test_ctrl_c_gives_the_results_so_far(processes):
    arguments = "replay model:agh_2015 --flows 1000000000 --capacity 100 --json"
    process = processes.start("flowswitch", *arguments.split(), stdout=-1)
    until(lambda: len(os.listdir(f"/proc/{process.pid}/task")) > 1)
    time.sleep(0.2)
    process.send_signal(signal.SIGINT)
    results = json.load(process.stdout)
    assert (process.wait(), results["complete"]) == (130, False)
    assert results["runs"][0]["packets"] > 0


def test_more_flows_than_fit_in_memory_give_the_results_so_far():
    capacities = ",".join(map(str, range(1, 21)))
    model = "model:agh_2015 --flows 1000000000 --flow-rate 1000000000"
    command = f"ulimit -d 100000; flowswitch replay {model} --capacity {capacities} --policy refuse"
    assert "would not fit in this machine's memory" in sh(f"{command} 2>&1 >/dev/null")
