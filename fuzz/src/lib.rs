//! Fuzz targets. Each takes bytes, and panics if they upset what parses them or what uses the result.
//!
//! `fuzz/run` searches. An input that it finds goes into `samples/TARGET/`, which the tests replay.

mod bench;
mod frame;
mod openflow;
mod programs;
mod text;

// The program has no library, so its parsers are built here a second time.
#[allow(dead_code, reason = "the program uses the rest")]
#[path = "../../src/datapath/config.rs"]
mod datapath;
#[allow(dead_code, unused_imports, reason = "the program uses the rest")]
mod ovsdb;

use ofagent::Version;

/// Tries one input.
pub type Target = fn(&[u8]);

/// The target with this name.
pub fn target(name: &str) -> Option<Target> {
    Some(match name {
        "frame" => |input| _ = frame::rewrite(input),
        "openflow10" => |input| openflow::to_switch(Version::V10, input),
        "openflow12" => |input| openflow::to_switch(Version::V12, input),
        "openflow13" => |input| openflow::to_switch(Version::V13, input),
        "openflow14" => |input| openflow::to_switch(Version::V14, input),
        "controller" => openflow::to_controller,
        "programs" => |input| _ = programs::run(input),
        "flow_text" => text::flows,
        "spec" => text::spec,
        "ovsdb" => ovsdb::updates,
        "rule_file" => text::rule_file,
        "topology" => text::topology,
        _ => return None,
    })
}

#[test]
fn no_sample_does_harm() {
    let list =
        |folder: &std::path::Path| folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let mut tried = 0;
    for folder in list(concat!(env!("CARGO_MANIFEST_DIR"), "/samples").as_ref()) {
        let target = target(folder.file_name().unwrap().to_str().unwrap()).unwrap();
        for file in list(&folder) {
            println!("{}", file.display());
            target(&std::fs::read(file).unwrap());
            tried += 1;
        }
    }
    assert!(tried > 0);
}
