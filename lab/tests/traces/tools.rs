//! Compares the readers with tshark, and reads what editcap, mergecap and nfdump write.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;

use flowtable::Field;
use tempfile::TempDir;

use crate::files::*;
use crate::reading::*;

/// The fields that docs/traces.md recommends.
const FIELDS: &str = "frame.len ip.src ip.dst ip.proto ipv6.src ipv6.dst ipv6.nxt \
    tcp.srcport tcp.dstport udp.srcport udp.dstport";
const MORE_FIELDS: &str = "frame.interface_id eth.src eth.dst eth.type vlan.id ip.dsfield.dscp \
    ipv6.tclass.dscp ipv6.fraghdr.nxt sctp.srcport sctp.dstport icmp.type icmp.code icmpv6.type \
    icmpv6.code";

/// A temporary folder, in which tools run.
struct Folder(TempDir);

impl Folder {
    fn if_installed(tool: &str) -> Option<Self> {
        if Command::new(tool).arg("-h").output().is_err() {
            say_skipped(tool);
            return None;
        }
        Some(Self(TempDir::new().unwrap()))
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, bytes: &[u8]) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    fn run(&self, command: &str) -> String {
        let mut words = command.split_whitespace();
        let output = Command::new(words.next().unwrap()).args(words).current_dir(&self.0).output();
        let output = output.unwrap();
        assert!(output.status.success(), "{command}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    fn tshark(&self, file: &str, flags: &str, fields: &str) -> String {
        let fields =
            String::from_iter(fields.split_whitespace().map(|field| format!(" -e {field}")));
        // tshark has to be told which label is that of a pseudowire.
        let flags = format!(
            "-n -d mpls.label==48,pwethcw -o ip.defragment:FALSE -o ipv6.defragment:FALSE {flags}"
        );
        self.run(&format!("tshark -r {file} {flags} -T fields -E header=y {fields}"))
    }
}

#[test]
fn a_capture_and_its_csv_from_tshark_give_the_same_packets() {
    let Some(folder) = Folder::if_installed("tshark") else { return };
    // tshark 4.0 does not look into an IPv6 packet that states a length of zero.
    let mut frames = Vec::from_iter(samples().into_iter().map(|sample| sample.frame));
    frames.pop();
    folder.write("a.pcap", &pcap(1, &frames));
    folder.run("editcap a.pcap a.pcapng");
    let capture = read_file(&folder.path("a.pcapng"));
    for (flags, time, last) in [
        ("", "frame.time_epoch", ""),
        ("-E separator=, -E quote=d", "frame.time", "_ws.col.Info"),
        ("-E separator=, -E quote=s -t ad", "_ws.col.Time", ""),
        ("-E separator=,", "frame.time", "_ws.col.Info"),
        ("-E separator=; -E occurrence=f", "frame.time_delta", ""),
    ] {
        let csv = read(folder.tshark(
            "a.pcapng",
            flags,
            &format!("{time} {FIELDS} {MORE_FIELDS} {last}"),
        ));
        csv.assert_whole();
        assert_eq!(csv.lines(), capture.lines(), "{flags}");
        for (number, (row, packet)) in csv.packets.iter().zip(&capture.packets).enumerate() {
            use Field::{EthDst, EthSrc, InPort, IpDscp, TcpDst, TcpSrc};
            for field in [InPort, EthSrc, EthDst, IpDscp, TcpSrc, TcpDst] {
                let is_same = row.key.get(field) == packet.key.get(field);
                assert!(
                    is_same || row.five_tuple().is_none(),
                    "{flags}: {field} of packet {number}"
                );
            }
        }
    }
}

#[test]
fn real_captures_give_the_times_lengths_and_five_tuples_of_tshark() {
    let beside = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/data/captures");
    let samples = std::env::var_os("SAMPLE_CAPTURES").map_or(beside, Into::into);
    let Ok(files) = samples.read_dir() else { return say_skipped("folder of sample captures") };
    let Some(folder) = Folder::if_installed("tshark") else { return };
    for file in files.map(|file| file.unwrap().path()) {
        folder.write("sample", &std::fs::read(&file).unwrap());
        let csv = folder.tshark(
            "sample",
            "",
            &format!("frame.time_epoch {FIELDS} {MORE_FIELDS} ipv6.hopopts.nxt"),
        );
        let capture = read_file(&file);
        capture.assert_whole();
        assert_eq!(capture.packets.len(), csv.lines().count() - 1);
        assert_eq!(capture.lines(), read(csv).lines(), "{}", file.display());
    }
}

#[test]
fn what_editcap_and_mergecap_write_is_read() {
    let Some(folder) = Folder::if_installed("editcap") else { return };
    folder.write("a", &sample_pcap());
    for flags in ["-F nsecpcap", "-F modpcap", "-F pcapng -a 2:comment", "-F pcap -s 110"] {
        folder.run(&format!("editcap {flags} a b"));
        assert_eq!(read_file(&folder.path("b")).lines(), read(sample_pcap()).lines(), "{flags}");
    }
    folder.write("raw", &pcap(101, &[udp6()]));
    folder.run("mergecap -a -w both a raw");
    let both = read_file(&folder.path("both"));
    assert_eq!(both.tuples(), [read(sample_pcap()).tuples(), vec![UDP6.to_owned()]].concat());
    assert_eq!(both.packets.last().unwrap().key.get(Field::InPort), 2);
}

#[test]
fn tshark_finds_no_wrong_length_or_checksum_in_built_frames() {
    let Some(folder) = Folder::if_installed("tshark") else { return };
    let mut packets = read(sample_pcap()).packets;
    packets.retain(|packet| {
        let is_known = [1, 6, 17, 58, 132].contains(&packet.key.get(Field::IpProto));
        is_known && packet.key.get(Field::IpFrag) == 0
    });
    folder.write("a", &pcap(1, &Vec::from_iter(packets.iter().map(crate::frames::frame))));
    let flags = "-E occurrence=f -o ip.check_checksum:TRUE -o tcp.check_checksum:TRUE \
        -o udp.check_checksum:TRUE -o sctp.checksum:crc-32c";
    let fields =
        ["ip", "tcp", "udp", "sctp", "icmp", "icmpv6"].map(|it| format!("{it}.checksum.status"));
    let statuses = folder.tshark("a", flags, &fields.join(" "));
    assert_eq!(statuses.lines().count() - 1, packets.len());
    for (line, packet) in statuses.lines().skip(1).zip(&packets) {
        let checksums = if packet.key.get(Field::EthType) == 0x0800 { 2 } else { 1 };
        assert_eq!(
            Vec::from_iter(line.split_whitespace()),
            ["1"].repeat(checksums),
            "{}",
            tuple(packet)
        );
    }
}

#[test]
fn flows_from_nfdump_have_the_packets_of_their_capture() {
    let Some(folder) = Folder::if_installed("nfpcapd") else { return };
    let query = ethernet("0800", &ipv4(0, 17, 0, &udp(9, &[])));
    let mut answer = query.clone();
    answer[26..34].rotate_left(4);
    answer[34..38].rotate_left(2);
    let frames =
        [query.clone(), ethernet("86dd", &udp6()), answer, query, ethernet("86dd", &udp6())];
    folder.write("a", &pcap(1, &frames));
    std::fs::create_dir(folder.path("flows")).unwrap();
    folder.run("nfpcapd -r a -w flows");
    let counts = |reading: Reading| {
        reading.assert_whole();
        let mut counts = BTreeMap::new();
        for tuple in reading.tuples() {
            *counts.entry(tuple).or_insert(0) += 1;
        }
        counts
    };
    let expected = counts(read(pcap(1, &frames)));
    assert_eq!(counts(read(folder.run("nfdump -R flows -o csv"))), expected);
    assert_eq!(counts(read(folder.run("nfdump -R flows -b -o csv"))), expected);
    let exact = folder.run("nfdump -R flows -q -N -6 -o fmt:%ts,%td,%pr,%sa,%sp,%da,%dp,%pkt,%byt");
    let exact = read_with(exact, "--columns ts,td,pr,sa,sp,da,dp,pkt,byt");
    assert_eq!(exact.times(), [0, 1, 2, 3, 4].map(|millis| millis * 1_000_000));
    assert_eq!(counts(exact), expected);
}
