//! What a user is told about flags that have no effect, and about bad input.

use crate::{counts, folder, json, one_each_second, pcap, replay, stderr};

#[test]
fn a_flag_that_has_no_effect_is_named() {
    let folder = folder(&one_each_second(&[1, 2, 3]));
    for (arguments, message) in [
        ("--capacity 2", "--capacity: 2 is given twice"),
        ("--table tcam,capacity=7", "--capacity replaces the spec's 7"),
        ("--policy fifo --table tcam,policy=lfu", "--policy replaces the spec's lfu"),
        ("--table s1:0=tcam", "the bridge's name has no effect"),
        ("--table 3=tcam", "the table's number has no effect"),
        ("--table tcam,move-delay=1ms", "move-delay has no effect"),
        ("--table tcam,spill-rate=5", "spill-rate has no effect"),
        ("--table tcam,seed=5", "seed has no effect"),
        ("--table tcam,strict", "strict has no effect"),
        ("--policy expiry", "never evicts a rule that has no timeout"),
        ("--seed 4", "--seed has no effect"),
        ("--flows 4", "--flows is not used"),
        ("--no-optimum", "--no-optimum has no effect"),
        ("--match tcp_dst", "applies to no packet of the trace (without the field tcp_dst: 3)"),
    ] {
        let output = replay(folder.path(), &format!("t.pcap --capacity 2 --json {arguments}"));
        assert!(stderr(&output).contains(message), "{arguments}: {}", stderr(&output));
        assert!(json(&output)["notes"].to_string().contains(message), "{arguments}");
    }
}

#[test]
fn bad_input_gets_an_error_and_no_results() {
    let folder = folder(&one_each_second(&[1, 2, 3]));
    let script = "def victim(rules, now):\n    return 1 / 0\n";
    std::fs::write(folder.path().join("bad.py"), script).unwrap();
    for (arguments, message) in [
        ("t.pcap", "give the table's size"),
        ("t.pcap --capacity 0", "whole numbers from 1"),
        ("t.pcap --capacity 1,000", "with commas only between them"),
        ("t.pcap --capacity 2 --policy mru", "\"mru\" is not a policy (choose from"),
        ("t.pcap --capacity 2 --policy lru,LRU", "two policies are called \"lru\""),
        ("t.pcap --capacity 2 --policy lru,bad.py", "ZeroDivisionError"),
        ("t.pcap --capacity 2 --match colour", "\"colour\" is not a field"),
        ("t.pcap --capacity 2 --idle-timeout soon", "is not a time"),
        ("t.pcap --capacity 2 --table trie", "unknown backend"),
        ("t.pcap --capacity 2 --table tcam,overflow=drop", "overflow needs one of"),
        ("t.pcap --capacity 2 --ports 4", "--controller"),
        ("t.pcap --capacity 2 --controller ptcp:1", "connects to tcp:HOST:PORT"),
        ("t.pcap --capacity 2 --controller unix:c --policy optimal", "not known in advance"),
        ("t.pcap --capacity 2 --out t.pcap", "cannot write into t.pcap"),
        ("missing.pcap --capacity 2", "missing.pcap"),
    ] {
        let output = replay(folder.path(), arguments);
        assert!(matches!(output.status.code(), Some(1 | 2)), "{arguments}: {output:?}");
        assert!(stderr(&output).contains(message), "{arguments}: {}", stderr(&output));
        assert!(output.stdout.is_empty(), "{arguments}");
    }
}

#[test]
fn a_file_that_is_cut_off_gives_the_results_so_far() {
    let (folder, file) = (folder(&[]), pcap(&one_each_second(&[1, 2, 1, 3])));
    std::fs::write(folder.path().join("t.pcap"), &file[..file.len() - 5]).unwrap();
    let output = replay(folder.path(), "t.pcap --capacity 2 --policy lru,optimal --json");
    let document = json(&output);
    assert_eq!(document["complete"], false);
    for run in [0, 1] {
        assert_eq!(counts(&document["runs"][run], ["packets", "misses"]), [3, 2]);
    }
    assert!(stderr(&output).contains("packet 4"), "{}", stderr(&output));
}
