//! Reads the `NAME=VALUE` options of a table's spec.

use std::str::FromStr;
use std::time::Duration;

use crate::Field;

/// Why a [`Spec`](crate::Spec) could not be read, or a name for specs could not be registered.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct SpecError(pub(crate) String);

/// One option, as the user wrote it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct GivenOption {
    pub(crate) name: String,
    pub(crate) value: Option<String>,
}

/// The options of a spec that have not been taken yet.
///
/// A backend's constructor takes the options that it knows. Any option that is left afterwards is
/// reported to the user as an error, with a list of the names that were asked for.
#[derive(Debug)]
pub struct SpecOptions {
    pub(crate) given: Vec<GivenOption>,
    /// Every name that has been asked for.
    pub(crate) known: Vec<&'static str>,
    /// Messages about options that are valid but cannot do what the user wants.
    pub(crate) warnings: Vec<String>,
}

impl SpecOptions {
    pub(crate) fn new(given: Vec<GivenOption>) -> Self {
        Self { given, known: Vec::new(), warnings: Vec::new() }
    }

    /// Reads options of the form `NAME` or `NAME=VALUE`, and skips empty ones.
    pub(crate) fn parse<'a>(parts: impl Iterator<Item = &'a str>) -> Result<Self, SpecError> {
        let mut given: Vec<GivenOption> = Vec::new();
        for part in parts.filter(|part| !part.is_empty()) {
            let (name, value) = match part.split_once('=') {
                Some((name, value)) => (name.trim(), Some(value.trim().to_owned())),
                None => (part, None),
            };
            if given.iter().any(|earlier| earlier.name == name) {
                return Err(SpecError(format!("option {name:?} is given twice")));
            }
            given.push(GivenOption { name: name.to_owned(), value });
        }
        Ok(Self::new(given))
    }

    fn given_value(&self, name: &str) -> Option<&str> {
        self.given.iter().find(|option| option.name == name)?.value.as_deref()
    }

    fn take(&mut self, name: &'static str) -> Option<GivenOption> {
        self.known.push(name);
        let position = self.given.iter().position(|option| option.name == name)?;
        Some(self.given.remove(position))
    }

    /// Takes `name=VALUE`, if it was given. If `parse` rejects the value, the error says that the
    /// option needs `expected`, which should read like "a whole number".
    pub fn value<T>(
        &mut self,
        name: &'static str,
        expected: &str,
        parse: impl FnOnce(&str) -> Option<T>,
    ) -> Result<Option<T>, SpecError> {
        let Some(option) = self.take(name) else { return Ok(None) };
        let text = option.value.unwrap_or_default();
        let invalid = || match text.as_str() {
            "" => SpecError(format!("option {name} needs {expected} after \"{name}=\"")),
            _ => SpecError(format!("option {name} needs {expected}, not {text:?}")),
        };
        parse(&text).map(Some).ok_or_else(invalid)
    }

    /// Takes an option whose value is a whole number.
    pub fn number<T: FromStr>(&mut self, name: &'static str) -> Result<Option<T>, SpecError> {
        let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|b| b.is_ascii_digit());
        // Digits that do not parse are a number that is too large for `T`.
        let expected = match self.given_value(name) {
            Some(text) if is_digits(text) && text.parse::<T>().is_err() => "a smaller number",
            _ => "a whole number",
        };
        self.value(name, expected, |text| text.parse().ok())
    }

    /// Takes an option that has no value, and returns whether it was given.
    pub fn flag(&mut self, name: &'static str) -> Result<bool, SpecError> {
        match self.take(name) {
            Some(GivenOption { value: Some(_), .. }) => {
                Err(SpecError(format!("option {name} takes no value")))
            }
            option => Ok(option.is_some()),
        }
    }

    /// Takes an option whose value is a list of fields, such as `in_port+eth_dst`.
    pub(crate) fn fields(&mut self, name: &'static str) -> Result<Option<Vec<Field>>, SpecError> {
        let mut names = self.given_value(name).unwrap_or_default().split('+');
        if let Some(unknown) = names.find(|&f| !f.is_empty() && Field::from_name(f).is_none()) {
            let known = Vec::from_iter(Field::ALL.iter().map(|field| field.name())).join(", ");
            return Err(SpecError(format!(
                "option {name} needs field names joined by '+', and {unknown:?} is not a field \
                 (choose from {known})"
            )));
        }
        let expected = "field names joined by '+', such as in_port+eth_dst";
        self.value(name, expected, |text| text.split('+').map(Field::from_name).collect())
    }

    /// Takes an option whose value is a time with a unit, such as `1.5ms`.
    pub(crate) fn duration(&mut self, name: &'static str) -> Result<Option<Duration>, SpecError> {
        self.value(name, "a time of up to an hour in ns, us, ms or s, such as 1.5ms", |text| {
            let (number, unit) =
                text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
            let number: f64 = number.trim().parse().ok()?;
            let nanoseconds = match unit {
                "ns" => number,
                "us" | "\u{b5}s" => number * 1e3,
                "ms" => number * 1e6,
                "s" => number * 1e9,
                "" if number == 0.0 => 0.0,
                _ => return None,
            };
            (0.0..=3600e9)
                .contains(&nanoseconds)
                .then(|| Duration::from_nanos(nanoseconds.round() as u64))
        })
    }
}
