//! Frames with random damage.

use super::frames::*;
use super::rig::*;
use crate::frame::Packet;
use crate::{Action, Ct, CtZone, Frame, PortNo};

fn has_valid_checksums(bytes: &[u8]) -> bool {
    Packet::new(&mut Frame::new(bytes), PortNo(1)).unwrap().has_valid_checksums()
}

/// Exchanging two words keeps every checksum that covers both, so the damage reaches the tracker.
#[test]
fn nat_keeps_the_length_and_the_checksums_of_whatever_it_passes() {
    let mut random = fastrand::Rng::with_seed(1);
    for hosts in both_versions() {
        let (inside, outside) = (hosts.from(5000), ends(hosts.public, 5000, hosts.server, 80));
        let syn = Tcp { options: &[2, 4, 5, 0xb4, 1, 3, 3, 7], ..tcp(SYN, 1, 0) };
        let mut frames = vec![inside.tcp(syn, b""), inside.udp(b"data"), inside.echo_request()];
        for quoted in [outside.tcp(syn, b""), outside.udp(b"data"), outside.echo_request()] {
            frames.push(outside.back().unreachable(&quoted));
        }
        let second = Ct { zone: CtZone::Value(1), ..dnat(hosts.router) };
        let actions: [Action; 3] = [action(&snat(hosts.public)), action(&second), OUTPUT];
        let (mut rig, mut translated) = (Rig::new(), 0);
        for _ in 0..1500 {
            let mut frame = random.choice(&frames).unwrap().clone();
            let (words, _) = frame[inside.transport_at()..].as_chunks_mut::<2>();
            for _ in 0..random.u8(..3) {
                words.swap(random.usize(..words.len()), random.usize(..words.len()));
            }
            let sent = rig.run(&actions, &frame);
            let [bytes] = sent.bytes()[..] else { panic!("{frame:02x?} was dropped") };
            assert!(bytes.len() == frame.len() && has_valid_checksums(bytes), "{frame:02x?}");
            translated += usize::from(bytes != frame);
        }
        assert!(translated > 700, "{translated}");
    }
}
