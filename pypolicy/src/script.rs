//! A user's file, which has been checked.
//!
//! Loading runs the file once, in a child that ends at once. So a fault that can be found before
//! the first packet is reported before a trace is read or a network is built.

use std::path::Path;
use std::sync::Arc;

use crate::ScriptError;
use crate::eviction::UseReports;
use crate::process::{Clock, Process, Request};
use crate::source::Source;

/// A Python file that defines an eviction policy, a decision for PBCE, or both.
#[derive(Clone)]
pub struct Script {
    pub(crate) source: Arc<Source>,
    name: &'static str,
    found: Found,
}

/// The child's reply to [`Request::Check`].
#[derive(Clone, serde::Deserialize)]
struct Found {
    /// The functions of the file that flowswitch calls.
    functions: Vec<String>,
    python: String,
}

impl Script {
    /// Loads an eviction policy.
    pub fn load(path: &Path) -> Result<Self, ScriptError> {
        let script = Self::inspect(path)?;
        if !script.evicts() {
            let other = if script.decides() { "; `decide` is for PBCE" } else { "" };
            return Err(script.source.error(format_args!(
                "an eviction policy needs `def victim(rules, now)`, which returns the rule to \
                 evict{other}"
            )));
        }
        script.check_name()?;
        Ok(script)
    }

    /// Loads a decision for PBCE.
    pub fn load_decision(path: &Path) -> Result<Self, ScriptError> {
        let script = Self::inspect(path)?;
        if !script.decides() {
            let other = if script.evicts() { "; `victim` is for a table that evicts" } else { "" };
            let cause = format_args!("a policy for PBCE needs `def decide(switch, now)`{other}");
            return Err(script.source.error(cause));
        }
        script.check_name()?;
        Ok(script)
    }

    /// Loads a file of either kind.
    pub fn load_any(path: &Path) -> Result<Self, ScriptError> {
        let script = Self::inspect(path)?;
        if !script.evicts() && !script.decides() {
            return Err(script.source.error(
                "a policy needs `def victim(rules, now)` to evict rules, or \
                 `def decide(switch, now)` for PBCE",
            ));
        }
        script.check_name()?;
        Ok(script)
    }

    fn inspect(path: &Path) -> Result<Self, ScriptError> {
        let source = Arc::new(Source::read(path)?);
        let mut process = Process::start(&source, Clock::Simulated)?;
        process.send(Request::Check, &[])?;
        let reply = process.receive()?;
        let found = serde_json::from_slice(&reply).map_err(|_| process.corrupted())?;
        // The registry of policies needs a name that lasts, and a program loads only a few.
        let name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned().leak();
        Ok(Self { source, name, found })
    }

    fn check_name(&self) -> Result<(), ScriptError> {
        let name = self.name;
        let is_allowed = |letter: char| letter.is_ascii_alphanumeric() || "-_".contains(letter);
        let is_eviction_policy =
            name == "optimal" || flowtable::policy_names().any(|taken| taken == name);
        let is_taken = (self.evicts() && is_eviction_policy)
            || (self.decides() && name.parse::<pbce::Policy>().is_ok());
        let fault = if !name.chars().all(is_allowed) {
            "but a name consists of letters, digits, '-' and '_' (rename the file)".to_owned()
        } else if is_taken {
            format!("which another policy has (rename the file, for example to my-{name}.py)")
        } else {
            return Ok(());
        };
        Err(self.source.error(format_args!("the policy's name would be {name:?}, {fault}")))
    }

    /// The policy's name, which is the stem of the file's.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// The file's path, as the user wrote it.
    pub fn path(&self) -> &str {
        &self.source.path
    }

    /// The path of the interpreter that runs the file.
    pub fn python(&self) -> &str {
        &self.found.python
    }

    /// Whether the file defines `victim`.
    pub fn evicts(&self) -> bool {
        self.defines("victim")
    }

    /// Whether the file defines `decide`.
    pub fn decides(&self) -> bool {
        self.defines("decide")
    }

    pub(crate) fn use_reports(&self) -> UseReports {
        if self.defines("used") { UseReports::EachUse } else { UseReports::WhenVisible }
    }

    fn defines(&self, function: &str) -> bool {
        self.found.functions.iter().any(|defined| defined == function)
    }
}

impl std::fmt::Debug for Script {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Script").field(&self.path()).finish()
    }
}
