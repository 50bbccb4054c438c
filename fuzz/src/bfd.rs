//! Sends frames to a port that has a BFD session, while time passes.

use std::time::Duration;

use switch::{BridgeSettings, Frame, PortNo, PortSettings};

use crate::test_switch::TestSwitch;

/// Where a frame without options holds "your discriminator".
const YOUR_DISCRIMINATOR: std::ops::Range<usize> = 50..54;

/// The input is a byte of settings, and then frames. Two bytes precede each frame: the tenths of a
/// second that pass after it, and its length.
pub(crate) fn frames(input: &[u8]) -> Option<()> {
    let (&choices, mut rest) = input.split_first()?;
    let (mut bridge, mut port) = (BridgeSettings::default(), PortSettings::default());
    let settings = port.bfd.insert(Box::default());
    settings.forwarding_if_rx = choices & 1 != 0;
    settings.decay_min_rx = (choices & 2 != 0).then_some(Duration::from_secs(2));
    settings.cpath_down = choices & 4 != 0;
    settings.mult = (choices >> 3).max(1);
    bridge.ports.insert("p1".to_owned(), port);
    let mut tested = TestSwitch::new();
    tested.agent.edit(tested.now, |switch| switch.configure_bridge(bridge, tested.now));
    let status = |tested: &TestSwitch| tested.agent.switch().bfd_status(PortNo(1)).unwrap();
    while let Some((&[tenths, length], after)) = rest.split_first_chunk() {
        let frame;
        (frame, rest) = after.split_at_checked(length.into())?;
        let mut frame = frame.to_vec();
        // A search would never guess the discriminator, so a 1 stands for it.
        if let Some(field @ [0, 0, 0, 1]) = frame.get_mut(YOUR_DISCRIMINATOR) {
            field.copy_from_slice(&status(&tested).local.discriminator.to_be_bytes());
        }
        tested.receive(&mut Frame::new(&frame));
        tested.advance(Duration::from_millis(100) * tenths.into());
        // An answer to a poll may be followed by a poll, but then the session must rest.
        tested.advance(Duration::ZERO);
        assert!(tested.agent.next_deadline().is_none_or(|deadline| deadline > tested.now));
        let is_operational = tested.agent.switch().port(PortNo(1))?.is_operational();
        assert_eq!(is_operational, status(&tested).is_forwarding);
    }
    Some(())
}

#[test]
fn mutated_frames_leave_the_session_consistent() {
    let (sample, mut random) =
        (include_bytes!("../samples/bfd/valid"), fastrand::Rng::with_seed(1));
    assert_eq!(frames(sample), Some(()));
    for _ in 0..500 {
        let mut input = sample.to_vec();
        for _ in 0..random.usize(1..20) {
            input[random.usize(..sample.len())] = random.u8(..) >> random.u8(..8);
        }
        frames(&input);
    }
}
