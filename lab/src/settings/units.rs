//! Times, rates, counts and ranges. Each has the same syntax in a flag and in a file.

use std::fmt::{self, Display};
use std::ops::RangeInclusive;
use std::str::FromStr;
use std::time::Duration;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// The longest time that is accepted. It is longer than any experiment, and far from any overflow.
const MAX_TIME: Duration = Duration::from_secs(365 * 24 * 3600);

/// A time such as `9.8us`, `250ms` or `2min 30s`.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub(crate) struct TimeSpan(pub(crate) Duration);

impl TimeSpan {
    pub(crate) const DAY: Self = Self::seconds(86_400);

    pub(crate) const fn micros(micros: u64) -> Self {
        Self(Duration::from_micros(micros))
    }

    pub(crate) const fn millis(millis: u64) -> Self {
        Self(Duration::from_millis(millis))
    }

    pub(crate) const fn seconds(seconds: u64) -> Self {
        Self(Duration::from_secs(seconds))
    }
}

/// Parses a time such as `2min 30s` one term at a time, because `humantime` panics on some sums
/// that overflow.
fn sum_of_terms(mut text: &str) -> Option<Duration> {
    let mut sum = Duration::ZERO;
    loop {
        let unit = text.find(char::is_alphabetic)?;
        let end = text[unit..]
            .find(|next: char| next.is_ascii_digit())
            .map_or(text.len(), |at| unit + at);
        let term = humantime::parse_duration(&text[..end]).ok()?;
        sum = sum.checked_add(term).filter(|&sum| sum <= MAX_TIME)?;
        text = &text[end..];
        if text.is_empty() {
            return Some(sum);
        }
    }
}

impl FromStr for TimeSpan {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let time =
            if text.trim() == "0" { Some(Duration::ZERO) } else { sum_of_terms(text.trim()) };
        time.map(Self).ok_or_else(|| {
            format!(r#"{text:?} is not a time such as "9.8us", "250ms" or "400s", up to a year"#)
        })
    }
}

impl Display for TimeSpan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0.is_zero() {
            return f.write_str("0s");
        }
        f.write_str(&format!("{:?}", self.0).replace('µ', "u"))
    }
}

/// A rate in bits a second, such as `100Mb/s`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct BitRate(pub(crate) u64);

const PREFIXES: [(&str, f64); 5] = [("G", 1e9), ("M", 1e6), ("k", 1e3), ("K", 1e3), ("", 1.0)];
/// These prefixes are accepted only before `bit`, as in `100mbit` for `tc`. To `tc`, `mbps` means
/// megabytes a second, so that is refused.
const TC_PREFIXES: [(&str, f64); 2] = [("g", 1e9), ("m", 1e6)];

impl FromStr for BitRate {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let number = ["b/s", "bit/s", "bps", "bit", ""]
            .iter()
            .find_map(|unit| text.trim().strip_suffix(unit))
            .unwrap_or(text);
        let tc_prefixes = TC_PREFIXES.iter().filter(|_| text.contains("bit"));
        let rate = PREFIXES.iter().chain(tc_prefixes).find_map(|&(prefix, scale)| {
            Some(number.strip_suffix(prefix)?.trim().parse::<f64>().ok()? * scale)
        });
        let rate = rate.filter(|rate| (1.0..=1e15).contains(rate));
        rate.map(|rate| Self(rate.round() as u64))
            .ok_or_else(|| format!(r#"{text:?} is not a rate such as "500kb/s" or "1Gb/s""#))
    }
}

impl Display for BitRate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (prefix, scale) =
            PREFIXES.into_iter().find(|&(_, scale)| self.0 as f64 >= scale).unwrap_or(("", 1.0));
        write!(f, "{}{prefix}b/s", self.0 as f64 / scale)
    }
}

/// An arrival rate, in new flows a second.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) struct FlowRate(pub(crate) f64);

impl FromStr for FlowRate {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let rate = text.trim().parse().ok().filter(|rate| (0.0..=1e6).contains(rate));
        rate.map(Self)
            .ok_or_else(|| format!("{text:?} is not a number of flows a second, up to a million"))
    }
}

impl Display for FlowRate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A range such as `50-350`. A single value is a range whose ends are equal.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Between<T> {
    pub(crate) low: T,
    pub(crate) high: T,
}

impl<T: FromStr<Err = String> + PartialOrd> FromStr for Between<T> {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (low, high) = text
            .split_once(['-', '\u{2013}'])
            .filter(|(low, _)| !low.is_empty())
            .unwrap_or((text, text));
        let (low, high) = (low.parse()?, high.parse()?);
        if low <= high {
            Ok(Self { low, high })
        } else {
            Err(format!("{text:?} must have the lower end first"))
        }
    }
}

impl<T: Display + PartialEq> Display for Between<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { low, high } = self;
        if low == high { low.fmt(f) } else { write!(f, "{low}-{high}") }
    }
}

/// A whole number from `MIN` to `MAX`.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Serialize)]
pub struct Count<const MIN: usize, const MAX: usize>(pub usize);

impl<const MIN: usize, const MAX: usize> FromStr for Count<MIN, MAX> {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let count = text.trim().parse().ok().filter(|count| (MIN..=MAX).contains(count));
        count.map(Self).ok_or_else(|| format!("{text:?} is not a whole number from {MIN} to {MAX}"))
    }
}

impl<const MIN: usize, const MAX: usize> Display for Count<MIN, MAX> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A range of VLAN ids.
pub type VlanRange = Between<Count<1, 4094>>;

impl VlanRange {
    /// These ids lie just below those that the PBCE proxy uses.
    pub const DEFAULT: Self = Between { low: Count(2048), high: Count(3071) };

    pub fn ids(self) -> RangeInclusive<u16> {
        self.low.0 as u16..=self.high.0 as u16
    }
}

/// Parses a string, or the text of any other TOML value, so that a number needs no quotes.
fn from_text<'de, T: FromStr<Err = String>, D: Deserializer<'de>>(input: D) -> Result<T, D::Error> {
    let value = toml::Value::deserialize(input)?;
    value
        .as_str()
        .map_or_else(|| value.to_string().parse(), str::parse)
        .map_err(serde::de::Error::custom)
}

impl<'de, const MIN: usize, const MAX: usize> Deserialize<'de> for Count<MIN, MAX> {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        from_text(input)
    }
}

macro_rules! stored_as_text {
    ($($quantity:ty),+) => {$(
        impl<'de> Deserialize<'de> for $quantity {
            fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
                from_text(input)
            }
        }

        impl Serialize for $quantity {
            fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
                output.collect_str(self)
            }
        }
    )+};
}

stored_as_text!(TimeSpan, BitRate, Between<FlowRate>, Between<TimeSpan>, VlanRange);

#[cfg(test)]
mod tests {
    use super::*;

    fn reprint<T: FromStr + Display>(text: &str) -> String {
        text.parse::<T>().map_or("refused".to_owned(), |value| value.to_string())
    }

    #[test]
    fn valid_quantities_are_parsed_and_invalid_ones_are_refused() {
        assert_eq!(
            ["9.8us", "2min 30s", "0", "10ns"].map(reprint::<TimeSpan>),
            ["9.8us", "150s", "0s", "10ns"]
        );
        assert_eq!(
            ["1.5Gb/s", "100 Mbit", "64kbps", "900", "10mbit"].map(reprint::<BitRate>),
            ["1.5Gb/s", "100Mb/s", "64kb/s", "900b/s", "10Mb/s"]
        );
        assert_eq!(["50\u{2013}350", "7"].map(reprint::<Between<FlowRate>>), ["50-350", "7"]);
        assert_eq!(
            ["5", "-1s", "1000years", "", "1s 5", "18446744073709551615s 999999999ns 1ns"]
                .map(reprint::<TimeSpan>),
            ["refused"; 6]
        );
        assert_eq!(["0", "10MB/s", "inf", "10mbps"].map(reprint::<BitRate>), ["refused"; 4]);
        assert_eq!(["9-3", "-1", "nan", "1e9"].map(reprint::<Between<FlowRate>>), ["refused"; 4]);
    }
}
