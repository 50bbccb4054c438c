//! The message sequences of Bianco and others' tables 1 and 3, for each switch of a line of three.

use controller::App;
use controller::apps::{Fwd, Ifwd};
use lab::host::Protocol;
use lab::testbed::{Captured, Simulation, Testbed};

use crate::{flow, layout, seconds};

/// Returns a letter for each message: packet-`i`n, packet-`o`ut, flow-`m`od, `b`arrier and `r`eply.
fn transcripts(app: impl App) -> [String; 3] {
    let mut layout = layout(app, "line,3", [0, 2]);
    for switch in &mut layout.switches {
        switch.control_delay = seconds(1e-6);
    }
    layout.flows.push(flow(Protocol::Ping, [0, 1], 1.0, 3, 0.5));
    let (mut network, mut letters) = (Simulation::new(layout).unwrap(), <[String; 3]>::default());
    network.run_until(seconds(0.9));
    network.take_capture();
    network.run_until(seconds(3.0));
    assert_eq!(network.hosts().outcomes()[0].received, 3);
    for (_, captured) in network.take_capture() {
        let (Captured::FromSwitch(switch, bytes) | Captured::ToSwitch(switch, bytes)) = captured
        else {
            continue;
        };
        let mut rest = &bytes[..];
        while let [_, kind, high, low, ..] = *rest {
            letters[switch].push(match kind {
                10 => 'i',
                13 => 'o',
                14 => 'm',
                20 => 'b',
                21 => 'r',
                _ => '?',
            });
            rest = &rest[u16::from_be_bytes([high, low]).into()..];
        }
    }
    letters
}

#[test]
fn fwd_sends_the_messages_of_table_1() {
    // The ARP request comes first. The ARP reply, the echo request and the echo reply follow, and
    // each gets its rules.
    assert_eq!(
        transcripts(Fwd::new(0)),
        ["io iombr iombr iombr"; 3].map(|phases| phases.replace(' ', ""))
    );
}

#[test]
fn ifwd_sends_the_messages_of_table_3() {
    // The second direction's rules do not wait for the reply to the first barrier.
    let phases = ["io o i o mbmbrr", "io mbmbrr", "io i o i mbmbrr"];
    assert_eq!(transcripts(Ifwd::new(0)), phases.map(|phases| phases.replace(' ', "")));
}
