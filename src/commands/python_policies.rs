//! `--policy FILE.py` of `run`, `daemon`, `switch` and `pbce`.
//!
//! `--table` is checked while the command line is parsed, and may name a policy that a later flag
//! loads. So the files are loaded in a first pass, which leaves `--table` unchecked.

use std::ffi::OsString;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use lab::experiments::TuningFlags;
use pbce::{Proxy, Settings};
use pypolicy::{LiveDecision, LiveScript, Script};
use switch::Assignment;

use crate::report;

const SUBCOMMANDS: [&str; 3] = ["run", "daemon", "switch"];

/// The loaded scripts. Dropping this lets them end by themselves.
#[derive(Default)]
pub(crate) struct PythonPolicies(Vec<LiveScript>);

impl PythonPolicies {
    /// Loads and registers the files that this process's arguments name.
    pub(crate) fn load(mut command: clap::Command) -> Result<Self> {
        let mut loaded = Self::default();
        if !std::env::args_os().any(|word| word.as_encoded_bytes().starts_with(b"--policy")) {
            return Ok(loaded);
        }
        let unchecked = |flag: clap::Arg| flag.value_parser(clap::value_parser!(OsString));
        for name in SUBCOMMANDS {
            command = command.mut_subcommand(name, |own| own.mut_arg("tables", unchecked));
        }
        let matches = command.get_matches();
        let own = matches.subcommand().filter(|(name, _)| SUBCOMMANDS.contains(name));
        for path in own.and_then(|(_, own)| own.get_many::<PathBuf>("policies")).unwrap_or_default()
        {
            let name = path.to_string_lossy();
            ensure!(
                path.is_file() || !flowtable::policy_names().any(|known| known == name),
                "--policy loads a Python file: to choose {name}, give a table a spec such as \
                 --table 0=tcam,capacity=100,overflow=evict,policy={name}"
            );
            let script = Script::load(path)?;
            note_user(&script);
            loaded.0.push(LiveScript::register(&script)?);
        }
        Ok(loaded)
    }
}

impl Drop for PythonPolicies {
    fn drop(&mut self) {
        for script in &self.0 {
            script.finish();
        }
    }
}

/// Returns the proxy of `flowswitch pbce`, with the decision from a file if the flags name one.
pub(super) fn proxy(settings: Settings, flags: &TuningFlags) -> Result<Proxy> {
    let Some(path) = flags.policy_file() else { return Ok(Proxy::new(settings)) };
    let script = Script::load_decision(path)?;
    note_user(&script);
    if flags.has_grace() {
        tracing::warn!("--grace has no effect on the decisions of {}", script.path());
    }
    let decision = LiveDecision::start(&script, settings.policy.to_string())?;
    Ok(Proxy::with_policy(settings, Box::new(decision)))
}

/// Under sudo a script has root's rights and not the user's virtual environment, which a user who
/// has run it in a replay may not expect.
fn note_user(script: &Script) {
    if nix::unistd::geteuid().is_root() && std::env::var_os("SUDO_USER").is_some() {
        report::note(format_args!("{} runs as root, in {}", script.path(), script.python()));
    }
}

/// Warns of each of `files` whose policy none of `tables` names.
pub(super) fn warn_of_unused(files: &[PathBuf], tables: &[Assignment]) {
    for file in files {
        let name = file.file_stem().unwrap_or_default().to_string_lossy();
        let mut specs = tables.iter().flat_map(Assignment::specs);
        if !specs.any(|(_, spec)| spec.limits.policy_name() == name) {
            tracing::warn!(
                "--policy {} has no effect until a table names it, as in --table \
                 0=tcam,capacity=100,overflow=evict,policy={name}, `flowswitch tables --set` or OVSDB",
                file.display()
            );
        }
    }
}
