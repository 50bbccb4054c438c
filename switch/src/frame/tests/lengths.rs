//! The actions that depend on a frame's length, on GSO frames.

use fastrand::Rng;
use flowtable::Field;

use super::{offloaded, through};
use crate::{Action, Frame, Operand, PortNo, Subfield};

#[test]
fn truncation_and_check_pkt_larger_go_by_segments() {
    let random = &mut Rng::with_seed(5);
    let bit = Subfield::new(Operand::Field(Field::EthDst), 0, 1).unwrap();
    for _ in 0..200 {
        let (frame, _) = offloaded(random);
        let send = |actions: &[Action]| {
            let mut copy = Frame::default();
            copy.copy_from(&frame);
            through(actions, [copy]).unwrap()
        };
        let segments = send(&[]);
        let cut = segments.iter().map(|segment| segment[..segment.len().min(90)].to_vec());
        let expected = Vec::from_iter(cut.chain(segments.clone()));
        assert_eq!(send(&[Action::OutputTruncated(PortNo::IN_PORT, 90)]), expected);
        let longest = segments[0].len() as u16;
        for (length, is_larger) in [(longest - 1, 1), (longest, 0)] {
            assert_eq!(send(&[Action::CheckPktLarger(length, bit)])[0][5] & 1, is_larger);
        }
    }
}
