//! Fuzz targets. Each takes bytes, parses them and uses the result. It panics if the code under
//! test does, or if one of its own checks fails.
//!
//! `fuzz/run` searches for such inputs with cargo-fuzz. An input that it finds is kept in
//! `samples/TARGET/`, and `cargo test` replays everything there. This runs one input:
//!
//! ```
//! let target = fuzz::target("link_file").unwrap();
//! target(b"version = 1\nlinks = [['1:2', '2:2']]");
//! ```

mod bfd;
mod conntrack;
mod frame;
mod layer2;
mod openflow;
mod programs;
mod report;
#[cfg(test)]
mod samples;
mod settings;
mod test_switch;
mod text;
mod trace;
mod tunnel;

// The parsers in `src/` are private to the `flowswitch` crate, so they are compiled again here.
#[allow(dead_code, reason = "the program uses the rest")]
#[path = "../../src/datapath/config.rs"]
mod datapath;
#[allow(dead_code, unused_imports, reason = "the program uses the rest")]
mod ovsdb;

use ofagent::Version;

/// A function that runs one input.
pub type Target = fn(&[u8]);

/// Returns the target that has this name.
pub fn target(name: &str) -> Option<Target> {
    Some(match name {
        "bfd" => |input| _ = bfd::frames(input),
        "frame" => |input| _ = frame::rewrite(input),
        "conntrack" => |input| _ = conntrack::track(input),
        "layer2" => |input| _ = layer2::receive(input),
        "openflow10" => |input| openflow::to_switch(Version::V10, input),
        "openflow11" => |input| openflow::to_switch(Version::V11, input),
        "openflow12" => |input| openflow::to_switch(Version::V12, input),
        "openflow13" => |input| openflow::to_switch(Version::V13, input),
        "openflow14" => |input| openflow::to_switch(Version::V14, input),
        "openflow15" => |input| openflow::to_switch(Version::V15, input),
        "controller" => openflow::to_controller,
        "programs" => |input| _ = programs::run(input),
        "flow_text" => text::flows,
        "tunnel" => |input| _ = tunnel::round_trip(input),
        "spec" => text::spec,
        "ovsdb" => ovsdb::updates,
        "rule_file" => text::rule_file,
        "topology" => text::topology,
        "report" => |input| _ = report::read_and_write(input),
        "scenario" => |input| _ = settings::scenario(input),
        "link_file" => |input| _ = settings::link_file(input),
        "aggregate_file" => |input| _ = settings::aggregate_file(input),
        "capture" | "trace_csv" | "flow_model" => |input| _ = trace::read(input),
        _ => return None,
    })
}

#[test]
fn no_sample_causes_a_panic() {
    let mut replayed = 0;
    for folder in samples::paths("") {
        let name = folder.file_name().unwrap().to_str().unwrap();
        for file in samples::paths(name) {
            println!("{}", file.display());
            target(name).unwrap()(&std::fs::read(file).unwrap());
            replayed += 1;
        }
    }
    assert!(replayed > 0);
}
