//! Streams of OpenFlow messages, to a switch and to a controller or proxy.

use std::time::Duration;

use ofagent::controller::Channel;
use ofagent::{ConnectionId, ConnectionSettings, Version, Versions};
use switch::Time;

use crate::bench::Bench;

const ERROR: u8 = 1;

pub(crate) fn message(version: Version, kind: u8, body: &[u8]) -> Vec<u8> {
    [&[version as u8, kind][..], &(8 + body.len() as u16).to_be_bytes(), &[0; 4], body].concat()
}

/// Cuts the input into messages. The version is set, and the length made to fit, as a mutation
/// would otherwise rarely get past them.
fn messages(version: Version, mut input: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    std::iter::from_fn(move || {
        let &[_, kind, high, low, ..] = input.first_chunk::<8>()?;
        let whole = input
            .split_off(..usize::from(u16::from_be_bytes([high, low])).clamp(8, input.len()))?;
        Some(message(version, kind, &whole[8..]))
    })
}

fn connect(bench: &mut Bench, version: Version) -> ConnectionId {
    let id = bench
        .agent
        .connect(ConnectionSettings::controller(Versions::from_iter([version])), bench.now);
    exchange(bench, id, &message(version, 0, &[]));
    id
}

/// Returns the types of the answers, which must be whole messages.
fn exchange(bench: &mut Bench, id: ConnectionId, message: &[u8]) -> Vec<u8> {
    bench.agent.receive(id, message, bench.now, &mut bench.outcome);
    let (mut output, mut kinds) = (bench.agent.output(id), Vec::new());
    let total = output.len();
    while !output.is_empty() {
        let length = usize::from(u16::from_be_bytes([output[2], output[3]]));
        assert!(length >= 8, "an answer is shorter than a header");
        kinds.push(output[1]);
        output = &output[length..];
    }
    bench.agent.sent(id, total, bench.now);
    kinds
}

/// Whatever the switch has taken, it must be able to list in every version.
pub(crate) fn list_in_every_version(bench: &mut Bench) {
    for version in [Version::V10, Version::V12, Version::V13, Version::V14] {
        let id = connect(bench, version);
        let requests = if version == Version::V10 {
            vec![message(
                version,
                16,
                &[&[0, 1, 0, 0, 0, 0x3f, 0xff, 0xff][..], &[0; 36], &[0xff; 4]].concat(),
            )]
        } else {
            let flows =
                [&[0, 1][..], &[0; 6], &[0xff; 12], &[0; 20], &[0, 1, 0, 4, 0, 0, 0, 0]].concat();
            vec![message(version, 18, &flows), message(version, 18, &[0, 7, 0, 0, 0, 0, 0, 0])]
        };
        let kinds = exchange(bench, id, &requests.concat());
        assert!(!kinds.is_empty() && !kinds.contains(&ERROR), "{version}: {kinds:?}");
        bench.agent.disconnect(id, bench.now);
    }
}

pub(crate) fn to_switch(version: Version, input: &[u8]) {
    let mut bench = Bench::new();
    let id = connect(&mut bench, version);
    // So that there are buffers to refer to.
    bench.carry_traffic();
    for message in messages(version, input) {
        exchange(&mut bench, id, &message);
    }
    bench.carry_traffic();
    bench.wait(Duration::from_secs(1));
    exchange(&mut bench, id, &[]);
    list_in_every_version(&mut bench);
    bench.finish();
}

/// A proxy reads messages of both directions, and writes them again.
pub(crate) fn to_controller(input: &[u8]) {
    let version = if input.first() == Some(&1) { Version::V10 } else { Version::V13 };
    let mut channel = Channel::new(version, Time::ZERO);
    for bytes in [message(version, 0, &[])].into_iter().chain(messages(version, input)) {
        channel.receive(&bytes, Time::ZERO);
        while let Some(message) = channel.next_message() {
            message.to_switch().inspect(|read| channel.send_to_switch(1, read));
            message.from_switch().inspect(|read| channel.send_to_controller(1, read));
            let _ = (message.is_experimenter(), message.table_written());
            channel.forward(1, &message);
        }
    }
}
