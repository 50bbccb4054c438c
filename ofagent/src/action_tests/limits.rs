//! No nesting of actions exhausts the stack, the memory or the time of a switch.

use bytes::BytesMut;
use flowtable::Match;
use switch::{Action, Command, Error, FlowMod, Instructions, TableId};

use super::fixture::{Fixture, SYN, actions, segment};
use crate::Version::V10;
use crate::text::read_shown_instructions;
use crate::wire::{OfpError, Reader, Writer, action_out, instruction};

fn nested(depth: usize, inner: &str) -> String {
    format!("{}{inner}{}", "clone(".repeat(depth), ")".repeat(depth))
}

fn encode_and_decode(actions: &[Action]) -> Result<Instructions, OfpError> {
    let mut bytes = BytesMut::new();
    action_out::put_list(&mut Writer::new(&mut bytes, V10), actions, &Match::any());
    instruction::read(Reader::new(&bytes, V10))
}

#[test]
fn the_parser_the_decoder_and_the_switch_allow_the_same_depth() {
    let text = nested(Action::MAX_NESTING, "output:2");
    assert_eq!(Fixture::new(&[&format!("actions={text}")]).forward(&segment(1, SYN)), [2]);
    assert!(encode_and_decode(&actions(&text)).is_ok());

    for depth in [Action::MAX_NESTING + 1, 5000] {
        let error = read_shown_instructions(&nested(depth, "output:2")).unwrap_err();
        assert_eq!(error.to_string(), "actions may be nested at most 99 deep");
    }
    let deeper = [Action::Clone(actions(&text).into())];
    assert_eq!(encode_and_decode(&deeper), Err(OfpError::OFPBAC_TOO_MANY));
    let instructions = Instructions::apply_actions(deeper);
    let rule = FlowMod::Add(
        TableId::FIRST,
        Match::any(),
        Default::default(),
        Default::default(),
        instructions,
    );
    assert_eq!(Fixture::new(&[]).apply(Command::Flow(rule)), Err(Error::BadArgument));
}

#[test]
fn nested_actions_count_towards_the_most_actions_of_a_rule() {
    let half = format!("clone({})", "1,".repeat(512));
    assert!(read_shown_instructions(&format!("{half},{half}")).is_err());
    let both = [actions(&half), actions(&half)].concat();
    assert_eq!(encode_and_decode(&both), Err(OfpError::OFPBAC_TOO_MANY));
}

#[test]
fn a_loop_through_the_new_actions_ends() {
    for actions in [
        nested(Action::MAX_NESTING, "resubmit(,0)"),
        "clone(table),clone(table)".to_owned(),
        "bundle(eth_src,0,active_backup,ofport,members:table)".to_owned(),
        format!("{}resubmit(,0)", "push:xxreg0,".repeat(1000)),
        "clone(controller(pause)),clone(resubmit(,0)),clone(resubmit(,0))".to_owned(),
    ] {
        let mut switch = Fixture::new(&[&format!("actions={actions},output:2")]);
        assert!(switch.forward(&segment(1, SYN)).is_empty(), "{actions}");
        assert_eq!(switch.agent.switch().overruns(), 1, "{actions}");
    }
}
