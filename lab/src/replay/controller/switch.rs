//! The switch of a replay with a real controller: the live switch's own pipeline and OpenFlow
//! agent, in simulated time, with ports that discard what they send.

use std::sync::Arc;

use anyhow::{Result, anyhow, bail};
use bytes::Bytes;
use flowtable::{Priority, Spec};
use ofagent::controller::{ErrorCode, FromSwitch, Message};
use ofagent::{Agent, ConnectionId, ConnectionSettings, Settings, Versions};
use switch::port::{Port, PortInfo};
use switch::{
    ControlTask, Dpid, Egress, FlowFilter, Frame, PacketIn, PortNo, Scratch, TableId, TableInfo,
    Time, TxMetadata,
};

use super::connection::{OFPT_ECHO_REPLY, OFPT_ERROR, echo_request, message_length};

#[derive(Default)]
struct Output {
    frames: u64,
    packet_ins: Vec<PacketIn>,
    tasks: Vec<ControlTask>,
}

impl Egress for Output {
    fn transmit(&mut self, port: &Port, _: TxMetadata, frame: &Frame) {
        port.counters().sent(frame.count());
        self.frames += 1;
    }

    fn packet_in(&mut self, packet: PacketIn) {
        self.packet_ins.push(packet);
    }

    fn errand(&mut self, task: ControlTask) {
        self.tasks.push(task);
    }
}

/// What the switch has produced since it was last asked.
#[derive(Default)]
pub(super) struct Produced {
    /// The messages for the controller.
    pub(super) bytes: Vec<u8>,
    /// The frames of the packet-ins.
    pub(super) packet_ins: Vec<Bytes>,
    /// How many calls of [`SimulatedSwitch::apply`] have been carried out in full.
    pub(super) applied: usize,
    /// The errors other than `OFPFMFC_TABLE_FULL`.
    pub(super) errors: u64,
}

/// The sums over the tables that are in use.
#[derive(Default)]
pub(super) struct TableTotals {
    pub(super) rules: usize,
    pub(super) evictions: u64,
    pub(super) refusals: u64,
    pub(super) spill_drops: u64,
}

pub(super) struct SimulatedSwitch {
    agent: Agent,
    connection: ConnectionId,
    output: Output,
    scratch: Scratch,
    spec: Spec,
    /// The tables that have the run's spec.
    limited: Vec<TableId>,
    /// The tables that have been given a slot for their table-miss rule.
    with_table_miss: Vec<TableId>,
}

impl SimulatedSwitch {
    pub(super) fn new(dpid: Dpid, ports: u32, spec: &Spec, tables: &[TableId]) -> Result<Self> {
        let now = Time::ZERO;
        let mut settings = Settings::default();
        (settings.dpid, settings.controllers) = (dpid, vec![String::new()]);
        let mut agent = Agent::new(settings, now);
        let shared = Arc::new(spec.clone());
        let specs = Vec::from_iter(tables.iter().map(|&table| (table, shared.clone())));
        agent.set_specs(&specs, now).map_err(|error| anyhow!(error))?;
        for number in 1..=ports {
            let info = PortInfo::new(PortNo(number), &format!("eth{number}"));
            agent.edit(now, |switch| switch.add_port(info, Arc::new(()), now))?;
        }
        let mut settings = ConnectionSettings::controller(Versions::ALL);
        settings.probe = None;
        Ok(Self {
            connection: agent.connect(settings, now),
            agent,
            output: Output::default(),
            scratch: Scratch::default(),
            spec: spec.clone(),
            limited: tables.to_vec(),
            with_table_miss: Vec::new(),
        })
    }

    /// The version in the header of the connection's messages, once the hellos have settled it.
    pub(super) fn version(&self) -> Option<u8> {
        self.agent.status(self.connection)?.version.map(|version| version as u8)
    }

    /// Gives each table that has a table-miss rule one more slot, so that this rule takes none.
    pub(super) fn make_room_for_table_miss_rules(&mut self, now: Time) -> Result<()> {
        let mut filter = FlowFilter::default();
        filter.strict = Some(Priority(0));
        let mut tables = Vec::new();
        self.agent.switch().flows(&filter, now, |rule| tables.push(rule.table));
        tables.retain(|table| !self.with_table_miss.contains(table));
        self.with_table_miss.extend(&tables);
        tables.retain(|table| self.limited.contains(table));
        let mut spec = self.spec.clone();
        spec.limits.capacity = spec.limits.capacity.map(|capacity| capacity + 1);
        let specs = Vec::from_iter(tables.into_iter().map(|table| (table, Arc::new(spec.clone()))));
        self.agent.set_specs(&specs, now).map_err(|error| anyhow!(error))
    }

    /// Gives the agent messages from the controller.
    ///
    /// A TCAM may take time to insert their rules. So an echo request follows them: the agent
    /// works in order, and its reply shows when it has done.
    pub(super) fn apply(&mut self, messages: &[Bytes], now: Time) {
        for message in messages {
            self.agent.receive(self.connection, message, now, &mut self.output);
        }
        if let Some(version) = self.version() {
            self.agent.receive(self.connection, &echo_request(version, 0), now, &mut self.output);
        }
    }

    /// Takes a frame through the pipeline, and returns whether it missed: whether it was sent to
    /// the controller, or was dropped because the first table had no rule for it.
    pub(super) fn receive(&mut self, port: PortNo, frame: &[u8], now: Time) -> bool {
        let (frames, misses) = (self.output.frames, self.first_table().misses);
        let (forwarder, frame) = (self.agent.switch().forwarder(), &mut Frame::new(frame));
        forwarder.batch(now).receive(port, frame, &mut self.scratch, &mut self.output);
        !self.output.packet_ins.is_empty()
            || (self.output.frames == frames && self.first_table().misses > misses)
    }

    fn first_table(&self) -> TableInfo {
        self.agent.switch().table(TableId::FIRST)
    }

    pub(super) fn has_upcalls(&self) -> bool {
        !self.output.packet_ins.is_empty() || !self.output.tasks.is_empty()
    }

    pub(super) fn next_deadline(&self) -> Option<Time> {
        self.agent.next_deadline()
    }

    pub(super) fn tick(&mut self, now: Time) {
        self.agent.tick(now, &mut self.output);
    }

    pub(super) fn take_produced(&mut self, now: Time) -> Result<Produced> {
        let mut produced = Produced::default();
        for task in std::mem::take(&mut self.output.tasks) {
            self.agent.edit(now, |switch| switch.run_task(task, now, &mut self.output));
        }
        for packet in self.output.packet_ins.drain(..) {
            let before = self.agent.output(self.connection).len();
            self.agent.packet_in(&packet, now);
            if self.agent.output(self.connection).len() > before {
                produced.packet_ins.push(packet.frame);
            }
        }
        while let output @ [_, ..] = self.agent.output(self.connection) {
            let (mut rest, length) = (output, output.len());
            while let Some((message, after)) =
                message_length(rest).and_then(|length| rest.split_at_checked(length))
            {
                match message[1] {
                    OFPT_ECHO_REPLY => produced.applied += 1,
                    _ => produced.bytes.extend(message),
                }
                produced.errors += u64::from(message[1] == OFPT_ERROR && !is_table_full(message));
                rest = after;
            }
            self.agent.sent(self.connection, length, now);
        }
        if let Some(cause) = self.agent.status(self.connection).and_then(|s| s.closed.as_ref()) {
            bail!("{cause}");
        }
        Ok(produced)
    }

    /// The rules leave out the table-miss rules.
    pub(super) fn totals(&self) -> TableTotals {
        let mut totals = TableTotals::default();
        for table in TableId::all().map(|id| self.agent.switch().table(id)) {
            let is_free = self.with_table_miss.contains(&table.id);
            totals.rules += table.stats.rules.saturating_sub(is_free.into());
            totals.evictions += table.stats.evictions;
            totals.refusals += table.stats.refusals;
            totals.spill_drops += table.spill_drops;
        }
        totals
    }
}

fn is_table_full(error: &[u8]) -> bool {
    /// `OFPET_FLOW_MOD_FAILED` and `OFPFMFC_ALL_TABLES_FULL`, as OpenFlow 1.0 numbers them.
    const ALL_TABLES_FULL: ErrorCode = ErrorCode(3, 0);
    let decoded = Message::from_bytes(Bytes::copy_from_slice(error));
    let expected = if error[0] == 1 { ALL_TABLES_FULL } else { ErrorCode::TABLE_FULL };
    let decoded = decoded.and_then(|message| message.from_switch());
    matches!(decoded, Some(FromSwitch::Error(code, _)) if code == expected)
}
