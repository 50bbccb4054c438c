//! The policies that a run can name: built-in ones, those registered from Rust, and the Python
//! files of the command line. A scenario has only names, and so cannot make a file run.

use std::path::Path;

use anyhow::{Result, bail, ensure};
use pypolicy::{Script, Session};

use super::response::Response;
use super::scenario::Scenario;
use crate::decisions;

/// One value of `--policy`.
#[derive(Clone)]
pub(super) enum Choice {
    Eviction(String),
    Pbce(String),
    Script(Script),
}

fn eviction_names() -> Vec<String> {
    flowtable::policy_names().map(String::from).collect()
}

impl Choice {
    pub(super) fn parse(text: &str) -> Result<Self> {
        let (evictions, decisions, name) = (eviction_names(), decisions::names(), text.to_owned());
        if text.ends_with(".py") {
            let script = Script::load_any(Path::new(text))?;
            let name = script.name();
            ensure!(
                !decisions.iter().any(|taken| taken == name),
                "a policy of PBCE has the name {name:?} (rename the file, for example to my-{name}.py)"
            );
            Ok(Self::Script(script))
        } else if evictions.contains(&name) {
            Ok(Self::Eviction(name))
        } else if decisions.contains(&name) {
            Ok(Self::Pbce(name))
        } else {
            bail!(
                "give an eviction policy ({}), a policy of PBCE ({}), or FILE.py",
                evictions.join(", "),
                decisions.join(", ")
            )
        }
    }
}

/// Names replace the scenario's policies, and files add to them.
pub(super) fn apply(choices: &[Choice], scenario: &mut Scenario) {
    let Scenario { eviction_policies, pbce_policies, .. } = scenario;
    if choices.iter().any(|choice| !matches!(choice, Choice::Script(_))) {
        eviction_policies.clear();
        pbce_policies.clear();
    }
    let add = |names: &mut Vec<String>, name: &str| {
        if !names.iter().any(|known| known == name) {
            names.push(name.to_owned());
        }
    };
    for choice in choices {
        match choice {
            Choice::Eviction(name) => add(eviction_policies, name),
            Choice::Pbce(name) => add(pbce_policies, name),
            Choice::Script(script) => {
                if script.evicts() {
                    add(eviction_policies, script.name());
                }
                if script.decides() {
                    add(pbce_policies, script.name());
                }
            }
        }
    }
}

/// The Python files of a run.
#[derive(Default)]
pub(super) struct Scripts(Vec<Script>);

impl Scripts {
    /// Makes the names of the files' eviction policies valid in specs.
    pub(super) fn register(choices: &[Choice]) -> Result<Self> {
        let mut scripts: Vec<Script> = Vec::new();
        for choice in choices {
            let Choice::Script(script) = choice else { continue };
            if let Some(other) = scripts.iter().find(|other| other.name() == script.name()) {
                bail!(
                    "--policy: {} and {} give their policies the same name (rename one of them)",
                    other.path(),
                    script.path()
                );
            }
            if script.evicts() {
                Session::register(script)?;
            }
            scripts.push(script.clone());
        }
        Ok(Self(scripts))
    }

    /// Checks that every policy of a scenario exists.
    pub(super) fn check_names(&self, scenario: &Scenario) -> Result<()> {
        let mut decisions = decisions::names();
        let deciding = self.0.iter().filter(|script| script.decides());
        decisions.extend(deciding.map(|script| script.name().to_owned()));
        for (key, names, known) in [
            ("eviction_policies", &scenario.eviction_policies, eviction_names()),
            ("pbce_policies", &scenario.pbce_policies, decisions),
        ] {
            if let Some(name) = names.iter().find(|name| !known.contains(name)) {
                bail!(
                    "{key}: there is no policy {name:?} (choose from {}, or load its file with \
                     --policy FILE.py)",
                    known.join(", ")
                );
            }
        }
        Ok(())
    }

    /// Starts a session for one trial, if its policy is in a file.
    pub(super) fn session(&self, response: Response) -> Option<Session> {
        let (Response::Evict(name) | Response::Pbce(name)) = response else { return None };
        self.0.iter().find(|script| script.name() == name).map(Session::new)
    }
}
