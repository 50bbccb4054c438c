//! TCP's states and windows.

use super::frames::*;
use super::rig::*;
use crate::conntrack::TcpState::{self, *};
use crate::frame::CtState;

/// One TCP connection, whose client commits it.
struct Conversation {
    rig: Rig,
    out: Ends,
}

impl Conversation {
    fn new() -> Self {
        Self { rig: Rig::new(), out: ipv4().from(5000) }
    }

    /// The next sequence numbers are then 101 for the client and 501 for the server.
    fn established() -> Self {
        let mut talk = Self::new();
        talk.handshake(&[], &[]);
        talk
    }

    fn handshake(&mut self, client_options: &[u8], server_options: &[u8]) {
        assert_eq!(self.client(Tcp { options: client_options, ..tcp(SYN, 100, 0) }, 0), NEW);
        assert_eq!(
            self.server(Tcp { options: server_options, ..tcp(SYN | ACK, 500, 101) }, 0),
            EST | RPL
        );
        assert_eq!(self.client(tcp(ACK, 101, 501), 0), EST);
    }

    fn client(&mut self, header: Tcp<'_>, length: usize) -> CtState {
        self.rig.state(&commit(), &self.out.tcp(header, &vec![0; length]))
    }

    fn server(&mut self, header: Tcp<'_>, length: usize) -> CtState {
        self.rig.state(&lookup(), &self.out.back().tcp(header, &vec![0; length]))
    }

    #[track_caller]
    fn assert_stage(&self, states: [TcpState; 2], seconds: u64) {
        let entry = &self.rig.conntrack.entries(self.rig.now)[0];
        let tcp = entry.tcp.unwrap();
        assert_eq!(
            ([tcp.original.state, tcp.reply.state], entry.timeout.as_secs()),
            (states, seconds)
        );
    }
}

#[test]
fn a_connection_goes_through_its_states_and_timeouts() {
    let mut talk = Conversation::new();
    for _retransmission in 0..2 {
        assert_eq!(talk.client(tcp(SYN, 100, 0), 0), NEW);
        talk.assert_stage([SynSent, Closed], 30);
    }
    talk.server(tcp(SYN | ACK, 500, 101), 0);
    talk.assert_stage([Established, SynSent], 30);
    talk.client(tcp(ACK, 101, 501), 10);
    talk.assert_stage([Established, Established], 86_400);
    talk.rig.wait(1000);
    assert_eq!(talk.rig.count(), 1);
    talk.client(tcp(FIN | ACK, 111, 501), 0);
    talk.assert_stage([Closing, Established], 900);
    talk.server(tcp(FIN | ACK, 501, 112), 0);
    talk.assert_stage([FinWait2, Closing], 45);
    assert_eq!(talk.client(tcp(ACK, 112, 502), 0), EST);
    talk.assert_stage([FinWait2, FinWait2], 30);
    talk.rig.wait(30);
    assert_eq!(talk.rig.count(), 0);
}

#[test]
fn impossible_flags_are_invalid_and_a_syn_ack_opens_nothing() {
    for flags in [0, FIN, SYN | FIN, SYN | RST, SYN | 0x08, RST | 0x20, FIN | 0x28] {
        assert_eq!(Conversation::new().client(tcp(flags, 101, 501), 0), INV);
        assert_eq!(Conversation::established().client(tcp(flags, 101, 501), 0), INV);
    }
    assert_eq!(Conversation::new().client(tcp(SYN | ACK, 100, 1), 0), INV);
}

#[test]
fn data_must_lie_within_the_window() {
    let mut talk = Conversation::established();
    assert_eq!(talk.client(tcp(ACK, 101, 501), 1001), INV);
    assert_eq!(talk.client(tcp(ACK, 101, 501), 1000), EST);
    assert_eq!(talk.client(tcp(ACK, 1101, 501), 1), INV);
    assert_eq!(talk.server(tcp(ACK, 501, 601), 0), EST | RPL);
    assert_eq!(talk.client(tcp(ACK, 1101, 501), 500), EST);
    assert_eq!(talk.client(tcp(ACK, 601, 501), 10), EST, "a retransmission");
    assert_eq!(talk.client(tcp(ACK, 600, 501), 10), INV, "more than a window back");
    assert_eq!(talk.client(tcp(ACK, 1601, 100_000), 0), INV, "it acknowledges what was never sent");
    talk.rig.conntrack.set_checks_tcp_sequence(false);
    assert_eq!(talk.client(tcp(ACK, 1 << 30, 100_000), 10), EST);
}

#[test]
fn windows_are_scaled_only_if_both_ends_offer_it() {
    let (mss, scale) = (&[2, 4, 5, 0xb4][..], &[2, 4, 5, 0xb4, 1, 3, 3, 4][..]);
    for (client, server, window) in [(scale, scale, 16_000), (scale, mss, 1000), (mss, scale, 1000)]
    {
        let mut talk = Conversation::new();
        talk.handshake(client, server);
        talk.server(tcp(ACK, 501, 101), 0);
        assert_eq!(talk.client(tcp(ACK, 101, 501), window + 1), INV);
        assert_eq!(talk.client(tcp(ACK, 101, 501), window), EST);
    }
}

#[test]
fn a_reset_needs_the_right_number_and_frees_the_tuple() {
    let mut talk = Conversation::established();
    assert_eq!(talk.server(tcp(RST, 900, 0), 0), INV);
    assert_eq!(talk.client(tcp(SYN, 1 << 30, 0), 0), INV);
    talk.assert_stage([Established, Established], 86_400);
    assert_eq!(talk.server(tcp(RST, 501, 0), 0), EST | RPL);
    talk.assert_stage([TimeWait, TimeWait], 30);
    assert_eq!(talk.client(tcp(SYN, 1 << 30, 0), 0), NEW);
    talk.assert_stage([SynSent, Closed], 30);
    assert_eq!(talk.server(tcp(RST | ACK, 0, (1 << 30) + 1), 0), EST | RPL, "connection refused");
}

#[test]
fn a_connection_is_picked_up_in_its_middle() {
    let mut talk = Conversation::new();
    assert_eq!(talk.client(tcp(ACK, 3 << 30, 1 << 30), 100), NEW);
    assert_eq!(talk.server(tcp(ACK, 1 << 30, (3 << 30) + 100), 100), EST | RPL);
    assert_eq!(talk.client(tcp(ACK, (3 << 30) + 100, (1 << 30) + 100), 60_000), EST);
    talk.assert_stage([Established, Established], 86_400);
}

#[test]
fn a_second_attempt_and_a_simultaneous_open_are_followed() {
    let mut talk = Conversation::new();
    talk.client(tcp(SYN, 1 << 30, 0), 0);
    talk.handshake(&[], &[]);
    assert_eq!(talk.client(tcp(ACK, 101, 501), 10), EST);

    let mut talk = Conversation::new();
    talk.client(tcp(SYN, 100, 0), 0);
    talk.server(tcp(SYN, 1 << 30, 0), 0);
    assert_eq!(talk.client(tcp(SYN | ACK, 100, (1 << 30) + 1), 0), EST);
    assert_eq!(talk.server(tcp(SYN | ACK, 1 << 30, 101), 0), EST | RPL);
    talk.assert_stage([Established, Established], 86_400);
}

#[test]
fn offloaded_frames_of_any_size_stay_valid_while_the_numbers_wrap() {
    for hosts in both_versions() {
        let (mut rig, out) = (Rig::new(), hosts.from(5000));
        let scaled = |header| Tcp { options: &[1, 3, 3, 7], window: 65_535, ..header };
        let mut seq = u32::MAX - 200_000;
        rig.ct(&commit(), &out.tcp(scaled(tcp(SYN, seq - 1, 0)), b""));
        rig.ct(&lookup(), &out.back().tcp(scaled(tcp(SYN | ACK, 500, seq)), b""));
        for length in [60_000, 100, 65_400, 150_000, 3000] {
            let mut frame = out.offloaded(tcp(ACK, seq, 501), &vec![7; length], 1400);
            let seen = rig.run_frame(&[to_table(&lookup(), 9)], &mut frame);
            assert_eq!((seen.state(), seen.packet_ins.len()), (EST, length.div_ceil(1400)));
            seq = seq.wrapping_add(length as u32);
            let ack = Tcp { window: 2000, ..tcp(ACK, 501, seq) };
            assert_eq!(rig.state(&lookup(), &out.back().tcp(ack, b"")), EST | RPL);
        }
        let mut beyond = out.offloaded(tcp(ACK, seq.wrapping_add(250_000), 501), &[7; 7000], 1400);
        assert_eq!(rig.run_frame(&[to_table(&lookup(), 9)], &mut beyond).state(), INV);
        assert_eq!(rig.conntrack.counters().invalid, 5);
    }
}
