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
        for figure in
            ["ns_per_lookup", "ns_per_batched_lookup", "ns_per_update", "bytes_per_rule", "checked"]
        {
            assert!(result[figure].as_f64().unwrap() > 0.0, "{figure}");
        }
    }
}

#[test]
fn encoding_compression_and_line_ends_change_nothing() {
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
            format!("```text\n{text}```").into_bytes(),
            [b"# caf\xe9\n\n", text.replace('\n', " # why\n\n").trim_end().as_bytes()].concat(),
        ] {
            let results = json(&compare(&contents, &["--json", "--backend", "tuple"]));
            assert_eq!(results[0]["rules"], rules, "{}", contents.escape_ascii());
        }
    }
}

#[test]
fn a_bad_file_is_explained() {
    for (contents, expected) in [
        (&b"arp,actions=drop\r\n\r\ntcp,tp_dst=http,actions=drop"[..], "line 3: tp_dst needs a"),
        (b"actions=output:1,tcp,tp_dst=80", "line 1: tcp must come before actions="),
        (b"actions=output:1,priority=5", "line 1: priority must come before actions="),
        (b"actions=dorp", "line 1: action \"dorp\" is unknown"),
        (b"actions=ct(commit),outptu:1", "line 1: action \"outptu\" is unknown"),
        (b"actions=output:1,drop", "line 1: drop must be the only action"),
        (b"actions=mod_dl_dst:1:2", "line 1: mod_dl_dst needs an address"),
        (b"actions=output:", "line 1: there is no port"),
        (b"in_port=0x10,actions=drop", "line 1: there is no port named 0x10"),
        (b"nsh_spi=1,actions=drop", "flowswitch does not support it"),
        (b"arp,actions=1\ndelete", "deletes all of its rules"),
        (b"{\"1\": []}", "line 1: this is JSON"),
        (b"sudo ovs-ofctl add-flow s1 actions=1", "line 1: this is a shell command"),
        (b"in_port(2),eth(), packets:1, bytes:9, used:never, actions:3", "a datapath flow"),
        (CLASSBENCH.replace("/32", "/33").as_bytes(), "line 2: "),
        (b"\"@10.0.0.0/8\" \"0x06/0xFF\"", "line 1: a ClassBench rule starts with @"),
        (b"arp,actions=1\ndelete cookie=0", "line 2: a cookie selects rules only with a mask"),
        (b"# nothing", "has no rules"),
        (b"\x7fELF\x02\x01\x01\0", "line 1: this is not text"),
        (b"\x1f\x8b\x08", "cannot read"),
    ] {
        let output = compare(contents, &["--json"]);
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert!(stderr.contains(expected), "{stderr}");
        assert_eq!((output.status.code(), output.stdout.len()), (Some(1), 0));
    }
}

/// What `compare` says about a file that it accepts.
fn warnings(text: &str) -> String {
    let output = compare(text.as_bytes(), &["--backend", "tuple"]);
    let stderr = String::from_utf8_lossy(&output.stderr).into_owned();
    assert!(output.status.success(), "{stderr}");
    stderr
}

#[test]
fn commands_change_the_rules_before_them() {
    let text = "add tcp,actions=1\nudp,actions=1\ntable=1,udp,actions=2\narp,actions=1\n\
        arp,actions=3\nmodify tcp,actions=2\nmodify icmp,actions=1\ndelete ip,out_port=2\n\
        delete_strict priority=1,arp\n";
    let stderr = warnings(text);
    let summary = "9 lines make 3 rules, leaving out 1 that repeat others, after deleting 2";
    assert!(stderr.contains(summary), "{stderr}");
}

#[test]
fn modify_adds_a_missing_rule_only_in_openflow_1_0() {
    let text = b"arp,actions=1\nmodify tcp,actions=2";
    for (version, rules) in [("OpenFlow10", 2), ("OpenFlow13", 1)] {
        let results = json(&compare(text, &["--json", "--backend", "tuple", "-O", version]));
        assert_eq!(results[0]["rules"], rules, "{version}");
    }
}

#[test]
fn an_option_that_has_no_effect_is_named() {
    let output = compare(FLOWS.as_bytes(), &["--backend", "tcam,strict,move-delay=1ms"]);
    let stderr = String::from_utf8_lossy(&output.stderr);
    for option in ["strict", "move-delay"] {
        assert!(stderr.contains(&format!("option {option} has no effect")), "{stderr}");
    }
}

#[test]
fn each_switch_of_a_mininet_dump_keeps_its_own_tables() {
    let rule = "\x1b[31mpriority=\x1b[m\x1b[K1,arp actions=FLOOD";
    let stderr = warnings(&format!("*** s1 -----\r\n{rule}\r\n*** s2 -----\r\n{rule}\r\n"));
    assert!(stderr.contains("2 lines make 2 rules in 2 tables of 2 switches"), "{stderr}");
}

#[test]
fn a_line_that_does_not_mean_what_it_says_gets_a_warning() {
    let stderr = warnings(
        "tp_dst=80,actions=drop\ntp_dst=81,actions=drop\nip,actions=decap(),check_pkt_larger(9)->reg0[0],1\n\
         table=2,actions=goto_table:1\narp,actions=flood2\nnw_proto=17, tp_src=53\n\
         table_id=254, duration=1s, priority=2,recirc_id=0,actions=drop\n\
         table=acl,actions=group:1,goto_table:routing",
    );
    for warning in [
        "line 1 and 1 more: tp_dst lacks its prerequisite",
        "line 3: action \"decap\" is unknown to flowswitch; only the rule's match is used",
        "line 4: a switch would refuse this rule",
        "line 5: flood2 is not an action",
        "line 6: the fields name no protocol, so ip is assumed",
        "line 6: this rule has no actions=",
        "line 7: this is one of Open vSwitch's internal rules",
        "8 lines make 6 rules in 3 tables",
    ] {
        assert!(stderr.contains(warning), "{warning} is not in {stderr}");
    }
    assert!(!stderr.contains("line 8"), "{stderr}");
}
