//! The rules that one switch holds after a series of flow-mods, in the order in which they were added.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use flowtable::{Match, Priority};
use switch::{FlowFilter, FlowInfo, FlowMod, Instructions, TableId};

/// What identifies a rule (OpenFlow 1.3.5, 5.2).
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct RuleKey {
    pub(super) table: TableId,
    pub(super) matcher: Match,
    pub(super) priority: Priority,
}

/// The cookie and the instructions are kept because a later flow-mod can select rules by them.
struct Rule {
    key: RuleKey,
    cookie: u64,
    instructions: Arc<Instructions>,
}

#[derive(Default)]
pub(super) struct InstalledRules {
    /// The rules by their serial numbers, which grow as rules are added.
    rules: BTreeMap<u64, Rule>,
    serials: HashMap<RuleKey, u64>,
    next_serial: u64,
    /// Neighbouring rules often have equal instructions, and then share one copy.
    last_instructions: Arc<Instructions>,
    /// How many rules replaced one with the same table, match and priority.
    pub(super) replaced: usize,
    pub(super) deleted: usize,
}

impl InstalledRules {
    pub(super) fn len(&self) -> usize {
        self.rules.len()
    }

    pub(super) fn into_keys(self) -> impl Iterator<Item = RuleKey> {
        self.rules.into_values().map(|rule| rule.key)
    }

    fn share(&mut self, instructions: Instructions) -> Arc<Instructions> {
        if *self.last_instructions != instructions {
            self.last_instructions = Arc::new(instructions);
        }
        self.last_instructions.clone()
    }

    pub(super) fn add(&mut self, key: RuleKey, cookie: u64, instructions: Instructions) {
        let serial = *self.serials.entry(key.clone()).or_insert(self.next_serial);
        let instructions = self.share(instructions);
        match self.rules.insert(serial, Rule { key, cookie, instructions }) {
            Some(_) => self.replaced += 1,
            None => self.next_serial += 1,
        }
    }

    /// The serial numbers of the rules that pass `filter`.
    fn select(&self, filter: &FlowFilter) -> Vec<u64> {
        let mut serials: Vec<_> = match filter.strict {
            Some(priority) => {
                let tables =
                    TableId::all().filter(|&id| filter.table.is_none_or(|only| only == id));
                let keys = tables.map(|table| RuleKey {
                    table,
                    matcher: filter.matcher.clone(),
                    priority,
                });
                keys.filter_map(|key| self.serials.get(&key).copied()).collect()
            }
            None => {
                let within =
                    self.rules.iter().filter(|(_, rule)| filter.matcher.covers(&rule.key.matcher));
                within.map(|(&serial, _)| serial).collect()
            }
        };
        let mut info = FlowInfo::default();
        serials.retain(|serial| {
            let Rule { key, cookie, instructions } = &self.rules[serial];
            (info.table, info.matcher, info.priority) =
                (key.table, key.matcher.clone(), key.priority);
            (info.settings.cookie, info.instructions) = (*cookie, instructions.clone());
            filter.accepts(&info)
        });
        serials
    }

    pub(super) fn apply(&mut self, flow_mod: FlowMod) {
        match flow_mod {
            FlowMod::Add(table, matcher, priority, settings, instructions) => {
                self.add(RuleKey { table, matcher, priority }, settings.cookie, instructions);
            }
            FlowMod::Modify { filter, instructions, cookie, or_add, .. } => {
                let selected = self.select(&filter);
                if let Some((priority, settings)) = or_add.filter(|_| selected.is_empty()) {
                    let (table, matcher) = (filter.table.unwrap_or_default(), filter.matcher);
                    return self.add(
                        RuleKey { table, matcher, priority },
                        settings.cookie,
                        instructions,
                    );
                }
                let instructions = self.share(instructions);
                for serial in selected {
                    self.rules.entry(serial).and_modify(|rule| {
                        rule.cookie = cookie.unwrap_or(rule.cookie);
                        rule.instructions = instructions.clone();
                    });
                }
            }
            FlowMod::Delete(filter) => {
                for serial in self.select(&filter) {
                    if let Some(rule) = self.rules.remove(&serial) {
                        self.serials.remove(&rule.key);
                        self.deleted += 1;
                    }
                }
            }
            _ => unreachable!("flow text has no other command"),
        }
    }
}
