//! FTP and TFTP.

use std::net::IpAddr;

use flowtable::Field;

use super::frames::*;
use super::rig::*;
use crate::conntrack::ftp::Announcement;
use crate::conntrack::tuple::Direction;
use crate::{Action, Ct, CtAlg, Frame};

/// The client's and the server's first sequence number after the handshake.
const CLIENT: u32 = 101;
const SERVER: u32 = 501;

/// A control connection, as the client and as the server see it.
struct Control {
    rig: Rig,
    inside: Ends,
    outside: Ends,
}

impl Control {
    fn open(mut rig: Rig, ct: Ct, inside: Ends, outside: Ends) -> Self {
        let ct = Ct { alg: Some(CtAlg::Ftp), exec: vec![set_mark(7)], ..ct };
        rig.ct(&ct, &inside.tcp(tcp(SYN, CLIENT - 1, 0), b""));
        rig.ct(&bare_nat(), &outside.back().tcp(tcp(SYN | ACK, SERVER - 1, CLIENT), b""));
        Self { rig, inside, outside }
    }

    fn without_nat(hosts: &Hosts) -> Self {
        let ends = ends(hosts.client, 5000, hosts.server, 21);
        Self::open(Rig::new(), commit(), ends, ends)
    }

    fn behind_snat(rig: Rig, hosts: &Hosts, client: IpAddr, port: u16) -> Self {
        let [inside, outside] = [client, hosts.public].map(|src| ends(src, port, hosts.server, 21));
        Self::open(rig, snat(hosts.public), inside, outside)
    }

    /// Looks the frame up and then translates it, as most rule sets do.
    fn pass(&mut self, frame: &[u8]) -> Vec<u8> {
        let seen = self.rig.chain(&[action(&lookup()), action(&bare_nat())], &bare_nat(), frame);
        assert!(seen.state().contains(EST));
        seen.frame().to_vec()
    }

    #[track_caller]
    fn command(&mut self, header: Tcp<'_>, text: &str, translated: Tcp<'_>, expected: &str) {
        let frame = self.inside.tcp(header, text.as_bytes());
        assert_eq!(self.pass(&frame), self.outside.tcp(translated, expected.as_bytes()));
    }

    #[track_caller]
    fn reply(&mut self, header: Tcp<'_>, text: &str, translated: Tcp<'_>, expected: &str) {
        let frame = self.outside.back().tcp(header, text.as_bytes());
        assert_eq!(self.pass(&frame), self.inside.back().tcp(translated, expected.as_bytes()));
    }
}

fn syn(ends: Ends) -> Vec<u8> {
    ends.tcp(tcp(SYN, 1, 0), b"")
}

/// The command by which a client says that it listens on `port`.
fn active(address: IpAddr, port: u16) -> String {
    match address {
        IpAddr::V4(_) => format!(
            "PORT {},{},{}\r\n",
            address.to_string().replace('.', ","),
            port / 256,
            port % 256
        ),
        IpAddr::V6(_) => format!("EPRT |2|{address}|{port}|\r\n"),
    }
}

#[test]
fn announcements_are_read_in_each_syntax() {
    let read = |text: &str, direction| {
        let found = Announcement::read(text.as_bytes(), direction)?;
        assert_eq!(
            found.text_for(found.address.unwrap_or(ipv4().server), found.port),
            text[found.at.clone()]
        );
        Some(format!("{:?} {}", found.address, found.port))
    };
    for (text, direction, expected) in [
        ("PORT 10,0,0,1,4,1\r\n", Direction::Original, "Some(10.0.0.1) 1025"),
        ("port  10,0,0,1,255,255\n", Direction::Original, "Some(10.0.0.1) 65535"),
        ("EPRT |1|132.235.1.2|6275|\r\n", Direction::Original, "Some(132.235.1.2) 6275"),
        (
            "EPRT !2!1080::8:800:200c:417a!5282!\r\n",
            Direction::Original,
            "Some(1080::8:800:200c:417a) 5282",
        ),
        ("227 Entering Passive Mode (10,0,0,2,4,1).\r\n", Direction::Reply, "Some(10.0.0.2) 1025"),
        ("227 =10,0,0,2,4,1\r\n", Direction::Reply, "Some(10.0.0.2) 1025"),
        ("229 Entering Extended Passive Mode (|||6446|)\r\n", Direction::Reply, "None 6446"),
    ] {
        assert_eq!(read(text, direction).as_deref(), Some(expected));
        assert_eq!(read(text, direction.opposite()), None);
        assert!((0..text.len() - 2).all(|end| read(&text[..end], direction).is_none()));
    }
    for text in [
        "PORT 10,0,0,1,4",
        "PORT 10,0,0,256,4,1",
        "PORT 10,0,0,1,0,0",
        "PORT ",
        "EPRT |||5|",
        "EPRT |2|10.0.0.1|5|",
        "EPRT |1|10.0.0.1|65536|",
        "EPRT |1|10.0.0.1|5",
    ] {
        assert_eq!(read(&format!("{text}\r\n"), Direction::Original), None, "{text}");
    }
}

#[test]
fn a_data_connection_is_related_and_inherits_the_mark_and_the_tuple() {
    for hosts in both_versions() {
        let mut control = Control::without_nat(&hosts);
        let (to_client, to_server) = (
            ends(hosts.server, 20, hosts.client, 6000),
            ends(hosts.client, 6001, hosts.server, 7000),
        );
        assert_eq!(control.rig.state(&lookup(), &syn(to_client)), NEW);
        let (port, passive) = (active(hosts.client, 6000), "229 Go on (|||7000|)\r\n");
        let (command, reply) = (tcp(ACK, CLIENT, SERVER), tcp(ACK, SERVER, CLIENT));
        control.command(command, &port, command, &port);
        control.reply(reply, passive, reply, passive);
        let rig = &mut control.rig;
        for mut data in [to_client, to_server] {
            for ct in [lookup(), commit()] {
                let seen = rig.ct(&ct, &syn(data));
                assert_eq!(
                    (seen.state(), seen.field(Field::CtMark), seen.field(Field::CtTpDst)),
                    (NEW | REL, 7, 21)
                );
            }
            assert_eq!(
                rig.state(&lookup(), &data.back().tcp(tcp(SYN | ACK, 1, 2), b"")),
                EST | REL | RPL
            );
            data.src.set_port(999);
            assert_eq!(
                rig.state(&lookup(), &syn(data)),
                NEW,
                "an announcement admits one connection"
            );
        }
    }
}

#[test]
fn only_a_live_control_connection_admits_its_own_latest_announcements() {
    let hosts = ipv4();
    let mut control = Control::without_nat(&hosts);
    let mut header = tcp(ACK, CLIENT, SERVER);
    for text in
        (6000..6009).map(|port| active(hosts.client, port)).chain([active(hosts.router, 22)])
    {
        control.command(header, &text, header, &text);
        header.seq += text.len() as u32;
    }
    let rig = &mut control.rig;
    let is_expected = |rig: &mut Rig, to, port| {
        rig.state(&lookup(), &syn(ends(hosts.server, 20, to, port))) == NEW | REL
    };
    let beyond_window =
        control.inside.tcp(tcp(ACK, 1 << 30, SERVER), active(hosts.client, 23).as_bytes());
    assert_eq!(rig.state(&lookup(), &beyond_window), INV);
    assert!((6001..6009).all(|port| is_expected(rig, hosts.client, port)));
    assert!([6000, 22, 23].iter().all(|&port| !is_expected(rig, hosts.client, port)));
    assert!(!is_expected(rig, hosts.router, 22));
    rig.wait(86_400);
    assert!(!is_expected(rig, hosts.client, 6008));
}

#[test]
fn source_nat_rewrites_active_commands_and_shifts_the_sequence_numbers() {
    for hosts in both_versions() {
        let mut control = Control::behind_snat(Rig::new(), &hosts, hosts.client, 5000);
        let (mut inner, mut outer) = (CLIENT, CLIENT);
        for port in [6000, 6001] {
            let (text, expected) = (active(hosts.client, port), active(hosts.public, port));
            for _retransmission in 0..2 {
                control.command(tcp(ACK, inner, SERVER), &text, tcp(ACK, outer, SERVER), &expected);
                control.reply(tcp(ACK, SERVER, outer), "", tcp(ACK, SERVER, inner), "");
            }
            (inner, outer) = (inner + text.len() as u32, outer + expected.len() as u32);
            control.reply(tcp(ACK, SERVER, outer), "", tcp(ACK, SERVER, inner), "");
            let [arriving, leaving] =
                [hosts.public, hosts.client].map(|to| ends(hosts.server, 20, to, port));
            let ct = Ct { commit: true, ..bare_nat() };
            control.rig.ct(&ct, &syn(arriving)).assert_is(NEW | REL | DNAT, &syn(leaving));
            let answer = |ends: Ends| ends.back().tcp(tcp(SYN | ACK, 1, 2), b"");
            control
                .rig
                .ct(&bare_nat(), &answer(leaving))
                .assert_is(EST | REL | RPL | SNAT, &answer(arriving));
        }
        control.command(
            tcp(ACK, inner + 6, SERVER),
            "QUIT\r\n",
            tcp(ACK, outer + 6, SERVER),
            "QUIT\r\n",
        );
        let sack = |seq: u32| {
            [&[1, 5, 10][..], &(seq + 6).to_be_bytes(), &(seq + 12).to_be_bytes(), &[0]].concat()
        };
        let (sent, received) = (sack(outer), sack(inner));
        control.reply(
            Tcp { options: &sent, ..tcp(ACK, SERVER, outer) },
            "",
            Tcp { options: &received, ..tcp(ACK, SERVER, inner) },
            "",
        );
    }
}

#[test]
fn destination_nat_rewrites_passive_replies() {
    let hosts = ipv4();
    let to = |dst, port| ends(hosts.client, 5000, dst, port);
    let mut control =
        Control::open(Rig::new(), dnat(hosts.public), to(hosts.server, 21), to(hosts.public, 21));
    let (text, expected) =
        ("227 Go on (192,168,100,200,4,1).\r\n", "227 Go on (10,0,0,2,4,1).\r\n");
    control.reply(tcp(ACK, SERVER, CLIENT), text, tcp(ACK, SERVER, CLIENT), expected);
    let after = |text: &str| tcp(ACK, CLIENT, SERVER + text.len() as u32);
    control.command(after(expected), "LIST\r\n", after(text), "LIST\r\n");
    let data = control.rig.ct(&Ct { commit: true, ..bare_nat() }, &syn(to(hosts.server, 1025)));
    data.assert_is(NEW | REL | DNAT, &syn(to(hosts.public, 1025)));
}

#[test]
fn two_clients_behind_one_address_may_announce_the_same_port() {
    let (hosts, header, mut rig) = (ipv4(), tcp(ACK, CLIENT, SERVER), Rig::new());
    let clients = [(hosts.client, 6000), (hosts.other_client, 6001)];
    for (client, public_port) in clients {
        let mut control = Control::behind_snat(rig, &hosts, client, public_port - 1000);
        control.command(header, &active(client, 6000), header, &active(hosts.public, public_port));
        rig = control.rig;
    }
    for (client, public_port) in clients {
        let data =
            rig.ct(&snat(hosts.router), &syn(ends(hosts.server, 20, hosts.public, public_port)));
        assert_eq!(data.frame(), syn(ends(hosts.server, 20, client, 6000)));
    }
}

#[test]
fn a_command_in_an_offloaded_frame_is_rewritten_for_the_copy_alone() {
    for hosts in both_versions() {
        for size in [100, 1400] {
            let mut control = Control::behind_snat(Rig::new(), &hosts, hosts.client, 5000);
            let (header, rest) = (tcp(ACK, CLIENT, SERVER), "NOOP\r\n".repeat(100));
            let [text, expected] =
                [hosts.client, hosts.public].map(|address| active(address, 6000) + &rest);
            let mut frame = control.inside.offloaded(header, text.as_bytes(), size);
            control
                .rig
                .rule(
                    1,
                    flowtable::Match::any()
                        .with(Field::EthType, frame.key().unwrap().get(Field::EthType)),
                    [action(&bare_nat()), OUTPUT],
                )
                .unwrap();
            let actions: [Action; 2] = [to_table(&lookup(), 1), OUTPUT];
            let sent = control.rig.run_frame(&actions, &mut frame);
            let frames: [Frame; 2] = [
                control.outside.offloaded(header, expected.as_bytes(), size),
                control.inside.offloaded(header, text.as_bytes(), size),
            ];
            assert_eq!(sent.bytes(), frames.each_ref().map(Frame::bytes));
        }
    }
}

#[test]
fn a_tftp_server_answers_from_another_port() {
    for hosts in both_versions() {
        let (mut rig, ct) = (Rig::new(), Ct { alg: Some(CtAlg::Tftp), ..snat(hosts.public) });
        let clients = [(hosts.client, 5000), (hosts.other_client, 5001)];
        for (client, _) in clients {
            rig.ct(&ct, &ends(client, 5000, hosts.server, 69).udp(b"\0\x01file\0octet\0"));
        }
        for (client, public_port) in clients {
            let (arriving, leaving) = (
                ends(hosts.server, 999, hosts.public, public_port),
                ends(hosts.server, 999, client, 5000),
            );
            let data = rig.ct(&Ct { commit: true, ..bare_nat() }, &arriving.udp(b"\0\x03\0\x01"));
            data.assert_is(NEW | REL | DNAT, &leaving.udp(b"\0\x03\0\x01"));
            let ack = rig.ct(&bare_nat(), &leaving.back().udp(b"\0\x04\0\x01"));
            ack.assert_is(EST | REL | RPL | SNAT, &arriving.back().udp(b"\0\x04\0\x01"));
        }
    }
}
