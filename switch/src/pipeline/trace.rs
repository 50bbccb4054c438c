//! Following a packet through the pipeline without sending, learning or counting anything.

use std::sync::Arc;

use flowtable::{Field, Key, Match};

use super::walk::Walk;
use super::{Batch, ControlTask, Egress, PacketIn, Scratch};
use crate::frame::{Packet, ether_type};
use crate::port::Port;
use crate::{Action, Count, Error, FlowInfo, Frame, Instructions, PortNo, TableId, TxMetadata};

/// Something that happens to a packet on its way.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum TraceStep {
    /// It matched a rule.
    Hit(FlowInfo),
    /// It matched no rule of a table.
    Miss(TableId),
    /// An action began.
    Action(Action),
    /// A rule's immediate actions are done, and its other instructions follow.
    Instructions(Arc<Instructions>),
    /// It left through a port, or went to the controllers, with these fields.
    Sent(PortNo, Box<Key>),
    /// Why something did or did not happen.
    Remark(&'static str),
}

/// A packet's way through a switch.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Trace {
    /// Its fields at the start.
    pub first: Key,
    /// What happened, each with its depth in resubmits and groups.
    pub steps: Vec<(u32, TraceStep)>,
    /// Its fields at the end.
    pub last: Key,
}

struct Nowhere;

impl Egress for Nowhere {
    fn transmit(&mut self, _: &Port, _: TxMetadata, _: &Frame) {}
    fn packet_in(&mut self, _: PacketIn) {}
    fn errand(&mut self, _: ControlTask) {}
}

impl Batch<'_> {
    /// Follows a packet with these fields. With a `frame`, they give only the pipeline's state.
    pub fn trace(&self, fields: &Match, frame: Option<&[u8]>) -> Result<Trace, Error> {
        let mut bytes = frame.map_or_else(|| Frame::template_for(fields), Frame::new);
        let packet = match frame {
            Some(_) => Packet::with_pipeline_fields(&mut bytes, fields),
            None => Packet::compose(&mut bytes, fields),
        };
        let mut packet = packet.ok_or(Error::BadPacket)?;
        packet.arrived = Count::default();
        let (first, mut steps) = (packet.key().clone(), Vec::new());
        let (scratch, egress) = (&mut Scratch::default(), &mut Nowhere);
        let mut walk = Walk::new(&self.pipeline, scratch, egress, self.now);
        walk.trace = Some(&mut steps);
        match self.pipeline.port(packet.in_port()) {
            Some(port) => walk.arrive(&mut packet, port),
            None => walk.start(&mut packet),
        }
        drop(walk);
        let mut last = packet.key().clone();
        // A made-up packet has type zero, which a real frame cannot keep through a rewrite.
        if first.get(Field::EthType) == 0 {
            let sent = steps.iter_mut().filter_map(|step| {
                if let TraceStep::Sent(_, key) = &mut step.1 { Some(&mut **key) } else { None }
            });
            let untyped = sent
                .chain([&mut last])
                .filter(|key| key.get(Field::EthType) == ether_type::NONE.into());
            untyped.for_each(|key| key.set(Field::EthType, 0));
        }
        Ok(Trace { first, steps, last })
    }
}
