//! Quantities and choices as users write them, on the command line and in files.

use std::str::FromStr;
use std::time::Duration;

use serde::Deserialize;

/// A year: beyond any experiment, and far from any overflow.
const LONGEST: Duration = Duration::from_secs(365 * 24 * 3600);

/// Reads a time such as `9.8us`, `250ms` or `2min 30s`.
pub fn duration(text: &str) -> Result<Duration, String> {
    let parsed = if text.trim() == "0" {
        Ok(Duration::ZERO)
    } else {
        humantime::parse_duration(text.trim())
    };
    parsed
        .ok()
        .filter(|&time| time <= LONGEST)
        .ok_or_else(|| format!("{text:?} is not a time such as \"9.8us\", \"250ms\" or \"400s\""))
}

/// Reads a rate such as `100Mb/s`, and gives it in bits a second.
pub fn bit_rate(text: &str) -> Result<u64, String> {
    let number = ["b/s", "bit/s", "bps", "bit", ""]
        .iter()
        .find_map(|unit| text.trim().strip_suffix(unit))
        .unwrap_or(text);
    let scales = [("k", 1e3), ("K", 1e3), ("M", 1e6), ("G", 1e9), ("", 1.0)];
    let rate = scales.iter().find_map(|&(prefix, scale)| {
        Some(number.strip_suffix(prefix)?.trim().parse::<f64>().ok()? * scale)
    });
    rate.filter(|rate| (1.0..=1e15).contains(rate))
        .map(|rate| rate as u64)
        .ok_or_else(|| format!("{text:?} is not a rate such as \"500kb/s\" or \"1Gb/s\""))
}

/// A [`duration`] in a file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Span(pub(crate) Duration);

impl TryFrom<String> for Span {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        duration(&text).map(Self)
    }
}

/// A [`bit_rate`] in a file.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Speed(pub(crate) u64);

impl TryFrom<String> for Speed {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        bit_rate(&text).map(Self)
    }
}

/// New flows a second: one rate such as `100`, or a range such as `50-350`.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "toml::Value")]
pub struct Arrivals {
    pub(crate) lowest: f64,
    pub(crate) highest: f64,
}

impl FromStr for Arrivals {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (lowest, highest) = text.split_once(['-', '\u{2013}']).unwrap_or((text, text));
        let number =
            |text: &str| text.trim().parse().ok().filter(|rate| (0.0..=1e6).contains(rate));
        let range =
            number(lowest).zip(number(highest)).filter(|(lowest, highest)| lowest <= highest);
        let (lowest, highest) = range.ok_or_else(|| format!("{text:?} is not a number of flows a second such as 100, or a range such as \"50-350\""))?;
        Ok(Self { lowest, highest })
    }
}

impl TryFrom<toml::Value> for Arrivals {
    type Error = String;

    fn try_from(value: toml::Value) -> Result<Self, String> {
        value.as_str().map_or_else(|| value.to_string().parse(), str::parse)
    }
}

impl std::fmt::Display for Arrivals {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if self.lowest == self.highest {
            write!(f, "{}", self.lowest)
        } else {
            write!(f, "{}-{}", self.lowest, self.highest)
        }
    }
}

/// Gives an enum's variants their names, for printing and for reading.
macro_rules! named_choices {
    ($choice:ident: $($variant:ident $name:literal),+) => {
        impl std::fmt::Display for $choice {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(match self { $(Self::$variant => $name),+ })
            }
        }

        impl std::str::FromStr for $choice {
            type Err = String;

            fn from_str(text: &str) -> Result<Self, String> {
                match text {
                    $($name => Ok(Self::$variant),)+
                    _ => Err(format!("choose from {}", [$($name),+].join(", "))),
                }
            }
        }
    };
}
pub(crate) use named_choices;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantities_are_read_and_nonsense_is_not() {
        assert_eq!(duration("9.8us"), Ok(Duration::from_nanos(9800)));
        assert_eq!(duration("2min 30s"), Ok(Duration::from_secs(150)));
        assert_eq!(
            ["1.5Gb/s", "100 Mbit", "64kbps", "900"].map(bit_rate),
            [1_500_000_000, 100_000_000, 64_000, 900].map(Ok)
        );
        assert_eq!("50-350".parse(), Ok(Arrivals { lowest: 50.0, highest: 350.0 }));
        assert!(["5", "-1s", "1000years", ""].iter().all(|text| duration(text).is_err()));
        assert!(["0", "10MB/s", "inf", "fast"].iter().all(|text| bit_rate(text).is_err()));
        assert!(["9-3", "-1", "nan", "1e9"].iter().all(|text| text.parse::<Arrivals>().is_err()));
    }
}
