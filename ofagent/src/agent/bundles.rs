//! Bundles: messages that are collected, and then take effect together or not at all.

use std::collections::{BTreeMap, BTreeSet};

use switch::{Action, BundleStep, Command, FlowMod, PortNo, Time};

use super::Agent;
use super::input::Context;
use crate::wire::bundle::{self, Label, Step};
use crate::wire::port::PortMod;
use crate::wire::{Fault, Request};

/// The most that one connection may have open.
const MAX_BUNDLES: usize = 64;
/// The most memory in the open bundles of all connections.
const MAX_BYTES: usize = 256 << 20;

struct Item {
    request: Request,
    /// To quote in an error.
    message: Box<[u8]>,
}

impl Item {
    /// Decoded actions take up to four times their length on the wire.
    fn footprint(&self) -> usize {
        size_of::<Self>() + 5 * self.message.len()
    }
}

struct Bundle {
    flags: u16,
    closed: bool,
    items: Vec<Item>,
}

/// One connection's open bundles.
#[derive(Default)]
pub(crate) struct Bundles {
    open: BTreeMap<u32, Bundle>,
    bytes: usize,
}

impl Bundles {
    fn open(&mut self, label: Label) -> Result<&mut Bundle, Fault> {
        if !self.open.contains_key(&label.id) && self.open.len() >= MAX_BUNDLES {
            return Err(Fault::OutOfBundles);
        }
        let bundle = self.open.entry(label.id).or_insert(Bundle {
            flags: label.flags,
            closed: false,
            items: Vec::new(),
        });
        match bundle {
            _ if bundle.closed => Err(Fault::BundleClosed),
            _ if bundle.flags != label.flags => Err(Fault::BundleFlags),
            _ => Ok(bundle),
        }
    }

    fn take(&mut self, id: u32) -> Result<Bundle, Fault> {
        let bundle = self.open.remove(&id).ok_or(Fault::BundleId)?;
        self.bytes -= bundle.items.iter().map(Item::footprint).sum::<usize>();
        Ok(bundle)
    }

    /// Misusing a bundle discards it, as the specification says.
    fn discard_on<T>(&mut self, id: u32, result: Result<T, Fault>) -> Result<T, Fault> {
        result.inspect_err(|_| _ = self.take(id))
    }

    pub(super) fn flow_mods(&self, id: u32) -> impl Iterator<Item = &FlowMod> {
        let items = self.open.get(&id).into_iter().flat_map(|bundle| &bundle.items);
        items.filter_map(|item| {
            if let Request::FlowMod(command, _) = &item.request { Some(command) } else { None }
        })
    }
}

impl Agent {
    /// Adding to a bundle that does not exist opens it.
    pub(super) fn bundle_add(
        &mut self,
        label: Label,
        request: Request,
        message: &[u8],
        context: &Context<'_>,
    ) -> Result<(), Fault> {
        let item = Item { request, message: message.into() };
        let (bytes, taken) = (
            item.footprint(),
            self.connections.values().map(|each| each.bundles.bytes).sum::<usize>(),
        );
        let bundles = &mut self.asker(context)?.bundles;
        let added = if taken + bytes > MAX_BYTES {
            Err(Fault::BundleTooLong)
        } else {
            bundles.open(label).map(|bundle| bundle.items.push(item))
        };
        bundles.discard_on(label.id, added).map(|()| bundles.bytes += bytes)
    }

    pub(super) fn bundle_control(
        &mut self,
        step: Step,
        label: Label,
        context: &mut Context<'_>,
    ) -> Result<(), Fault> {
        let bundles = &mut self.asker(context)?.bundles;
        let exists = bundles.open.contains_key(&label.id);
        match step {
            Step::Open if exists => return bundles.discard_on(label.id, Err(Fault::BundleId)),
            Step::Open => _ = bundles.open(label)?,
            Step::Close if !exists => return Err(Fault::BundleId),
            Step::Close => {
                let closed = bundles.open(label).map(|bundle| bundle.closed = true);
                bundles.discard_on(label.id, closed)?;
            }
            Step::Discard => _ = bundles.take(label.id)?,
            Step::Commit => {
                let bundle = bundles.take(label.id)?;
                if bundle.flags != label.flags {
                    return Err(Fault::BundleFlags);
                }
                if let Err((item, fault)) = self.commit(&bundle.items, context) {
                    let xid =
                        crate::wire::Header::peek(&item.message).map_or(0, |header| header.xid);
                    fault.put(&mut self.asker(context)?.out(context.now), xid, &item.message);
                    return Err(Fault::BundleFailed);
                }
                self.publish_changes(Some((context.from, context.xid)), context.now);
            }
        }
        bundle::put_reply(&mut self.asker(context)?.out(context.now), context.xid, step, label);
        Ok(())
    }

    /// What cannot be taken back, a frame sent or a link switched off, is checked first and
    /// done last.
    fn commit<'i>(
        &mut self,
        items: &'i [Item],
        context: &mut Context<'_>,
    ) -> Result<(), (&'i Item, Fault)> {
        let (mut steps, mut buffers) = (Vec::new(), BTreeSet::new());
        // For each step, the position of the item that it comes from.
        let mut sources = Vec::new();
        for (position, item) in items.iter().enumerate() {
            self.push_steps(&item.request, &mut steps, &mut buffers, context.now)
                .map_err(|fault| (item, fault))?;
            sources.resize(steps.len(), position);
        }
        let held = self
            .switch
            .apply_bundle(steps, context.now)
            .map_err(|(step, error)| (&items[sources[step]], error.into()))?;
        for id in buffers {
            self.buffers.release(id);
        }
        let mut held = held.into_iter().peekable();
        for (position, item) in items.iter().enumerate() {
            match &item.request {
                Request::PortMod(change) => {
                    self.port_mod(change, context).map_err(|fault| (item, fault))?
                }
                Request::GroupMod(_) | Request::MeterMod(_) => {
                    self.forward_request(context.from, &item.message, context.now)
                }
                _ => {}
            }
            if let Some(output) = held.next_if(|output| sources[output.position()] == position) {
                self.switch.send_held_output(output, context.egress);
            }
        }
        Ok(())
    }

    /// Adds what the switch must do for `request` to `steps`, and the buffer that it uses to
    /// `buffers`.
    fn push_steps(
        &self,
        request: &Request,
        steps: &mut Vec<BundleStep>,
        buffers: &mut BTreeSet<u32>,
        now: Time,
    ) -> Result<(), Fault> {
        let mut buffered = |id| {
            let packet = self.buffers.get(id, now)?;
            if buffers.insert(id) { Ok(packet) } else { Err(Fault::BufferEmpty) }
        };
        match request {
            Request::FlowMod(command, buffer) => {
                steps.push(BundleStep::Command(Command::Flow(command.clone())));
                if let Some(packet) = buffer.map(buffered).transpose()? {
                    steps.push(BundleStep::Packet {
                        in_port: packet.in_port,
                        actions: [Action::Output(PortNo::TABLE, 0)].into_iter().collect(),
                        frame: packet.frame.clone(),
                    });
                }
            }
            Request::GroupMod(command) => {
                steps.push(BundleStep::Command(Command::Group(command.clone())))
            }
            Request::MeterMod(command) => {
                steps.push(BundleStep::Command(Command::Meter(command.clone())))
            }
            Request::PacketOut(packet) => steps.push(BundleStep::Packet {
                in_port: packet.in_port,
                actions: packet.actions.clone(),
                frame: match packet.buffer {
                    Some(id) => buffered(id)?.frame.clone(),
                    None => packet.frame.clone().into(),
                },
            }),
            Request::PortMod(change) => {
                let PortMod { number, config, mask, .. } = *change;
                self.check_port_mod(change)?;
                steps.push(BundleStep::PortConfig { number, config, mask });
            }
            _ => {}
        }
        Ok(())
    }
}
