//! Reading a TOML file that has a format version. A mistake is named by its line and key.

use std::fmt::Display;
use std::path::Path;

use anyhow::{Context, Result, anyhow};
use serde::de::DeserializeOwned;
use toml::Spanned;
use toml::de::{DeTable, DeValue, Deserializer};

use crate::lines;

/// The format version of scenario, link and aggregate files.
pub(crate) const VERSION: u32 = 1;

/// A key such as `link[0].between`, and what is wrong with its value.
#[derive(Debug)]
pub struct SettingError(String, String);

impl SettingError {
    pub fn new(key: impl Display, cause: impl Display) -> Self {
        Self(key.to_string(), cause.to_string())
    }
}

impl Display for SettingError {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if self.0 == "." {
            f.write_str(&self.1)
        } else {
            write!(f, "{}: {}", self.0.escape_debug(), self.1)
        }
    }
}

impl std::error::Error for SettingError {}

pub fn require(
    holds: bool,
    key: impl Display,
    otherwise: impl Display,
) -> Result<(), SettingError> {
    if holds { Ok(()) } else { Err(SettingError::new(key, otherwise)) }
}

/// For a list of values, each of which gets trials of its own.
pub(crate) fn require_values<T>(values: &[T], key: &str, most: usize) -> Result<(), SettingError> {
    require(
        (1..=most).contains(&values.len()),
        key,
        format_args!("it needs from 1 to {most} values"),
    )
}

pub trait SettingsFile: DeserializeOwned {
    /// What the file's `experiment` must be, if it is a scenario and has that key.
    const EXPERIMENT: Option<&str> = None;

    /// A file with the values for the keys that a section leaves out.
    fn defaults() -> Result<String, toml::ser::Error> {
        Ok(String::new())
    }

    /// Finds the mistakes that no single value shows.
    fn check(&self) -> Result<(), SettingError>;
}

/// Where a key's value is, or else the nearest thing that contains it.
fn offset(root: &Spanned<DeValue<'_>>, key: &str) -> usize {
    let mut value = root;
    for part in key.split(['.', '[', ']']).filter(|part| !part.is_empty()) {
        let inner = part
            .parse::<usize>()
            .map_or_else(|_| value.get_ref().get(part), |index| value.get_ref().get(index));
        let Some(inner) = inner else { break };
        value = inner;
    }
    value.span().start
}

fn check_heading(table: &mut DeTable<'_>, experiment: Option<&str>) -> Result<(), SettingError> {
    let version = table
        .remove("version")
        .and_then(|value| value.get_ref().as_integer()?.as_str().parse::<u32>().ok());
    require(
        version.is_some_and(|version| version > 0),
        "version",
        format_args!("the file must start with version = {VERSION}"),
    )?;
    require(
        version == Some(VERSION),
        "version",
        format_args!("this flowswitch reads version {VERSION}: the file needs a newer one"),
    )?;
    let Some(wanted) = experiment else { return Ok(()) };
    let is_right =
        table.remove("experiment").is_none_or(|value| value.get_ref().as_str() == experiment);
    require(is_right, "experiment", format_args!("this is not a scenario for {wanted}"))
}

fn complete<'t>(table: &mut DeTable<'t>, defaults: DeTable<'t>) {
    for (name, usual) in defaults {
        if let (Some(DeValue::Table(section)), DeValue::Table(usual)) =
            (table.get_mut(&name).map(Spanned::get_mut), usual.into_inner())
        {
            usual.into_iter().for_each(|(key, value)| _ = section.entry(key).or_insert(value));
        }
    }
}

fn parse<T: SettingsFile>(text: &str) -> Result<T> {
    let defaults = T::defaults()?;
    let line = |offset: usize| text.bytes().take(offset).filter(|&byte| byte == b'\n').count() + 1;
    let mut table = DeTable::parse(text).map_err(|error| {
        let number = line(error.span().map_or(0, |span| span.start));
        let start: String =
            text.lines().nth(number - 1).unwrap_or_default().trim().chars().take(60).collect();
        anyhow!("line {number}: {start:?}: {}", error.message())
    })?;
    let root = Spanned::new(0..0, DeValue::Table(table.get_ref().clone()));
    let blame =
        |mistake: SettingError| anyhow!("line {}: {mistake}", line(offset(&root, &mistake.0)));
    check_heading(table.get_mut(), T::EXPERIMENT).map_err(blame)?;
    complete(table.get_mut(), DeTable::parse(&defaults)?.into_inner());
    let settings: T =
        serde_path_to_error::deserialize(Deserializer::from(table)).map_err(|error| {
            blame(SettingError(error.path().to_string(), error.inner().message().to_owned()))
        })?;
    settings.check().map_err(blame)?;
    Ok(settings)
}

pub fn read<T: SettingsFile>(path: &Path) -> Result<T> {
    lines::whole(path)
        .and_then(|text| parse(&text))
        .with_context(|| format!("cannot read {}", path.display()))
}
