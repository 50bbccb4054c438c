//! Reads a TOML file that has a format version. Each error names its line and its key.

use std::fmt::{self, Display};
use std::path::Path;

use anyhow::{Context, Result, anyhow};
use serde::de::DeserializeOwned;
use toml::Spanned;
use toml::de::{DeTable, DeValue, Deserializer};

use crate::lines;

/// The format version of link and aggregate files.
const VERSION: u32 = 1;
/// The newest version of scenario files. Versions 1 and 2 differ only in their defaults.
pub(crate) const SCENARIO_VERSION: u32 = 2;
/// The path that `serde_path_to_error` gives to the whole file.
const ROOT_KEY: &str = ".";
/// A syntax error quotes at most this many characters of its line.
const QUOTED_LENGTH: usize = 60;

/// An invalid value in a file or a flag.
#[derive(Debug)]
pub struct SettingError {
    /// The path to the value, such as `link[0].between`.
    key: String,
    cause: String,
}

impl SettingError {
    pub fn new(key: impl Display, cause: impl Display) -> Self {
        Self { key: key.to_string(), cause: cause.to_string() }
    }
}

impl Display for SettingError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.key == ROOT_KEY {
            f.write_str(&self.cause)
        } else {
            write!(f, "{}: {}", self.key.escape_debug(), self.cause)
        }
    }
}

impl std::error::Error for SettingError {}

/// Returns an error for `key` unless `condition` holds.
pub fn require(
    condition: bool,
    key: impl Display,
    cause: impl Display,
) -> Result<(), SettingError> {
    if condition { Ok(()) } else { Err(SettingError::new(key, cause)) }
}

/// Returns an error for `key` unless its list has at least one value and at most `max`.
pub(crate) fn require_values<T>(values: &[T], key: &str, max: usize) -> Result<(), SettingError> {
    require((1..=max).contains(&values.len()), key, format_args!("it needs from 1 to {max} values"))
}

/// The contents of a scenario, link or aggregate file.
pub trait SettingsFile: DeserializeOwned {
    /// For a scenario, this is the value that its optional key `experiment` must have.
    const EXPERIMENT: Option<&str> = None;

    /// Returns a TOML document with the values for keys that a section leaves out. It is needed
    /// only where they differ from the `Default` of the section's own type.
    fn defaults() -> Result<String, toml::ser::Error> {
        Ok(String::new())
    }

    /// Gives the keys that a file of version 1 leaves out the defaults of that version, where those
    /// differ from today's. `is_given` takes a path such as `sweep.seeds`.
    fn use_version_1_defaults(&mut self, _is_given: &dyn Fn(&str) -> bool) {}

    /// Checks the conditions that the types of the fields do not express.
    fn check(&self) -> Result<(), SettingError>;
}

/// The contents of a file, and the version that it states.
pub(crate) struct Versioned<T> {
    pub(crate) version: u32,
    pub(crate) settings: T,
}

/// Returns the byte offset of a key's value. If the file lacks the key, this returns the offset of
/// the innermost table or array on the key's path.
fn offset(root: &Spanned<DeValue<'_>>, key: &str) -> usize {
    let mut value = root;
    for part in key.split(['.', '[', ']']).filter(|part| !part.is_empty()) {
        let by_index = || value.get_ref().get(part.parse::<usize>().ok()?);
        let Some(inner) = value.get_ref().get(part).or_else(by_index) else { break };
        value = inner;
    }
    value.span().start
}

/// Checks the keys `version` and `experiment`, and removes them from the table. Returns the
/// version.
fn take_header(table: &mut DeTable<'_>, experiment: Option<&str>) -> Result<u32, SettingError> {
    let newest = if experiment.is_some() { SCENARIO_VERSION } else { VERSION };
    let version = table
        .remove("version")
        .and_then(|value| value.get_ref().as_integer()?.as_str().parse::<u32>().ok())
        .unwrap_or(0);
    require(
        version > 0,
        "version",
        format_args!("the file must start with version = {newest}, without quotes"),
    )?;
    require(
        version <= newest,
        "version",
        format_args!(
            "this flowswitch reads version {newest}{}: the file needs a newer flowswitch",
            if newest > 1 { " and older" } else { "" }
        ),
    )?;
    let Some(wanted) = experiment else { return Ok(version) };
    let matches =
        table.remove("experiment").is_none_or(|value| value.get_ref().as_str() == experiment);
    require(
        matches,
        "experiment",
        format_args!("this is not a scenario for {wanted}, which needs experiment = {wanted:?}"),
    )?;
    Ok(version)
}

/// Adds to each section of `table` the keys that it lacks and the same section of `defaults` has.
fn fill_sections<'t>(table: &mut DeTable<'t>, defaults: DeTable<'t>) {
    for (name, default) in defaults {
        if let Some(DeValue::Table(section)) = table.get_mut(&name).map(Spanned::get_mut)
            && let DeValue::Table(default) = default.into_inner()
        {
            for (key, value) in default {
                section.entry(key).or_insert(value);
            }
        }
    }
}

/// Parses and checks the text of a file.
pub(crate) fn parse<T: SettingsFile>(text: &str) -> Result<Versioned<T>> {
    let defaults = T::defaults()?;
    let line = |offset: usize| text.bytes().take(offset).filter(|&byte| byte == b'\n').count() + 1;
    let mut table = DeTable::parse(text).map_err(|error| {
        let number = line(error.span().map_or(0, |span| span.start));
        let whole = text.lines().nth(number - 1).unwrap_or_default().trim();
        let quoted: String = whole.chars().take(QUOTED_LENGTH).collect();
        anyhow!("line {number}: {quoted:?}: {}", error.message())
    })?;
    let root = Spanned::new(0..0, DeValue::Table(table.get_ref().clone()));
    let with_line =
        |error: SettingError| anyhow!("line {}: {error}", line(offset(&root, &error.key)));
    let version = take_header(table.get_mut(), T::EXPERIMENT).map_err(with_line)?;
    fill_sections(table.get_mut(), DeTable::parse(&defaults)?.into_inner());
    let mut settings: T = serde_path_to_error::deserialize(Deserializer::from(table))
        .map_err(|error| with_line(SettingError::new(error.path(), error.inner().message())))?;
    if version == 1 {
        settings.use_version_1_defaults(&|key| {
            key.split('.').try_fold(&root, |value, part| value.get_ref().get(part)).is_some()
        });
    }
    settings.check().map_err(with_line)?;
    Ok(Versioned { version, settings })
}

/// Reads and checks a file.
pub fn read<T: SettingsFile>(path: &Path) -> Result<T> {
    Ok(read_versioned(path)?.settings)
}

pub(crate) fn read_versioned<T: SettingsFile>(path: &Path) -> Result<Versioned<T>> {
    lines::read_text(path)
        .and_then(|text| parse(&text))
        .with_context(|| format!("cannot read {}", path.display()))
}
