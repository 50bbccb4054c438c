//! The frames that are built from keys.

use flowtable::Field;
use lab::trace::{Packet, frame_of};

use crate::files::sample_pcap;
use crate::reading::{read, read_with};

pub(crate) fn frame(packet: &Packet) -> Vec<u8> {
    let mut frame = vec![0xff; 9];
    frame_of(packet, [2, 0, 0, 0, 0, 1], [2, 0, 0, 0, 0, 2], &mut frame);
    frame
}

#[test]
fn the_switch_parses_a_built_frame_back_to_the_same_key() {
    let packets = [read(sample_pcap()).packets, read_with(sample_pcap(), "--no-decap").packets];
    for packet in packets.concat() {
        for length in [0, packet.length, 1001, 100_000] {
            let frame = frame(&Packet { length, ..packet.clone() });
            let key = switch::Frame::new(&frame).key().unwrap();
            assert_eq!(key.with(Field::InPort, 1).with(Field::InPhyPort, 1), packet.key);
            let is_solicitation = packet.key.get(Field::Ipv6NdTarget) != 0;
            assert!(length != 1001 || frame.len() == 1001 || is_solicitation);
        }
    }
}
