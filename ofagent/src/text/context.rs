//! The state that the parsers share while they read one rule.

use flowtable::Field;
use switch::{PortNo, TableId};

use super::error::ParseError;

/// A function that returns the number of the port with a given name, if there is such a port.
pub type PortNames<'a> = &'a mut dyn FnMut(&str) -> Option<PortNo>;

/// Looks up the ports and tables that a rule gives by name.
pub trait Names {
    /// The port with this name.
    fn port(&mut self, name: &str) -> Option<PortNo>;

    /// The port that is meant by an action that is only a name, as in `actions=s1-eth1`.
    fn port_as_action(&mut self, name: &str) -> Option<PortNo> {
        self.port(name)
    }

    /// The table with this name.
    fn table(&mut self, name: &str) -> Option<TableId>;
}

/// The names of a switch that has named ports and no named tables.
pub(super) struct OnlyPorts<'a>(pub(super) PortNames<'a>);

impl Names for OnlyPorts<'_> {
    fn port(&mut self, name: &str) -> Option<PortNo> {
        self.0(name)
    }

    fn table(&mut self, _: &str) -> Option<TableId> {
        None
    }
}

/// Resolves names, and collects the warnings about one rule.
pub(super) struct Context<'n> {
    pub(super) names: &'n mut dyn Names,
    /// Whether to accept the mistakes that `ovs-ofctl` accepts.
    pub(super) is_lenient: bool,
    pub(super) warnings: Vec<String>,
    /// The first action that was left out because this switch does not have it.
    pub(super) unsupported: Option<ParseError>,
    /// The fields that older actions such as `mod_nw_src` set. Those actions need no prerequisite
    /// in the match, and leave a packet unchanged if it lacks the field.
    pub(super) optional_fields: Vec<Field>,
    /// How many actions enclose the one that is being parsed.
    pub(super) depth: usize,
}

impl<'n> Context<'n> {
    pub(super) fn strict(names: &'n mut dyn Names) -> Self {
        Self {
            names,
            is_lenient: false,
            warnings: Vec::new(),
            unsupported: None,
            optional_fields: Vec::new(),
            depth: 0,
        }
    }

    pub(super) fn lenient(names: &'n mut dyn Names) -> Self {
        Self { is_lenient: true, ..Self::strict(names) }
    }

    /// Reports a mistake that `ovs-ofctl` accepts with the given `outcome`. It is an error unless
    /// the context is lenient.
    pub(super) fn tolerate(
        &mut self,
        mistake: ParseError,
        outcome: &str,
    ) -> Result<(), ParseError> {
        if !self.is_lenient {
            return Err(mistake);
        }
        self.warnings.push(format!("{mistake}; as in ovs-ofctl, {outcome}"));
        Ok(())
    }
}
