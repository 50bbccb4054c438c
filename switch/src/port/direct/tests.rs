use std::sync::{Arc, Weak};
use std::time::Duration;

use super::captures::{Captures, ListedSocket};
use super::end::{LinkEnd, Monitor, Pair, Route, Wire};
use super::output::DirectOutput;
use super::queue::{KERNEL_DELAY, LinkQueue, MAX_FRAMES, ReadEnd};
use super::status::LinkStatus;
use crate::port::{IngressPort, PortCounters, UpcallQueue};
use crate::{Frame, PortNo, Switch, Time};

fn queue() -> Arc<LinkQueue> {
    let (forwarder, upcalls) = (Switch::default().forwarder(), UpcallQueue::new(|| {}).into());
    LinkQueue::new(
        IngressPort::new(PortNo(1), Arc::default(), forwarder, upcalls),
        Weak::<()>::new(),
    )
}

fn frame(number: u32) -> Frame {
    Frame::new(&number.to_be_bytes().repeat(15))
}

fn number(frame: &Frame) -> u32 {
    u32::from_be_bytes(frame.bytes()[..4].try_into().unwrap())
}

fn take_all(queue: &LinkQueue) -> Vec<Frame> {
    let mut frames = Vec::new();
    queue.take(&mut frames, usize::MAX, usize::MAX);
    frames
}

/// One sender changes between the two ways at random, while the kernel delays frames and the
/// receiver reads and serves at random moments.
#[test]
fn frames_stay_in_order_however_the_mode_changes() {
    for seed in 0..300 {
        let (queue, mut random) = (queue(), fastrand::Rng::with_seed(seed));
        let (mut now, mut sent, mut is_direct, mut is_served) = (Time::ZERO, 0, true, false);
        let (mut in_kernel, mut received) = (Vec::<(Time, u32)>::new(), Vec::new());
        for step in 0..2000 {
            now = now + Duration::from_micros(random.u64(..200));
            match random.u8(..10) {
                0 => is_direct = !is_direct,
                1..=3 if step < 1000 => {
                    let numbers = sent..sent + random.u32(1..5);
                    sent = numbers.end;
                    if !is_direct && queue.begin_kernel_send() {
                        let due = now + KERNEL_DELAY.mul_f64(random.f64());
                        in_kernel.extend(numbers.map(|number| (due, number)));
                        queue.end_kernel_send(now);
                    } else {
                        is_served |= queue.push(&mut numbers.map(frame).collect());
                    }
                }
                4..=6 => {
                    is_served |= queue.read_kernel(&mut Vec::new(), now, |frames| {
                        let due = in_kernel.iter().take_while(|(due, _)| *due <= now).count();
                        frames.extend(in_kernel.drain(..due.min(4)).map(|(_, n)| frame(n)));
                        if due > 4 { ReadEnd::Budget } else { ReadEnd::Empty }
                    });
                }
                _ if is_served => {
                    let mut batch = Vec::new();
                    queue.take(&mut batch, 8, usize::MAX);
                    let forwarded = batch.len().min(random.usize(1..12));
                    received.extend(batch.drain(..forwarded).map(|frame| number(&frame)));
                    is_served = queue.end_turn(&mut batch);
                }
                _ => {}
            }
        }
        assert_eq!(received, Vec::from_iter(0..sent), "seed {seed}");
    }
}

#[test]
fn direct_frames_wait_for_a_sender_that_has_chosen_the_kernel_and_not_yet_sent() {
    let (queue, late) = (queue(), Time::ZERO + Duration::from_secs(1));
    queue.expect_kernel_frames(Time::ZERO);
    assert!(queue.begin_kernel_send());
    assert!(queue.push(&mut vec![frame(1)]));
    _ = queue.read_kernel(&mut Vec::new(), late, |_| ReadEnd::Empty);
    // The send ends after the sockets were found empty.
    _ = queue.read_kernel(&mut Vec::new(), late, |_| {
        queue.end_kernel_send(Time::ZERO + KERNEL_DELAY);
        ReadEnd::Empty
    });
    assert!(take_all(&queue).is_empty());
    _ = queue.read_kernel(&mut vec![frame(0)], late, |_| ReadEnd::Empty);
    assert_eq!(Vec::from_iter(take_all(&queue).iter().map(number)), [0, 1]);
}

#[test]
fn a_full_queue_counts_what_it_drops_and_has_one_server() {
    let queue = queue();
    assert!(queue.push(&mut (0..1000).map(frame).collect()));
    assert!(!queue.push(&mut (1000..1100).map(frame).collect()));
    let stats = queue.receiver.counters.read(PortNo(1), Duration::ZERO);
    assert_eq!(stats.receive_drops as usize, 1100 - MAX_FRAMES);
    assert_eq!(take_all(&queue).len(), MAX_FRAMES);
    assert!(!queue.push(&mut vec![frame(0)]), "the turn has not ended");
    assert!(queue.end_turn(&mut Vec::new()));
    queue.close();
    assert!(take_all(&queue).is_empty() && !queue.end_turn(&mut Vec::new()));
}

struct NoMonitor;

impl Monitor for NoMonitor {
    fn catch_up(&self) {}
    fn catch_up_in_advance(&self) -> bool {
        false
    }
    fn expect_change(&self) {}
    fn note_use(&self) {}
    fn hand_over(&self, _: Arc<LinkQueue>) {}
    fn status(&self, _: u32) -> Option<LinkStatus> {
        None
    }
}

/// Offers a frame of `length` bytes to `actions`, and returns what crosses the link, and whether
/// the first of those frames has the offered buffer.
fn cross(
    length: usize,
    actions: impl Fn(&mut Frame, &mut dyn FnMut(&Frame)),
) -> (Vec<Frame>, bool) {
    let (end, outbound) = (LinkEnd::new(Arc::new(NoMonitor)), queue());
    let wire =
        Wire { sender_mtu: 9000, receiver_mtu: 9000, has_tso: true, has_checksum_offload: true };
    let (inbound, was_used) = (queue(), false);
    end.set_pair(Some(Pair {
        outbound: outbound.clone(),
        inbound,
        wire,
        is_direct: true,
        was_used,
    }));
    let (mut output, counters) = (DirectOutput::default(), Arc::<PortCounters>::default());
    let frames = &mut [Frame::default(), Frame::new(&vec![7; length])];
    let address = frames[1].bytes().as_ptr();
    output.offer(frames);
    actions(&mut frames[1], &mut |frame| {
        assert_eq!(output.send(&end, &counters, frame), Route::Direct)
    });
    output.take_offered(frames);
    output.flush();
    let crossed = take_all(&outbound);
    let sent = counters.read(PortNo(1), Duration::ZERO).sent;
    assert_eq!(sent, crossed.iter().map(Frame::count).sum());
    let has_moved = crossed[0].bytes().as_ptr() == address;
    (crossed, has_moved)
}

#[test]
fn a_frame_crosses_without_a_copy_and_as_it_was_when_it_was_output() {
    for length in [60, 1514, 9000] {
        let (crossed, has_moved) = cross(length, |frame, output| output(frame));
        assert!(has_moved && crossed.len() == 1 && crossed[0].bytes() == vec![7; length]);

        let changes: [fn(&mut Frame); 5] = [
            |frame| frame.fill(&[8; 50]),
            |frame| frame.set_len(50),
            |frame| frame.skip(10),
            |frame| frame.copy_from(&Frame::new(&[8; 50])),
            |frame| assert!(frame.restore_vlan_tag(0x8100, 1)),
        ];
        for change in changes {
            let mut changed = Frame::new(&vec![7; length]);
            change(&mut changed);
            let (crossed, _) = cross(length, |frame, output| {
                output(frame);
                change(frame);
                output(frame);
            });
            let crossed = Vec::from_iter(crossed.iter().map(Frame::bytes));
            assert_eq!(crossed, [&vec![7; length], changed.bytes()]);
        }
    }
}

#[test]
fn the_number_of_sockets_is_not_relied_on_while_a_new_one_may_be_bound() {
    let socket = |inode, ifindex, protocol| ListedSocket {
        inode,
        ifindex,
        protocol,
        has_virtio_header: false,
    };
    let (mut captures, at) =
        (Captures::default(), |seconds| Time::ZERO + Duration::from_secs(seconds));
    captures.update(Ok(vec![socket(1, 5, 3), socket(2, 0, 0x88cc)]), at(10));
    assert!(captures.is_current(Some(2), at(10)) && !captures.is_current(Some(3), at(10)));
    assert!(captures.has_capture(5, &[]) && !captures.has_capture(5, &[1]));
    assert!(!captures.has_capture_of_all());
    for seconds in [20, 21] {
        captures.update(Ok(vec![socket(3, 0, 0)]), at(seconds));
        assert!(!captures.is_current(Some(1), at(21)) && captures.is_current(Some(1), at(22)));
    }
    captures.update(Ok(vec![socket(3, 0, 3)]), at(30));
    assert!(captures.has_capture_of_all());
}
