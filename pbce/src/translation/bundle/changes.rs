//! What a bundle's messages would do to the virtual table 0, worked out without changing it.

use std::collections::BTreeSet;
use std::sync::Arc;

use ofagent::controller::{ErrorCode, Message, PacketOut, ToSwitch};
use switch::{Action, FlowFilter, FlowFlags, FlowInfo, FlowMod, PortNo, TableId};

use crate::ids::{HashMap, Key, SwitchId};
use crate::mechanism::{Change, ChangeKind};
use crate::tables::FlowTables;
use crate::translation::packet_in::BufferPorts;
use crate::translation::request::includes_table_0;

/// One thing that a bundle does.
pub(super) struct Item {
    /// The position in the bundle of the message that asks for it.
    pub(super) position: usize,
    /// A message that does this and nothing else, with the xid of that message.
    pub(super) message: Message,
    /// With `None`, the message changes no rule that the proxy stores.
    pub(super) change: Option<Change>,
}

/// A message of a bundle that fails.
pub(super) struct Failure {
    pub(super) position: usize,
    pub(super) error: ErrorCode,
}

/// Returns whether a message selects rules that only a dump of the switch can show.
pub(super) fn needs_dump(message: &Message, switch: SwitchId, tables: &FlowTables) -> bool {
    let Some(ToSwitch::Flow(FlowMod::Modify { filter, .. } | FlowMod::Delete(filter), _)) =
        message.to_switch()
    else {
        return false;
    };
    let key = Key::of_strict(&filter).filter(|_| filter.table.is_some());
    includes_table_0(&filter) && key.is_none_or(|key| tables.rules.id_of(switch, &key).is_none())
}

/// A switch's virtual table as a bundle's messages so far would leave it.
pub(super) struct Draft<'a> {
    switch: SwitchId,
    tables: &'a FlowTables,
    /// The tables that have entries which the proxy does not store.
    other_tables: BTreeSet<TableId>,
    /// The rules that have been changed. A deleted rule is `None`.
    changed: HashMap<Key, Option<FlowInfo>>,
    items: Vec<Item>,
}

impl<'a> Draft<'a> {
    pub(super) fn new(
        switch: SwitchId,
        tables: &'a FlowTables,
        other_tables: BTreeSet<TableId>,
    ) -> Self {
        Self { switch, tables, other_tables, changed: HashMap::default(), items: Vec::new() }
    }

    /// Returns all that the messages do, in order.
    pub(super) fn apply(
        mut self,
        messages: &[Message],
        buffer_ports: &BufferPorts,
    ) -> Result<Vec<Item>, Failure> {
        for (position, message) in messages.iter().enumerate() {
            let (command, buffer) = match message.to_switch() {
                Some(ToSwitch::Flow(command, buffer)) if concerns_table_0(&command) => {
                    (command, buffer)
                }
                _ => {
                    self.other_tables.extend(message.table_written());
                    self.items.push(Item { position, message: message.clone(), change: None });
                    continue;
                }
            };
            self.flow_mod(position, message, command)
                .map_err(|error| Failure { position, error })?;
            if let Some(id) = buffer {
                let in_port = buffer_ports.get(id).unwrap_or(PortNo::CONTROLLER);
                let actions = [Action::Output(PortNo::TABLE, 0)].into_iter().collect();
                let packet = PacketOut { buffer, in_port, actions, frame: Default::default() };
                let message = Message::encode(message.xid(), &ToSwitch::PacketOut(packet));
                self.items.push(Item { position, message, change: None });
            }
        }
        Ok(self.items)
    }

    fn flow_mod(
        &mut self,
        position: usize,
        source: &Message,
        command: FlowMod,
    ) -> Result<(), ErrorCode> {
        let encode = |command| Message::encode(source.xid(), &ToSwitch::Flow(command, None));
        match command {
            FlowMod::Add(_, matcher, priority, settings, instructions) => {
                let mut rule = FlowInfo::default();
                (rule.matcher, rule.priority, rule.settings) = (matcher, priority, settings);
                rule.instructions = instructions.into();
                if settings.flags.contains(FlowFlags::CHECK_OVERLAP) && self.has_overlap(&rule) {
                    return Err(ErrorCode::OVERLAP);
                }
                let message =
                    source.with_flags_and_buffer(settings.flags - FlowFlags::CHECK_OVERLAP, None);
                self.push(position, message, Change { kind: ChangeKind::Add, rule });
            }
            FlowMod::Modify { filter, instructions, reset_counts, .. } => {
                let shared = Arc::new(instructions.clone());
                let modify = |filter| {
                    let instructions = instructions.clone();
                    encode(FlowMod::Modify {
                        filter,
                        instructions,
                        cookie: None,
                        reset_counts,
                        or_add: None,
                    })
                };
                for mut rule in self.select(&filter) {
                    rule.instructions = shared.clone();
                    let kind = ChangeKind::Modify { resets_counts: reset_counts };
                    self.push(
                        position,
                        modify(Key::of(&rule).strict_filter()),
                        Change { kind, rule },
                    );
                }
                // A switch with entries that the proxy cannot decode takes no part in delegation.
                if self.other_tables.contains(&TableId::FIRST) {
                    self.items.push(Item { position, message: modify(filter), change: None });
                }
            }
            FlowMod::Delete(filter) => {
                for rule in self.select(&filter) {
                    let message = encode(FlowMod::Delete(Key::of(&rule).strict_filter()));
                    self.push(position, message, Change { kind: ChangeKind::Delete, rule });
                }
                for &table in &self.other_tables {
                    if filter.table.is_none_or(|only| only == table) {
                        let mut filter = filter.clone();
                        filter.table = Some(table);
                        let message = encode(FlowMod::Delete(filter));
                        self.items.push(Item { position, message, change: None });
                    }
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn push(&mut self, position: usize, message: Message, change: Change) {
        let remains = change.kind != ChangeKind::Delete;
        self.changed.insert(Key::of(&change.rule), remains.then(|| change.rule.clone()));
        self.items.push(Item { position, message, change: Some(change) });
    }

    fn get(&self, key: &Key) -> Option<&FlowInfo> {
        let stored = || self.tables.rules.find(self.switch, key).map(|rule| &rule.info);
        self.changed.get(key).map_or_else(stored, Option::as_ref)
    }

    fn is_unchanged(&self, rule: &FlowInfo) -> bool {
        !self.changed.contains_key(&Key::of(rule))
    }

    fn select(&self, filter: &FlowFilter) -> Vec<FlowInfo> {
        if let Some(key) = Key::of_strict(filter) {
            return Vec::from_iter(self.get(&key).filter(|rule| filter.accepts(rule)).cloned());
        }
        let rules = &self.tables.rules;
        let stored = rules.select(self.switch, filter).into_iter().filter_map(|id| rules.get(id));
        let changed = self.changed.values().flatten().filter(|rule| filter.accepts(rule));
        let unchanged = stored.map(|rule| &rule.info).filter(|rule| self.is_unchanged(rule));
        unchanged.chain(changed).cloned().collect()
    }

    /// Returns whether `OFPFF_CHECK_OVERLAP` refuses a rule.
    fn has_overlap(&self, new: &FlowInfo) -> bool {
        let overlaps =
            |rule: &FlowInfo| rule.priority == new.priority && rule.matcher.overlaps(&new.matcher);
        let mut stored =
            self.tables.rules.with_priorities(self.switch, new.priority..=new.priority);
        self.get(&Key::of(new)).is_none()
            && (stored.any(|(_, rule)| overlaps(&rule.info) && self.is_unchanged(&rule.info))
                || self.changed.values().flatten().any(overlaps))
    }
}

fn concerns_table_0(command: &FlowMod) -> bool {
    match command {
        FlowMod::Add(table, ..) => *table == TableId::FIRST,
        FlowMod::Modify { filter, .. } | FlowMod::Delete(filter) => includes_table_0(filter),
        _ => false,
    }
}
