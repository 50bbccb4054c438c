//! Sends a series of frames through `ct` actions, so that later frames meet the connections, the
//! expectations and the fragments that earlier ones have left.

use std::collections::HashSet;
use std::time::Duration;

use ofagent::console::Request;
use switch::port::frame_from_kernel;

use crate::test_switch::TestSwitch;

const MAX_CONNECTIONS: u32 = 6;
const MAX_FRAGMENTS: u32 = 8;

/// The last byte of a frame's destination address chooses among these. `ADDRESS` is one of the
/// rule's IP version, and `ALG` the gateway for its protocol.
const ACTIONS: [&str; 6] = [
    "ct(commit,ALG,nat(src=ADDRESS:7-8)),output:2",
    "ct(commit,ALG,nat(dst=ADDRESS),table=1),output:2",
    "ct(nat,table=1),controller",
    "ct(table=1),ct(commit,force,exec(set_field:1->ct_mark)),controller",
    "ct(nat),ct(commit,zone=1,nat(src=ADDRESS,random),table=1)",
    "ct(ALG,commit),push_mpls:0x8847,output:2",
];

fn rules() -> Vec<String> {
    let mut rules = Vec::new();
    for (ip, address) in [("ip", "192.168.100.200"), ("ipv6", "[2001:db8::200]")] {
        rules.push(format!(
            "table=1,{ip},actions=ct(commit,nat),mod_vlan_vid:5,output:2,controller"
        ));
        let protocols =
            [("priority=1", ""), ("nw_proto=6", "alg=ftp,"), ("nw_proto=17", "alg=tftp,")];
        for (protocol, alg) in protocols {
            for (choice, actions) in ACTIONS.iter().enumerate() {
                let actions = actions.replace("ADDRESS", address).replace("ALG,", alg);
                let chosen = format!("dl_dst=00:00:00:00:00:0{choice}/00:00:00:00:00:07");
                rules.push(format!("{ip},{protocol},{chosen},actions={actions}"));
            }
        }
    }
    rules
}

/// Corrects the checksum of an IPv4 header, since a search would seldom get past it. A frame avoids
/// the check of its other checksums by leaving them to an offload.
fn correct_ipv4_checksum(frame: &mut [u8]) -> Option<()> {
    let length = usize::from(frame.get(14).filter(|&first| first >> 4 == 4)? & 0xf) * 4;
    let header = frame.get_mut(14..14 + length.max(20))?;
    header[10..12].fill(0);
    let words = header.as_chunks().0.iter().map(|&word| u32::from(u16::from_be_bytes(word)));
    let sum = !((words.sum::<u32>() % 0xffff) as u16);
    header[10..12].copy_from_slice(&sum.to_be_bytes());
    Some(())
}

/// Each frame in the input follows a byte with the seconds to wait, its length in two bytes, and a
/// `virtio_net_hdr`. Returns how many connections were committed.
pub(crate) fn track(mut input: &[u8]) -> u64 {
    let mut tested = TestSwitch::new();
    for rule in rules() {
        tested.serve(Request::AddFlow(rule)).unwrap();
    }
    let conntrack = tested.agent.switch().conntrack();
    conntrack.set_max_connections(MAX_CONNECTIONS);
    let mut settings = conntrack.fragment_settings();
    settings.max_fragments = MAX_FRAGMENTS;
    (settings.ipv4.min_size, settings.ipv6.min_size) = (400, 400);
    conntrack.set_fragment_settings(settings).unwrap();

    while let Some((&[seconds, high, low], rest)) = input.split_first_chunk()
        && let Some((header, rest)) = rest.split_first_chunk()
    {
        let bytes;
        (bytes, input) = rest.split_at(rest.len().min(u16::from_be_bytes([high, low]).into()));
        let mut bytes = bytes.to_vec();
        correct_ipv4_checksum(&mut bytes);
        tested.advance(Duration::from_secs(seconds.into()));
        if let Some(mut frame) = frame_from_kernel(header, None, &bytes) {
            tested.receive(&mut frame);
        }
        let (entries, mut tuples) = (conntrack.entries(tested.now), HashSet::new());
        assert!(entries.len() <= MAX_CONNECTIONS as usize);
        for entry in &entries {
            for tuple in HashSet::from([entry.original, entry.reply]) {
                assert!(tuples.insert((entry.zone, tuple)), "two connections have {tuple:?}");
            }
        }
    }
    assert_eq!(conntrack.count(tested.now), conntrack.entries(tested.now).len());
    assert!(conntrack.fragment_status(tested.now).held <= MAX_FRAGMENTS);
    tested.advance(Duration::from_secs(24 * 60 * 60));
    assert_eq!((conntrack.count(tested.now), conntrack.fragment_status(tested.now).held), (0, 0));
    conntrack.counters().created
}

#[test]
fn no_mutation_of_a_conversation_causes_a_panic() {
    let rounds = std::env::var("FUZZ_MUTATIONS").map_or(50, |text| text.parse().unwrap());
    for file in crate::samples::paths("conntrack") {
        let sample = std::fs::read(&file).unwrap();
        assert!(track(&sample) >= 5, "{}", file.display());
        for seed in 0..rounds {
            let (mut input, mut random) = (sample.clone(), fastrand::Rng::with_seed(seed));
            for _ in 0..random.u8(1..20) {
                input[random.usize(..sample.len())] ^= 1 << random.u8(..8);
            }
            let result = std::panic::catch_unwind(|| track(&input));
            assert!(result.is_ok(), "{}, seed {seed}", file.display());
        }
    }
}
