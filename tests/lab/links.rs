//! The delays and rates that a topology file states for its links.

use crate::{column, folder, results};

/// Returns the mean round-trip time, in milliseconds, between two nodes whose link has these
/// attributes.
fn round_trip(attributes: &str) -> f64 {
    let text =
        format!("graph [ node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 {attributes} ] ]");
    let folder = folder(&[("two.gml", text)]);
    let file = folder.path().join("two.gml");
    let found =
        results(&format!("placement --seeds 1 --duration 400s --topology {}", file.display()), "");
    column(&found, "roots", "mean_ms")[0]
}

#[test]
fn placement_uses_the_delay_and_the_rate_of_a_link() {
    let plain = round_trip("");
    // A ping crosses the link twice, each time in 30 ms in place of the default 1 ms. The first
    // ping also waits for ARP, which adds a little.
    let delayed = round_trip("delay \"30ms\"") - plain;
    assert!((57.9..59.0).contains(&delayed), "{delayed}");
    // The 98 bytes of a ping take 7.84 ms at 100 kb/s.
    let slowed = round_trip("bw 0.1") - plain;
    assert!((15.6..16.0).contains(&slowed), "{slowed}");
}
