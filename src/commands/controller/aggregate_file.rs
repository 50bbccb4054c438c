//! A PARD aggregate as users write it, in the file of `--aggregates` and in the HTTP API.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;
use std::path::Path;

use anyhow::Result;
use controller::apps::pard::{Aggregate, Ipv4Net};
use lab::settings::{self, Count, SettingError, SettingsFile, require};
use serde::{Deserialize, Serialize};
use switch::PortNo;

const MAX_NAME_LENGTH: usize = 64;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Entry {
    pub(super) name: String,
    source: Option<String>,
    destination: Option<String>,
    port: Count<1, { PortNo::MAX.0 as usize }>,
    switch: Option<String>,
}

/// Parses a prefix or a single address. A missing one matches every address.
fn parse_prefix(text: Option<&str>) -> Result<Ipv4Net, String> {
    let Some(text) = text.map(str::trim) else { return Ok(Ipv4Net::default()) };
    text.parse()
        .or_else(|_| text.parse::<Ipv4Addr>().map(Ipv4Net::from))
        .map_err(|_| format!("{text:?} is not a prefix such as 10.0.0.0/24"))
}

impl Entry {
    pub(super) fn new(name: &str, aggregate: &Aggregate) -> Self {
        Self {
            name: name.to_owned(),
            source: Some(aggregate.source.to_string()),
            destination: Some(aggregate.destination.to_string()),
            port: Count(aggregate.port.0 as usize),
            switch: aggregate.switch.map(|dpid| dpid.to_string()),
        }
    }

    /// Checks and converts the entry. An error's key starts with `key_prefix`.
    pub(super) fn to_aggregate(&self, key_prefix: &str) -> Result<Aggregate, SettingError> {
        let key = |name: &str| format!("{key_prefix}{name}");
        let is_allowed =
            |character: char| character.is_ascii_alphanumeric() || "-_".contains(character);
        require(
            self.name.chars().all(is_allowed) && (1..=MAX_NAME_LENGTH).contains(&self.name.len()),
            key("name"),
            format_args!("it needs 1 to {MAX_NAME_LENGTH} letters, digits, - or _"),
        )?;
        let source = parse_prefix(self.source.as_deref())
            .map_err(|cause| SettingError::new(key("source"), cause))?;
        let destination = parse_prefix(self.destination.as_deref())
            .map_err(|cause| SettingError::new(key("destination"), cause))?;
        let mut aggregate = Aggregate::new(source, destination, PortNo(self.port.0 as u32));
        aggregate.switch = (self.switch.as_deref().map(settings::dpid).transpose())
            .map_err(|cause| SettingError::new(key("switch"), cause))?;
        Ok(aggregate)
    }

    /// Warns of a prefix whose address has bits beyond its length, which are cleared.
    pub(super) fn warn_of_host_bits(&self) {
        for text in [&self.source, &self.destination] {
            if let Ok(prefix) = parse_prefix(text.as_deref())
                && prefix != prefix.trunc()
            {
                tracing::warn!("aggregate {}: {prefix} is read as {}", self.name, prefix.trunc());
            }
        }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct AggregateFile {
    #[serde(default)]
    aggregate: Vec<Entry>,
}

impl SettingsFile for AggregateFile {
    fn check(&self) -> Result<(), SettingError> {
        let mut names = BTreeSet::new();
        for (index, entry) in self.aggregate.iter().enumerate() {
            entry.to_aggregate(&format!("aggregate[{index}]."))?;
            require(
                names.insert(&entry.name),
                format_args!("aggregate[{index}].name"),
                "an earlier aggregate has that name",
            )?;
        }
        Ok(())
    }
}

/// Reads an aggregate file, and returns each aggregate with its name.
pub(super) fn read(path: &Path) -> Result<Vec<(String, Aggregate)>> {
    let mut aggregates = Vec::new();
    for entry in settings::read::<AggregateFile>(path)?.aggregate {
        entry.warn_of_host_bits();
        let aggregate = entry.to_aggregate("")?;
        aggregates.push((entry.name, aggregate));
    }
    if aggregates.is_empty() {
        tracing::warn!("{} has no [[aggregate]]", path.display());
    }
    Ok(aggregates)
}
