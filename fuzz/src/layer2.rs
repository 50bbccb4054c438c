//! Gives frames to a bridge that runs STP, RSTP, LACP or multicast snooping, and lets time pass.
//!
//! The input's first byte chooses the protocol. Each frame follows a byte for the pause before it,
//! and a byte for its length. The samples hold frames of Open vSwitch and of Linux.

use std::time::Duration;

use switch::layer2::{
    BondMode, BondSettings, LacpSettings, RstpPortSettings, RstpSettings, SnoopingSettings,
};
use switch::{BridgeSettings, Frame, PortSettings, StpSettings};

use crate::test_switch::TestSwitch;

/// The worst address, so that any neighbour becomes the root.
const ADDRESS: [u8; 6] = [0xfe; 6];

fn bridge(choice: u8) -> BridgeSettings {
    let (mut bridge, mut port) = (BridgeSettings::default(), PortSettings::default());
    port.spanning_tree = Some(Default::default());
    port.rapid_spanning_tree = Some(RstpPortSettings::default());
    bridge.ports = ["p1", "p2", "p3"].map(|name| (name.to_owned(), port.clone())).into();
    match choice % 4 {
        0 => bridge.spanning_tree = Some(StpSettings::new(ADDRESS)),
        1 => bridge.rapid_spanning_tree = Some(RstpSettings::new(ADDRESS)),
        2 => {
            let bond = BondSettings {
                members: ["p1", "p2"].map(str::to_owned).into(),
                mode: BondMode::BalanceTcp,
                lacp: Some(LacpSettings { system: ADDRESS, ..LacpSettings::default() }),
                ..BondSettings::default()
            };
            bridge.bonds.insert("bond".to_owned(), bond);
        }
        _ => bridge.snooping = Some(SnoopingSettings::default()),
    }
    bridge
}

/// No frame may leave the switch with a deadline that never moves on. Returns whether the switch
/// has believed any of the frames.
pub(crate) fn receive(input: &[u8]) -> bool {
    let Some((&choice, mut rest)) = input.split_first() else { return false };
    let (mut tested, mut has_believed) = (TestSwitch::new(), false);
    let start = tested.now;
    tested.agent.edit(start, |switch| switch.configure_bridge(bridge(choice), start));
    while let Some((&[pause, length], after)) = rest.split_first_chunk()
        && let Some((frame, after)) = after.split_at_checked(length.into())
    {
        rest = after;
        tested.advance(Duration::from_millis(u64::from(pause).pow(2)));
        tested.agent.edit(tested.now, |switch| switch.set_fail_open(true));
        tested.receive(&mut Frame::new(frame));
        tested.advance(Duration::ZERO);
        tested.advance(Duration::ZERO);
        let (switch, now) = (tested.agent.switch(), tested.now);
        assert!(switch.next_deadline().is_none_or(|deadline| now < deadline));
        let tree = switch.stp_details().or(switch.rstp_details());
        has_believed |= tree.is_some_and(|tree| tree.root_port().is_some())
            || switch.lacp().iter().any(|lacp| lacp.members[0].is_attached)
            || switch.snooping_entries(now).is_some_and(|entries| !entries.is_empty());
    }
    tested.finish();
    has_believed
}

/// This needs no cargo-fuzz. `FUZZ_MUTATIONS` sets the number of inputs for each sample.
#[test]
fn no_mutation_of_a_neighbours_frames_causes_a_panic() {
    let rounds = std::env::var("FUZZ_MUTATIONS").map_or(200, |text| text.parse().unwrap());
    for file in crate::samples::paths("layer2") {
        let sample = std::fs::read(&file).unwrap();
        let is_valid = file.file_name().unwrap().to_string_lossy().starts_with("valid");
        assert!(!is_valid || receive(&sample), "{}", file.display());
        for seed in 0..rounds {
            let mut rng = fastrand::Rng::with_seed(seed);
            let mut input = [&sample, &sample[1..], &sample[1..]].concat();
            for _ in 0..rng.u8(1..12) {
                let at = rng.usize(1..input.len());
                input[at] = [0, 0xff, rng.u8(..), input[at] ^ 1 << rng.u8(..8)][rng.usize(..4)];
            }
            let result = std::panic::catch_unwind(|| receive(&input));
            assert!(result.is_ok(), "{}: {}", file.display(), input.escape_ascii());
        }
    }
}
