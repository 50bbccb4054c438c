//! Streams of OpenFlow messages, to a switch and to a controller or proxy.

use std::time::Duration;

use ofagent::controller::Channel;
use ofagent::{ConnectionId, ConnectionSettings, Version, Versions};
use switch::Time;

use crate::test_switch::TestSwitch;

pub(crate) const OFPT_HELLO: u8 = 0;
const OFPT_ERROR: u8 = 1;
const OFPT10_STATS_REQUEST: u8 = 16;
const OFPT_MULTIPART_REQUEST: u8 = 18;

pub(crate) fn message(version: Version, kind: u8, body: &[u8]) -> Vec<u8> {
    [&[version as u8, kind][..], &(8 + body.len() as u16).to_be_bytes(), &[0; 4], body].concat()
}

/// Cuts the input into messages, and corrects the version and the length of each. Otherwise few
/// mutated inputs would pass the checks of the header.
fn messages(version: Version, mut input: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    std::iter::from_fn(move || {
        let &[_, kind, high, low, ..] = input.first_chunk::<8>()?;
        let whole = input
            .split_off(..usize::from(u16::from_be_bytes([high, low])).clamp(8, input.len()))?;
        Some(message(version, kind, &whole[8..]))
    })
}

fn connect(tested: &mut TestSwitch, version: Version) -> ConnectionId {
    let id = tested
        .agent
        .connect(ConnectionSettings::controller(Versions::from_iter([version])), tested.now);
    exchange(tested, id, &message(version, OFPT_HELLO, &[]));
    id
}

/// Sends bytes to the switch, and returns the types of its replies, which must be whole messages.
fn exchange(tested: &mut TestSwitch, id: ConnectionId, message: &[u8]) -> Vec<u8> {
    tested.agent.receive(id, message, tested.now, &mut tested.output);
    let (mut output, mut kinds) = (tested.agent.output(id), Vec::new());
    let total = output.len();
    while !output.is_empty() {
        let length = usize::from(u16::from_be_bytes([output[2], output[3]]));
        assert!(length >= 8, "a reply is shorter than a header");
        kinds.push(output[1]);
        output = &output[length..];
    }
    tested.agent.sent(id, total, tested.now);
    kinds
}

/// Checks that the switch can list its rules (OFPMP_FLOW) and its groups (OFPMP_GROUP_DESC) in
/// every OpenFlow version.
pub(crate) fn list_in_every_version(tested: &mut TestSwitch) {
    use Version::{V10, V11, V12, V13, V14, V15};
    for version in [V10, V11, V12, V13, V14, V15] {
        let id = connect(tested, version);
        let requests = if version == V10 {
            vec![message(
                version,
                OFPT10_STATS_REQUEST,
                &[&[0, 1, 0, 0, 0, 0x3f, 0xff, 0xff][..], &[0; 36], &[0xff; 4]].concat(),
            )]
        } else {
            let flows =
                [&[0, 1][..], &[0; 6], &[0xff; 12], &[0; 20], &[0, 1, 0, 4, 0, 0, 0, 0]].concat();
            let groups = [0, 7, 0, 0, 0, 0, 0, 0, 0xff, 0xff, 0xff, 0xfc, 0, 0, 0, 0];
            vec![
                message(version, OFPT_MULTIPART_REQUEST, &flows),
                message(
                    version,
                    OFPT_MULTIPART_REQUEST,
                    &groups[..if version < V15 { 8 } else { 16 }],
                ),
            ]
        };
        let kinds = exchange(tested, id, &requests.concat());
        assert!(!kinds.is_empty() && !kinds.contains(&OFPT_ERROR), "{version}: {kinds:?}");
        tested.agent.disconnect(id, tested.now);
    }
}

pub(crate) fn to_switch(version: Version, input: &[u8]) {
    let mut tested = TestSwitch::new();
    let id = connect(&mut tested, version);
    // This fills the packet buffers, so that a message can refer to one.
    tested.receive_test_frames();
    for message in messages(version, input) {
        exchange(&mut tested, id, &message);
    }
    tested.receive_test_frames();
    tested.advance(Duration::from_secs(1));
    exchange(&mut tested, id, &[]);
    list_in_every_version(&mut tested);
    tested.finish();
}

/// Decodes messages of both directions and encodes them again, as a proxy does.
pub(crate) fn to_controller(input: &[u8]) {
    let version = if input.first() == Some(&1) { Version::V10 } else { Version::V13 };
    let mut channel = Channel::new(version, Time::ZERO);
    for bytes in [message(version, OFPT_HELLO, &[])].into_iter().chain(messages(version, input)) {
        channel.receive(&bytes, Time::ZERO);
        while let Some(message) = channel.next_message() {
            if let Some(decoded) = message.to_switch() {
                channel.send_to_switch(1, &decoded);
            }
            if let Some(decoded) = message.from_switch() {
                channel.send_to_controller(1, &decoded);
            }
            let _ = (message.is_experimenter(), message.table_written());
            channel.forward(1, &message);
        }
    }
}
