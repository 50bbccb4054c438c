//! Two sessions on a link without delay, with a clock that jumps to the next deadline.

use std::time::Duration;

use flowtable::Field;

use super::packet::ControlPacket;
use super::*;
use crate::{Frame, Time};

const fn ms(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds)
}

fn fast() -> BfdSettings {
    BfdSettings { min_rx: ms(100), ..BfdSettings::default() }
}

struct Link {
    ends: [Session; 2],
    now: Time,
    /// Whether the frames that each end sends arrive.
    works: [bool; 2],
    /// Whether each end receives other traffic.
    has_traffic: [bool; 2],
    received: [u64; 2],
    sent: [Vec<(Time, ControlPacket)>; 2],
}

impl Link {
    fn new(first: BfdSettings, second: BfdSettings) -> Self {
        let ends = [Session::new(first, 1, Time::ZERO), Session::new(second, 2, Time::ZERO)];
        let (has_traffic, received, sent) = Default::default();
        let mut link =
            Self { ends, now: Time::ZERO, works: [true; 2], has_traffic, received, sent };
        link.run(ms(1));
        link
    }

    fn run(&mut self, duration: Duration) {
        let end = self.now + duration;
        while let Some(next) = self.ends.iter().filter_map(Session::next_deadline).min()
            && next <= end
        {
            self.now = self.now.max(next);
            for from in 0..2 {
                self.received[from] += 10 * u64::from(self.has_traffic[from]);
                let Some(packet) = self.ends[from].run(self.received[from], self.now) else {
                    continue;
                };
                assert!(!packet.flags.contains(Flags::POLL | Flags::FINAL));
                self.sent[from].push((self.now, packet));
                if self.works[from] {
                    self.deliver(1 - from, packet);
                }
            }
        }
        self.now = end;
    }

    fn deliver(&mut self, to: usize, packet: ControlPacket) {
        self.received[to] += 1;
        self.ends[to].receive(&packet.to_frame(&BfdSettings::default(), [2; 6]), self.now);
    }

    fn states(&self) -> [State; 2] {
        self.ends.each_ref().map(|end| end.status().local.state)
    }

    fn forwarding(&self) -> [bool; 2] {
        self.ends.each_ref().map(Session::is_forwarding)
    }

    /// The shortest and the longest gap between the first end's packets, over 200 seconds.
    fn gaps(&mut self) -> [Duration; 2] {
        self.sent[0].clear();
        self.run(ms(200_000));
        let gaps = || self.sent[0].windows(2).map(|pair| pair[1].0.since(pair[0].0));
        [gaps().min().unwrap(), gaps().max().unwrap()]
    }
}

#[test]
fn a_session_goes_down_exactly_at_its_detection_time_and_comes_back() {
    let mut link = Link::new(fast(), BfdSettings { mult: 5, min_tx: ms(200), ..fast() });
    assert_eq!(link.forwarding(), [true; 2]);
    link.run(ms(1000));
    link.works[1] = false;
    // The detection time has the other end's multiplier and the slower of the two intervals.
    let detect_time = link.sent[1].last().unwrap().0 + ms(5 * 200);
    link.run(detect_time.since(link.now) - ms(1));
    assert_eq!(link.forwarding(), [true; 2]);
    link.run(ms(1));
    assert_eq!(link.forwarding(), [false; 2]);
    let reasons = link.ends.each_ref().map(|end| end.status().local.diagnostic);
    assert_eq!(reasons, [Diagnostic::DETECTION_TIME_EXPIRED, Diagnostic::NEIGHBOR_SIGNALED_DOWN]);
    link.run(ms(10_000));
    assert_eq!(link.states(), [State::Down, State::Init]);
    link.works[1] = true;
    link.run(ms(1000));
    assert_eq!(link.forwarding(), [true; 2]);
    assert_eq!(link.ends[0].status().flap_count, 3);
}

#[test]
fn intervals_have_jitter_and_are_slow_while_the_session_is_down() {
    assert_eq!(Link::new(fast(), fast()).gaps(), [ms(75), ms(100)]);
    assert_eq!(Link::new(BfdSettings { mult: 1, ..fast() }, fast()).gaps(), [ms(75), ms(90)]);
    let mut link = Link::new(fast(), fast());
    link.works = [false; 2];
    link.run(ms(1000));
    assert_eq!(link.gaps(), [ms(750), ms(1000)]);
}

#[test]
fn a_slower_rate_waits_for_the_answer_to_its_poll() {
    let mut link = Link::new(fast(), BfdSettings { mult: 255, ..fast() });
    link.works[1] = false;
    link.ends[0].configure(BfdSettings { min_tx: ms(5000), ..fast() }, link.now);
    link.run(ms(2000));
    assert_eq!(link.ends[0].status().tx_interval, ms(100));
    assert_eq!(link.sent[0].last().unwrap().1.flags, Flags::POLL);
    link.works[1] = true;
    link.run(ms(60_000));
    assert_eq!(link.ends[0].status().tx_interval, ms(5000));
    assert_eq!(link.ends.each_ref().map(|end| end.status().flap_count), [1, 1]);
}

#[test]
fn a_peer_can_ask_for_no_packets_or_go_down_on_purpose() {
    let changes: [fn(&mut ControlPacket); 2] =
        [|packet| packet.flags = Flags::DEMAND, |packet| packet.intervals.rx = Duration::ZERO];
    for change in changes {
        let mut link = Link::new(fast(), BfdSettings { mult: 255, ..fast() });
        let mut packet = link.sent[1].last().unwrap().1;
        packet.flags = Flags::empty();
        change(&mut packet);
        link.deliver(0, packet);
        assert_eq!(link.ends[0].next_deadline(), Some(link.now + ms(255 * 100)));
        link.deliver(0, ControlPacket { state: State::AdminDown, ..packet });
        assert_eq!(link.states()[0], State::Down);
    }
}

#[test]
fn concatenated_path_down_stops_only_the_other_end() {
    let mut link = Link::new(BfdSettings { cpath_down: true, ..fast() }, fast());
    assert_eq!((link.states(), link.forwarding()), ([State::Up; 2], [true, false]));
    link.ends[0].configure(fast(), link.now);
    link.run(ms(1));
    assert_eq!(link.forwarding(), [true; 2]);
}

#[test]
fn an_idle_port_decays_to_the_longer_interval() {
    let mut link = Link::new(BfdSettings { decay_min_rx: Some(ms(3000)), ..fast() }, fast());
    for (has_traffic, interval) in [(true, 100), (false, 3000), (true, 100)] {
        link.has_traffic[0] = has_traffic;
        link.run(ms(7000));
        assert_eq!(link.ends[1].status().tx_interval, ms(interval));
    }
    assert_eq!(link.ends[0].status().flap_count, 1);
}

#[test]
fn with_forwarding_if_rx_traffic_stands_in_for_control_packets_for_a_while() {
    for (has_traffic, lasts) in [(true, 9900), (false, 0)] {
        let mut link = Link::new(BfdSettings { forwarding_if_rx: true, ..fast() }, fast());
        (link.has_traffic[0], link.works[1]) = (has_traffic, false);
        link.run(ms(lasts));
        assert!(link.forwarding()[0]);
        link.run(ms(400));
        assert!(!link.forwarding()[0]);
    }
}

/// A frame that Open vSwitch 3.1 sent, with the default settings.
const FROM_OVS: &str = "0023200000019254d566c825080045c0003400000000ff1164fba9fe0101a9fe0100\
    c0000ec80020000020400318f88dedda00000000000f4240000f424000000000";

fn from_ovs() -> Vec<u8> {
    let byte = |at| u8::from_str_radix(&FROM_OVS[at..at + 2], 16).unwrap();
    (0..FROM_OVS.len()).step_by(2).map(byte).collect()
}

#[test]
fn a_frame_of_open_vswitch_is_read_and_written() {
    let frame = from_ovs();
    let packet = ControlPacket::from_frame(&frame).unwrap();
    assert_eq!((packet.state, packet.mult), (State::Down, 3));
    assert_eq!(packet.intervals, Intervals { tx: ms(1000), rx: ms(1000) });
    let ours = packet.to_frame(&BfdSettings::default(), frame[6..12].try_into().unwrap());
    // Only the UDP source port differs.
    assert_eq!((&ours[..34], &ours[36..]), (&frame[..34], &frame[36..]));
}

#[test]
fn invalid_packets_are_discarded() {
    let frame = from_ovs();
    for length in 0..frame.len() {
        assert_eq!(ControlPacket::from_frame(&frame[..length]), None);
    }
    // The TTL, the version, the flags, being up without a peer, the multiplier and the length.
    for (at, byte) in [(22, 254), (42, 0x40), (43, 0x44), (43, 0x41), (43, 0xc0), (44, 0), (45, 25)]
    {
        let mut changed = frame.clone();
        changed[at] = byte;
        assert_eq!(ControlPacket::from_frame(&changed), None, "byte {at}");
    }
    let mut link = Link::new(fast(), fast());
    let packet = link.sent[1].last().unwrap().1;
    link.deliver(0, ControlPacket { state: State::Down, your_discriminator: 9, ..packet });
    assert_eq!(link.states()[0], State::Up);
}

#[test]
fn packets_for_another_session_go_to_the_tables() {
    let mut key = Frame::new(&from_ovs()).key().unwrap();
    key.set(Field::TunnelId, 5);
    let default = BfdSettings::default;
    for (settings, is_taken) in [
        (default(), true),
        (BfdSettings { src_ip: default().dst_ip, ..default() }, true),
        (BfdSettings { src_ip: [10, 0, 0, 1].into(), ..default() }, false),
        (BfdSettings { remote_dst_mac: Some(default().local_dst_mac), ..default() }, true),
        (BfdSettings { remote_dst_mac: Some([2; 6]), ..default() }, false),
        (BfdSettings { check_tnl_key: true, ..default() }, false),
    ] {
        assert_eq!(is_for_session(&key, &settings), is_taken, "{settings:?}");
    }
}
