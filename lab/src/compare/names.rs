//! Numbers for the ports and tables that a file gives by name, where there is no switch to ask.
//!
//! A comparison only needs different names to have different numbers. The numbers count down from
//! the highest, because files rarely use those.

use std::collections::HashMap;

use ofagent::text::Names;
use switch::{PortNo, TableId};

const MAX_PORT_NAMES: usize = 30_000;

#[derive(Default)]
pub(super) struct PlaceholderNumbers {
    ports: HashMap<String, PortNo>,
    tables: HashMap<String, TableId>,
    /// New names that stood alone as actions, and so could also be misspelled actions.
    pub(super) used_as_actions: Vec<String>,
}

impl PlaceholderNumbers {
    pub(super) fn has_table_names(&self) -> bool {
        !self.tables.is_empty()
    }
}

impl Names for PlaceholderNumbers {
    fn port(&mut self, name: &str) -> Option<PortNo> {
        if let Some(&port) = self.ports.get(name) {
            return Some(port);
        }
        let is_mistyped_number = name.starts_with(['-', '+']) || name.starts_with("0x");
        let has_letter = name.contains(char::is_alphabetic);
        // Linux allows no slash, colon or space in the name of an interface.
        let is_name = has_letter && !is_mistyped_number && !name.contains(['/', ':', ' ', '=']);
        if !is_name || self.ports.len() >= MAX_PORT_NAMES {
            return None;
        }
        let port = PortNo(PortNo::MAX.0 - self.ports.len() as u32);
        self.ports.insert(name.to_owned(), port);
        Some(port)
    }

    fn port_as_action(&mut self, name: &str) -> Option<PortNo> {
        if !self.ports.contains_key(name) {
            // Almost every port has a digit in its name. A word without one is a misspelled action.
            name.find(|letter: char| letter.is_ascii_digit())?;
            self.used_as_actions.push(name.to_owned());
        }
        self.port(name)
    }

    fn table(&mut self, name: &str) -> Option<TableId> {
        if let Some(&table) = self.tables.get(name) {
            return Some(table);
        }
        let table = TableId::new((TableId::COUNT - 1).checked_sub(self.tables.len() as u8)?)?;
        self.tables.insert(name.to_owned(), table);
        Some(table)
    }
}
