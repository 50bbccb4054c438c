//! Warning of a `--table BRIDGE:...` whose bridge does not appear.

use std::collections::BTreeSet;
use std::time::Duration;

use tokio::time::Instant;

/// A script makes its bridges one after another. The warning waits this long after the latest.
const WAIT: Duration = Duration::from_secs(5);

/// The bridges that `--table` names and that have not existed yet.
pub(super) struct NamedBridges {
    missing: BTreeSet<String>,
    /// The name of the first bridge that was made, to show how this network names them.
    first: Option<String>,
    warning_due: Option<Instant>,
    has_warned: bool,
}

impl NamedBridges {
    pub(super) fn new(names: BTreeSet<String>) -> Self {
        Self { missing: names, first: None, warning_due: None, has_warned: false }
    }

    pub(super) fn bridge_added(&mut self, name: &str) {
        self.first.get_or_insert_with(|| name.to_owned());
        self.missing.remove(name);
        let must_warn = !self.missing.is_empty() && !self.has_warned;
        self.warning_due = must_warn.then(|| Instant::now() + WAIT);
    }

    pub(super) fn has_had_bridges(&self) -> bool {
        self.first.is_some()
    }

    /// When to call [`warn_while_running`](Self::warn_while_running).
    pub(super) fn deadline(&self) -> Option<Instant> {
        self.warning_due
    }

    pub(super) fn warn_while_running(&mut self) {
        (self.warning_due, self.has_warned) = (None, true);
        for name in &self.missing {
            tracing::warn!(
                "--table {name}:... has no effect so far: there is no bridge named {name}{}",
                self.example()
            );
        }
    }

    pub(super) fn warn_at_exit(&self) {
        for name in &self.missing {
            tracing::warn!(
                "--table {name}:... had no effect: there never was a bridge named {name}{}",
                self.example()
            );
        }
    }

    fn example(&self) -> String {
        self.first.as_ref().map_or(String::new(), |name| format!(" (the first bridge was {name})"))
    }
}
