//! `flowswitch compare`, as a user runs it.

use std::io::Write;
use std::process::{Command, Output};

use serde_json::Value;

const FLOWS: &str = "\
NXST_FLOW reply (xid=0x4):
 cookie=0x0, duration=1.5s, table=0, n_packets=0, n_bytes=0, priority=9,ip,nw_dst=10.0.0.0/8 actions=output:1
priority=8,tcp,in_port=\"s1-eth1\",tp_dst=80,actions=drop
table=1,arp,actions=flood
";
const CLASSBENCH: &str = "\
@10.0.0.0/8\t10.1.0.0/16\t0 : 65535\t1024 : 65535\t0x06/0xFF\t0x0000/0x0000
@0.0.0.0/0\t10.1.2.3/32\t0 : 65535\t53 : 53\t0x11/0xFF\t0x0000/0x0000
";

fn compare(contents: &[u8], options: &[&str]) -> Output {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(contents).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_flowswitch"));
    command.arg("compare").arg(file.path()).args(options).output().unwrap()
}

fn json(output: &Output) -> Value {
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

#[test]
fn every_backend_is_checked_and_timed() {
    let results = json(&compare(CLASSBENCH.as_bytes(), &["--json"]));
    let results = results.as_array().unwrap();
    let names: Vec<_> = results.iter().map(|result| &result["backend"]).collect();
    assert_eq!(names, flowtable::backend_names().collect::<Vec<_>>());
    for result in results {
        // The ports from 1024 up take six masks.
        assert_eq!((&result["rules"], &result["mismatches"]), (&7.into(), &0.into()));
        for figure in ["ns_per_lookup", "ns_per_update", "bytes_per_rule", "checked"] {
            assert!(result[figure].as_f64().unwrap() > 0.0, "{figure}");
        }
    }
}

#[test]
fn how_a_file_was_saved_changes_nothing() {
    for (text, rules) in [(FLOWS, 3), (CLASSBENCH, 7)] {
        let marked = format!("\u{feff}{text}");
        let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| {
            text.encode_utf16().flat_map(order).collect::<Vec<_>>()
        };
        let mut gzip = flate2::write::GzEncoder::new(Vec::new(), Default::default());
        gzip.write_all(&utf16(&marked, u16::to_le_bytes)).unwrap();
        for contents in [
            marked.clone().into_bytes(),
            utf16(&marked, u16::to_be_bytes),
            utf16(text, u16::to_le_bytes),
            gzip.finish().unwrap(),
            text.replace('\n', "\r\n").into_bytes(),
            [b"# caf\xe9\n\n", text.replace('\n', " # why\n\n").trim_end().as_bytes()].concat(),
        ] {
            let results = json(&compare(&contents, &["--json", "--backend", "tuple"]));
            assert_eq!(results[0]["rules"], rules, "{}", contents.escape_ascii());
        }
    }
}

#[test]
fn a_bad_file_is_explained() {
    for (contents, complaint) in [
        (&b"arp,actions=drop\r\n\r\ntp_dst=80,actions=drop"[..], "line 3: tp_dst lacks its"),
        (CLASSBENCH.replace("/32", "/33").as_bytes(), "line 2: "),
        (b"# nothing", "has no rules"),
        (b"\x7fELF\x02\x01\x01\0", "line 1: this is not text"),
        (b"\x1f\x8b\x08", "cannot read"),
    ] {
        let output = compare(contents, &["--json"]);
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(said.contains(complaint), "{said}");
        assert_eq!((output.status.code(), output.stdout.len()), (Some(1), 0));
    }
}
