//! Recognizes the replies that a controller sends after simulated time has moved on.
//!
//! Packets that hit are replayed in no time, so a late reply usually arrives while the replay is
//! waiting for the reply to a later packet-in. It is then told apart by its contents: it is about an
//! earlier packet.

use std::collections::VecDeque;

use bytes::Bytes;
use flowtable::Key;
use ofagent::controller::{Message, ToSwitch};
use switch::FlowMod;

use super::connection::{OFPT_FLOW_MOD, OFPT_PACKET_OUT};

/// How many packet-ins are remembered. A reply to an older one is not recognized as late.
const REMEMBERED: usize = 1024;

struct Question {
    frame: Bytes,
    key: Key,
    /// The number of the wait in which it should have been answered.
    wait: u64,
    has_packet_out: bool,
    has_flow_mod: bool,
}

#[derive(Default)]
pub(super) struct Lateness {
    questions: VecDeque<Question>,
    wait: u64,
    pub(super) late_replies: u64,
}

impl Lateness {
    pub(super) fn packet_in(&mut self, frame: Bytes, key: Key) {
        if self.questions.len() == REMEMBERED {
            self.questions.pop_front();
        }
        let wait = self.wait;
        let question = Question { frame, key, wait, has_packet_out: false, has_flow_mod: false };
        self.questions.push_back(question);
    }

    /// From now on, replies to the packet-ins so far are late.
    pub(super) fn time_moves_on(&mut self) {
        self.wait += 1;
    }

    pub(super) fn reply(&mut self, message: &Bytes) {
        let wait = self.wait;
        let is_late = match message[1] {
            OFPT_PACKET_OUT => {
                let is_answered = |question: &&mut Question| {
                    !question.has_packet_out && message.ends_with(&question.frame)
                };
                // Equal frames are common, so the packet-in of this wait is tried first.
                self.questions.iter_mut().rev().find(is_answered).is_some_and(|question| {
                    question.has_packet_out = true;
                    question.wait < wait
                })
            }
            OFPT_FLOW_MOD => self.is_late_flow_mod(message),
            _ => false,
        };
        self.late_replies += u64::from(is_late);
    }

    /// A rule that matches only a packet that was already answered is not late. Controllers add
    /// such rules for the opposite direction of the packet that they are answering.
    fn is_late_flow_mod(&mut self, message: &Bytes) -> bool {
        let decoded = Message::from_bytes(message.clone()).and_then(|message| message.to_switch());
        let Some(ToSwitch::Flow(FlowMod::Add(_, matcher, ..), _)) = decoded else { return false };
        let wait = self.wait;
        let is_open = |question: &Question| {
            question.wait == wait || !(question.has_flow_mod || question.has_packet_out)
        };
        let mut questions = self.questions.iter_mut().rev();
        questions.find(|question| is_open(question) && matcher.matches(&question.key)).is_some_and(
            |question| {
                question.has_flow_mod = true;
                question.wait < wait
            },
        )
    }
}
