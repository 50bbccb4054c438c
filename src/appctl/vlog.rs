//! `vlog/*`: the levels of the log, and its file.

use tracing::level_filters::LevelFilter;

use super::command::{Command, Outcome};
use crate::datapath::Directory;
use crate::log::{self, Destination, MODULES};

pub(super) const COMMANDS: &[Command] = &[
    Command::new("vlog/close", "", 0..=0, close),
    Command::new("vlog/disable-rate-limit", "[module]...", 0..=usize::MAX, rate_limit),
    Command::new("vlog/enable-rate-limit", "[module]...", 0..=usize::MAX, rate_limit),
    Command::new("vlog/list", "", 0..=0, list),
    Command::new("vlog/reopen", "", 0..=0, reopen),
    Command::new("vlog/set", "spec...", 0..=usize::MAX, set),
];

/// The first name of each level is the one that is printed. Nothing here is logged as `emer`.
const LEVELS: [(&str, LevelFilter); 6] = [
    ("OFF", LevelFilter::OFF),
    ("EMER", LevelFilter::OFF),
    ("ERR", LevelFilter::ERROR),
    ("WARN", LevelFilter::WARN),
    ("INFO", LevelFilter::INFO),
    ("DBG", LevelFilter::TRACE),
];
const DESTINATIONS: [(&str, Destination); 3] = [
    ("console", Destination::Console),
    ("syslog", Destination::Syslog),
    ("file", Destination::File),
];

/// One argument of `vlog/set`, such as `vconn:file:dbg`.
#[derive(Default)]
struct Spec {
    module: Option<&'static str>,
    destination: Option<Destination>,
    level: Option<LevelFilter>,
}

/// The module that `word` names. `netdev_linux`, for example, is a part of `netdev` here.
fn module(word: &str) -> Option<&'static str> {
    let family = word.split('_').next()?;
    MODULES.iter().map(|module| module.name).find(|name| name.eq_ignore_ascii_case(family))
}

fn named<T: Copy>(table: &[(&str, T)], word: &str) -> Option<T> {
    table.iter().find(|(name, _)| name.eq_ignore_ascii_case(word)).map(|&(_, value)| value)
}

fn choose<T>(choice: &mut Option<T>, value: T, kind: &str) -> Result<(), String> {
    choice.replace(value).map_or(Ok(()), |_| Err(format!("cannot specify multiple {kind}")))
}

impl Spec {
    fn parse(text: &str) -> Result<Self, String> {
        let mut spec = Self::default();
        for word in text.split([' ', ',', ':', '\t']).filter(|word| !word.is_empty()) {
            if word.eq_ignore_ascii_case("pattern") || word.eq_ignore_ascii_case("facility") {
                return Err(format!("{word} is not supported: flowswitch's log has one format"));
            } else if let Some(destination) = named(&DESTINATIONS, word) {
                choose(&mut spec.destination, destination, "destinations")?;
            } else if let Some(level) = named(&LEVELS, word) {
                choose(&mut spec.level, level, "levels")?;
            } else if let Some(module) = module(word) {
                choose(&mut spec.module, module, "modules")?;
            } else if !word.eq_ignore_ascii_case("any") {
                return Err(format!("no destination, level, or module {word:?}"));
            }
        }
        Ok(spec)
    }
}

/// Without arguments, everything is logged. If one spec is bad, none is applied.
fn set(arguments: &[&str], _: &Directory) -> Outcome {
    let arguments = if arguments.is_empty() { &[""] } else { arguments };
    for spec in arguments.iter().map(|text| Spec::parse(text)).collect::<Result<Vec<_>, _>>()? {
        log::set_level(spec.module, spec.destination, spec.level.unwrap_or(LevelFilter::TRACE));
    }
    Ok(String::new())
}

fn list(_: &[&str], _: &Directory) -> Outcome {
    let name =
        |level| LEVELS.iter().find(|&&(_, known)| known == level).map_or("DBG", |each| each.0);
    let mut text =
        format!("{0:17}console    syslog    file\n{0:17}-------    ------    ------\n", "");
    for (module, levels) in MODULES.iter().zip(log::levels()) {
        let [console, syslog, file] = levels.map(name);
        text += &format!("{:16}  {console:>4}       {syslog:>4}       {file:>4}\n", module.name);
    }
    Ok(text)
}

fn reopen(_: &[&str], _: &Directory) -> Outcome {
    if !log::has_file() {
        return Err("Logging to file not configured (start flowswitch with --log-file)".to_owned());
    }
    log::reopen_file().map(|()| String::new()).map_err(|error| format!("{error:#}"))
}

fn close(_: &[&str], _: &Directory) -> Outcome {
    log::close_file();
    Ok(String::new())
}

/// Scripts call this to see every OpenFlow message, which they do here anyway.
fn rate_limit(arguments: &[&str], _: &Directory) -> Outcome {
    let is_known = |word: &str| module(word).is_some() || word.eq_ignore_ascii_case("any");
    match arguments.iter().find(|word| !is_known(word)) {
        Some(word) => Err(format!("unknown module {word:?} (vlog/list shows them)")),
        None => Ok("Nothing changes: OpenFlow messages are never left out of the log, and \
                    warnings that repeat always are.\n"
            .to_owned()),
    }
}
