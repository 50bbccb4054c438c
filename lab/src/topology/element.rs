//! The attributes of a node or an edge, under the names that different tools give them.

use std::collections::BTreeMap;

use super::error::TopologyError;

/// How networkx, igraph, R, pandas and spreadsheets write a value that is missing.
const MISSING: [&str; 7] = ["", "nan", "-nan", "na", "n/a", "none", "null"];
/// Characters of an attribute's name beyond this number are ignored.
const MAX_NAME_LENGTH: usize = 40;

/// A place on the Earth, in degrees.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Position {
    pub(super) latitude: f64,
    pub(super) longitude: f64,
}

impl Position {
    /// The latitude and the longitude, in radians.
    pub(super) fn radians(self) -> [f64; 2] {
        [self.latitude, self.longitude].map(f64::to_radians)
    }
}

/// A node, an edge or a graph, with its attributes.
#[derive(Clone, Default)]
pub(super) struct Element {
    /// The byte of the file at which it starts, for error messages.
    pub(super) offset: usize,
    /// The values, by their names in lower case.
    pub(super) attributes: BTreeMap<String, String>,
}

pub(super) fn is_missing(value: &str) -> bool {
    MISSING.iter().any(|missing| missing.eq_ignore_ascii_case(value))
}

impl Element {
    /// The attribute that holds the text that yEd draws on a node.
    pub(super) const DRAWN_LABEL: &str = "drawn label";

    pub(super) fn set(&mut self, name: &str, value: &str) {
        let name = name.chars().take(MAX_NAME_LENGTH).flat_map(char::to_lowercase).collect();
        self.attributes.insert(name, value.trim().to_owned());
    }

    /// The value of the first of these attributes that is not empty.
    pub(super) fn get(&self, names: &[&str]) -> Option<&str> {
        let mut values = names.iter().filter_map(|&name| self.attributes.get(name));
        values.find(|value| !value.is_empty()).map(String::as_str)
    }

    /// Roughly the memory that a copy of its attributes takes.
    pub(super) fn bytes(&self) -> usize {
        let overhead = 2 * size_of::<String>();
        self.attributes.iter().map(|(name, value)| name.len() + value.len() + overhead).sum()
    }

    pub(super) fn name(&self) -> String {
        self.get(&["label", "name", Self::DRAWN_LABEL, "id"]).unwrap_or_default().to_owned()
    }

    /// A node's position, if it has both coordinates.
    pub(super) fn position(&self, text: &str) -> Result<Option<Position>, TopologyError> {
        let degrees = |names: &[&str], limit: f64| {
            let Some(value) = self.get(names).filter(|value| !is_missing(value)) else {
                return Ok(None);
            };
            // No coordinate reaches a thousand, so a comma can only be a decimal comma.
            let number = value.replace(',', ".").parse::<f64>().ok();
            match number.filter(|number| number.abs() <= limit) {
                Some(number) => Ok(Some(number)),
                None => {
                    let cause = format_args!(
                        "{value:?} is not a {} in degrees, from -{limit} to {limit}",
                        names[0]
                    );
                    Err(TopologyError::at(text, self.offset, cause))
                }
            }
        };
        let latitude = degrees(&["latitude", "lat"], 90.0)?;
        let longitude = degrees(&["longitude", "lon", "long", "lng"], 360.0)?;
        Ok(latitude.zip(longitude).map(|(latitude, longitude)| Position { latitude, longitude }))
    }
}
