//! Tests of `flowswitch replay`, which run the program as a user does. The network tests cover real
//! captures and real controllers.

mod messages;
mod reference;
mod results;

use std::path::Path;
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

/// A UDP packet. Flow N goes to the address 10.0.N/256.N%256.
#[derive(Clone, Copy)]
struct Packet {
    micros: u64,
    flow: u16,
}

/// Returns packets that are one second apart.
fn one_each_second(flows: &[u16]) -> Vec<Packet> {
    Vec::from_iter(
        (0..).zip(flows).map(|(second, &flow)| Packet { micros: second * 1_000_000, flow }),
    )
}

fn pcap(packets: &[Packet]) -> Vec<u8> {
    let mut file = [0xa1b2_c3d4, 0x0004_0002, 0, 0, 65_535, 1].map(u32::to_le_bytes).concat();
    for Packet { micros, flow } in packets {
        let header = [(micros / 1_000_000) as u32, (micros % 1_000_000) as u32, 42, 42];
        file.extend(header.map(u32::to_le_bytes).concat());
        file.extend([2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1, 8, 0]);
        file.extend([0x45, 0, 0, 28, 0, 0, 0, 0, 64, 17, 0, 0, 10, 9, 9, 9, 10, 0]);
        file.extend(flow.to_be_bytes());
        file.extend([0, 7, 0, 9, 0, 8, 0, 0]);
    }
    file
}

/// Creates a temporary folder that has these packets in `t.pcap`.
fn folder(packets: &[Packet]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("t.pcap"), pcap(packets)).unwrap();
    folder
}

/// Runs `flowswitch replay` in `folder`. The arguments are separated by spaces.
fn replay(folder: &Path, arguments: &str) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_flowswitch"));
    command.current_dir(folder).arg("replay").args(arguments.split_whitespace()).output().unwrap()
}

fn stderr(output: &Output) -> &str {
    str::from_utf8(&output.stderr).unwrap()
}

fn json(output: &Output) -> Value {
    assert!(output.status.success(), "{}", stderr(output));
    serde_json::from_slice(&output.stdout).unwrap()
}

/// Replays the packets, and returns the JSON document's `runs`.
fn runs(packets: &[Packet], arguments: &str) -> Vec<Value> {
    let output = replay(folder(packets).path(), &format!("t.pcap --json {arguments}"));
    json(&output)["runs"].as_array().unwrap().clone()
}

fn counts<const N: usize>(run: &Value, names: [&str; N]) -> [u64; N] {
    names.map(|name| run[name].as_u64().unwrap_or_else(|| panic!("no {name} in {run}")))
}
