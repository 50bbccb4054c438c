//! The entry points of the pipeline: received frames, a packet-out, and a trace.

use std::sync::Arc;

use flowtable::{Field, Match};
use parking_lot::{RwLock, RwLockReadGuard};

use super::context::{ActionOrigin, Context, Scratch};
use super::lookahead::{MAX_PACKETS, Prediction};
use super::state::Pipeline;
use super::trace::{Trace, TraceStart, Tracer};
use super::{execute, ingress, monitored, resume, tunnel};
use crate::frame::{Packet, Snapshot};
use crate::port::{DropReason, Port, PortConfig};
use crate::tunnel::{Arrival, destination_of};
use crate::{
    Action, Continuation, ControlTask, Count, Egress, Error, Frame, PacketIn, PacketInReason,
    PortNo, TableId, Time, TxMetadata,
};

/// A handle through which any thread can forward frames through a switch.
#[derive(Clone)]
pub struct Forwarder(pub(crate) Arc<RwLock<Pipeline>>);

impl Forwarder {
    /// Starts a batch of frames that arrived at about `now`. Changes to the switch wait until the
    /// batch is dropped.
    pub fn batch(&self, now: Time) -> Batch<'_> {
        Batch { pipeline: self.0.read(), now }
    }
}

/// The fewest frames that it pays to look up together.
const MIN_PACKETS: usize = 6;

/// How a frame arrived.
#[derive(Clone, Copy)]
struct Source<'a> {
    port: &'a Port,
    /// The outer headers, if the frame had any.
    arrival: Option<&'a Arrival>,
    /// The `pkt_mark` and the queue that a patch port has carried.
    carried: TxMetadata,
}

/// A read lock on the pipeline. All frames that are processed through it see the same tables.
pub struct Batch<'a> {
    pipeline: RwLockReadGuard<'a, Pipeline>,
    now: Time,
}

impl Batch<'_> {
    /// Processes a frame that arrived on `in_port`.
    pub fn receive(
        &self,
        in_port: PortNo,
        frame: &mut Frame,
        scratch: &mut Scratch,
        egress: &mut dyn Egress,
    ) {
        self.receive_tunnelled(in_port, None, TxMetadata::default(), frame, scratch, egress);
    }

    /// Whether [`receive_batch`](Self::receive_batch) is faster than [`receive`](Self::receive).
    #[doc(hidden)]
    #[inline]
    pub fn has_large_table(&self) -> bool {
        self.pipeline.last_large_table().is_some()
    }

    /// Does what [`receive`](Self::receive) does for each of `frames` in order, but looks them up
    /// together. It stops after a frame that makes `must_pause` true, and leaves the other frames
    /// unchanged. Returns the number of frames that it has processed.
    #[doc(hidden)]
    pub fn receive_batch<E: Egress>(
        &self,
        in_port: PortNo,
        frames: &mut [Frame],
        scratch: &mut Scratch,
        egress: &mut E,
        must_pause: impl Fn(&E) -> bool,
    ) -> usize {
        let Some(port) = self.pipeline.port(in_port) else { return frames.len() };
        let source = Source { port, arrival: None, carried: TxMetadata::default() };
        let last_large = self.pipeline.last_large_table().filter(|_| !self.pipeline.fail_open);
        let mut done = 0;
        for frames in frames.chunks_mut(MAX_PACKETS) {
            match last_large {
                Some(last) if frames.len() >= MIN_PACKETS => {
                    done += self.look_ahead(source, last, frames, scratch, egress, &must_pause);
                }
                _ => {
                    for frame in frames {
                        let packet = &mut None;
                        Packet::new_in(packet, frame, in_port);
                        self.process(source, packet, &[], scratch, egress);
                        done += 1;
                        if must_pause(egress) {
                            break;
                        }
                    }
                }
            }
            if must_pause(egress) {
                break;
            }
        }
        done
    }

    /// Does the work of [`receive_batch`](Self::receive_batch) for at most [`MAX_PACKETS`] frames.
    /// It makes their lookups in the tables up to `last` in advance.
    #[inline(never)]
    fn look_ahead<E: Egress>(
        &self,
        source: Source<'_>,
        last: TableId,
        frames: &mut [Frame],
        scratch: &mut Scratch,
        egress: &mut E,
        must_pause: impl Fn(&E) -> bool,
    ) -> usize {
        let mut packets = [const { None }; MAX_PACKETS];
        let packets = &mut packets[..frames.len()];
        let mut lookahead = std::mem::take(&mut scratch.lookahead);
        for (packet, frame) in packets.iter_mut().zip(frames) {
            Packet::new_in(packet, frame, source.port.number());
        }
        for (position, packet) in packets.iter_mut().enumerate() {
            // A fragment is usually looked up with a changed key.
            let whole = packet.as_mut().filter(|packet| !packet.is_fragment());
            lookahead.start(position, whole.map(Packet::key));
        }
        lookahead.predict(&self.pipeline, last, packets.len());
        let mut done = 0;
        for packet in packets {
            self.process(source, packet, lookahead.predictions(done), scratch, egress);
            done += 1;
            if must_pause(egress) {
                break;
            }
        }
        scratch.lookahead = lookahead;
        done
    }

    /// Processes a frame that arrived on a tunnel or a dummy port.
    pub(crate) fn receive_from_virtual_port(
        &self,
        in_port: PortNo,
        arrival: Option<&Arrival>,
        frame: &mut Frame,
        scratch: &mut Scratch,
        egress: &mut dyn Egress,
    ) {
        if !self.drops_as_down(in_port) {
            self.receive_tunnelled(in_port, arrival, TxMetadata::default(), frame, scratch, egress);
        }
    }

    /// Processes a frame that arrived on a patch port. As in Open vSwitch, it keeps its `pkt_mark`
    /// and its queue.
    pub(crate) fn receive_from_patch_port(
        &self,
        in_port: PortNo,
        carried: TxMetadata,
        frame: &mut Frame,
        scratch: &mut Scratch,
        egress: &mut dyn Egress,
    ) {
        if !self.drops_as_down(in_port) {
            self.receive_tunnelled(in_port, None, carried, frame, scratch, egress);
        }
    }

    /// Counts a frame as dropped if its port has OFPPC_PORT_DOWN. Patch ports and tunnels have no
    /// interface that would stop receiving.
    fn drops_as_down(&self, in_port: PortNo) -> bool {
        let port = self.pipeline.port(in_port);
        let down = port.filter(|port| port.info.config.contains(PortConfig::DOWN));
        down.inspect(|port| port.counters.dropped(DropReason::NoReceive, 1)).is_some()
    }

    /// Processes a frame that arrived on `in_port` with these outer headers, if it had any, and
    /// with the `pkt_mark` and the queue that a patch port has `carried`.
    #[inline]
    fn receive_tunnelled(
        &self,
        in_port: PortNo,
        arrival: Option<&Arrival>,
        carried: TxMetadata,
        frame: &mut Frame,
        scratch: &mut Scratch,
        egress: &mut dyn Egress,
    ) {
        let Some(port) = self.pipeline.port(in_port) else { return };
        let packet = &mut None;
        Packet::new_in(packet, frame, in_port);
        self.process(Source { port, arrival, carried }, packet, &[], scratch, egress);
    }

    /// Counts and processes a received packet, which is `None` if its frame is too short.
    #[inline]
    fn process(
        &self,
        Source { port, arrival, carried }: Source<'_>,
        packet: &mut Option<Packet<'_>>,
        predictions: &[Prediction],
        scratch: &mut Scratch,
        egress: &mut dyn Egress,
    ) {
        let Some(packet) = packet else {
            return port.counters.dropped(DropReason::Malformed, 1);
        };
        if packet.check_offload().is_none() {
            return port.counters.dropped(DropReason::Malformed, 1);
        }
        let count = packet.frame.count();
        port.counters.received(count);
        let mut process = |packet: &mut Packet<'_>, scratch: &mut Scratch, count: Count| {
            packet.count_on_arrival = count;
            if !ingress::police(packet, port, self.now) {
                return;
            }
            packet.queue = carried.queue;
            if carried.mark != 0 {
                packet.set(Field::PktMark, carried.mark.into());
            }
            let context = &mut Context::new(&self.pipeline, scratch, egress, self.now);
            context.predictions = predictions;
            if arrival.is_none_or(|arrival| tunnel::admit(context, packet, port, arrival)) {
                match &self.pipeline.monitor {
                    None => ingress::receive(context, packet, port),
                    Some(monitor) => monitored::receive(context, monitor, packet, port),
                }
            }
        };
        if !packet.is_tunnelled_gso() {
            return process(packet, scratch, count);
        }
        // The kernel cannot be asked to segment inside a host's own tunnel, so it is done here.
        let mut segment = scratch.take();
        for index in 0..count.packets as usize {
            packet.tunnel_segment_into(index, &mut segment);
            let count = segment.count();
            if let Some(mut packet) = Packet::new(&mut segment, port.number()) {
                process(&mut packet, scratch, count);
            }
        }
        scratch.put_back(segment);
    }

    pub(crate) fn netdev(&self, port: PortNo) -> Option<&dyn std::any::Any> {
        Some(&**self.pipeline.port(port)?.netdev())
    }

    /// `OFPT_PACKET_OUT`: executes a controller's `actions` on a frame, with the given `in_port`.
    pub fn packet_out(
        &self,
        in_port: PortNo,
        actions: &[Action],
        frame: &mut Frame,
        scratch: &mut Scratch,
        egress: &mut dyn Egress,
    ) -> Result<(), Error> {
        packet_out(&self.pipeline, in_port, actions, frame, scratch, egress, self.now)
    }

    /// `NXT_RESUME`: continues with a frame that `controller(pause)` has sent to a controller.
    /// `fields` are its pipeline fields.
    #[doc(hidden)]
    pub fn resume(
        &self,
        continuation: &Continuation,
        fields: &Match,
        frame: &mut Frame,
        scratch: &mut Scratch,
        egress: &mut dyn Egress,
    ) -> Result<(), Error> {
        resume::check(continuation)?;
        let mut packet = Packet::with_pipeline_fields(frame, fields).ok_or(Error::BadPacket)?;
        packet.set(Field::InPhyPort, packet.in_port().0.into());
        monitored::observe_output(&self.pipeline, packet.in_port(), egress, self.now, |egress| {
            let context = &mut Context::new(&self.pipeline, scratch, egress, self.now);
            resume::run(context, &mut packet, continuation);
        });
        Ok(())
    }

    /// Reports what the switch would do with a packet. Nothing is sent, learned or counted.
    ///
    /// `fields` describes the packet. If `frame` is given, the headers come from it, and `fields`
    /// gives only the pipeline fields, such as `in_port`.
    pub fn trace(&self, fields: &Match, frame: Option<&[u8]>) -> Result<Trace, Error> {
        let packet = match frame {
            Some(frame) => Snapshot::parse(fields, frame),
            None => {
                Snapshot::compose(fields, &Snapshot::counting_payload(Snapshot::DEFAULT_PAYLOAD))
            }
        };
        self.trace_pass(&packet?, TraceStart::Port, &mut Tracer::default(), &mut DiscardingEgress)
    }

    /// Traces one pass through the switch. If the tracer has side effects, `egress` gets the
    /// packet-ins and the control tasks, and must not send the frames.
    #[doc(hidden)]
    pub fn trace_pass(
        &self,
        first: &Snapshot,
        start: TraceStart<'_>,
        tracer: &mut Tracer,
        egress: &mut dyn Egress,
    ) -> Result<Trace, Error> {
        let (frame, scratch) = (&mut Frame::default(), &mut Scratch::default());
        let packet = &mut first.restore(frame).ok_or(Error::BadPacket)?;
        let discarding = &mut DiscardingEgress;
        let egress: &mut dyn Egress = if tracer.has_side_effects { egress } else { discarding };
        let mut context = Context::new(&self.pipeline, scratch, egress, self.now);
        context.trace = Some(&mut *tracer);
        match (start, self.pipeline.port(packet.in_port())) {
            (TraceStart::Port, Some(port)) => {
                context.tunnel_destination =
                    destination_of(packet.key()).filter(|_| port.is_tunnel);
                ingress::receive(&mut context, packet, port)
            }
            (TraceStart::Port, None) => execute::run_pipeline(&mut context, packet),
            (TraceStart::Table(table, ct), _) => {
                context.action_set.write(&ct.action_set);
                context.stack.extend_from_slice(&ct.stack);
                execute::run_from_table(&mut context, packet, table)
            }
            (TraceStart::Actions(actions), _) => {
                self.pipeline.check_actions(actions)?;
                let origin = ActionOrigin::without_rule(TableId::FIRST, PacketInReason::PacketOut);
                execute::run_actions(&mut context, packet, actions, origin)
            }
        }
        drop(context);
        Ok(tracer.finish(first.clone(), packet.snapshot()))
    }
}

/// [`Batch::packet_out`] for a caller that already holds the lock, as a bundle does.
pub(crate) fn packet_out(
    pipeline: &Pipeline,
    in_port: PortNo,
    actions: &[Action],
    frame: &mut Frame,
    scratch: &mut Scratch,
    egress: &mut dyn Egress,
    now: Time,
) -> Result<(), Error> {
    // Controllers drop a packet in this way, and many leave out the frame when they do.
    if actions.is_empty() {
        return Ok(());
    }
    pipeline.check_actions(actions)?;
    let mut packet = Packet::new(frame, in_port).ok_or(Error::BadPacket)?;
    let origin = ActionOrigin::without_rule(TableId::FIRST, PacketInReason::PacketOut);
    monitored::observe_output(pipeline, in_port, egress, now, |egress| {
        let context = &mut Context::new(pipeline, scratch, egress, now);
        execute::run_actions(context, &mut packet, actions, origin);
    });
    Ok(())
}

struct DiscardingEgress;

impl Egress for DiscardingEgress {
    fn transmit(&mut self, _: &Port, _: TxMetadata, _: &Frame) {}
    fn packet_in(&mut self, _: PacketIn) {}
    fn errand(&mut self, _: ControlTask) {}
}
