//! Table specifications as text: `BACKEND[,OPTION]...`.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use crate::backend::{BACKENDS, Build};
use crate::{Backend, Field, Match, backend_names};

/// What happens to a new rule when the table is full.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Overflow {
    /// It is refused.
    #[default]
    Refuse,
    /// Other rules are removed, chosen by the [`Policy`].
    Evict,
    /// It waits in a software table behind the backend, and takes part in lookups from there.
    Spill,
}

/// Which rule is evicted. The oldest goes first among equals; the table-miss rule never goes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Policy {
    /// The least important, then the first to expire; never a permanent rule.
    #[default]
    Expiry,
    /// The least recently used.
    Lru,
    /// The least often used.
    Lfu,
    /// The oldest.
    Fifo,
    /// Any, with equal chances, drawn from [`Limits::seed`].
    Random,
}

const OVERFLOWS: &[(&str, Overflow)] =
    &[("refuse", Overflow::Refuse), ("evict", Overflow::Evict), ("spill", Overflow::Spill)];
const POLICIES: &[(&str, Policy)] = &[
    ("expiry", Policy::Expiry),
    ("lru", Policy::Lru),
    ("lfu", Policy::Lfu),
    ("fifo", Policy::Fifo),
    ("random", Policy::Random),
];

/// The options that every backend has.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// The number of slots. A rule takes one, unless the backend says otherwise.
    pub capacity: Option<usize>,
    /// What happens past `capacity`.
    pub overflow: Overflow,
    /// Which rule [`Overflow::Evict`] removes.
    pub policy: Policy,
    /// The seed of [`Policy::Random`].
    pub seed: u64,
    /// Rules that agree in this match's masked bits form a group, and eviction takes from the
    /// largest group.
    pub eviction_groups: Match,
    /// Packets a second that spilled rules may handle. The caller, who has the clock, enforces it.
    pub spill_rate: Option<u32>,
    /// Refuse rules that would need the backend's side table.
    pub strict: bool,
    /// Let a table that is already over `capacity` change to these limits, as Open vSwitch's
    /// `flow_limit` does. The excess stays until it goes by itself, or by
    /// [`Table::trim`](crate::Table::trim).
    pub tolerate_excess: bool,
}

/// A backend's name with its options, known to be valid.
///
/// ```
/// let spec: flowtable::Spec = "tcam,capacity=100,overflow=evict,policy=lru".parse()?;
/// assert_eq!((spec.backend(), spec.limits.capacity), ("tcam", Some(100)));
/// # Ok::<(), flowtable::SpecError>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Spec {
    backend: &'static str,
    /// The backend's own options.
    options: Vec<(String, Option<String>)>,
    /// The options that every backend has.
    pub limits: Limits,
}

/// Why a [`Spec`] could not be read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct SpecError(pub(crate) String);

impl Default for Spec {
    /// An unlimited `tuple` table.
    fn default() -> Self {
        Self { backend: "tuple", options: Vec::new(), limits: Limits::default() }
    }
}

impl Spec {
    /// The backend's name.
    pub fn backend(&self) -> &'static str {
        self.backend
    }

    /// A new, empty backend. [`Table::new`](crate::Table::new) also applies the limits.
    pub fn build(&self) -> Box<dyn Backend> {
        registered(self.backend)
            .and_then(|(_, build)| build(&mut Options::new(self.options.clone())))
            .expect("the same options were accepted when the spec was parsed")
    }
}

fn registered(name: &str) -> Result<(&'static str, Build), SpecError> {
    BACKENDS.iter().copied().find(|&(known, _)| known == name).ok_or_else(|| {
        let known = backend_names().collect::<Vec<_>>().join(", ");
        SpecError(format!("unknown backend {name:?} (choose from {known})"))
    })
}

impl FromStr for Spec {
    type Err = SpecError;

    fn from_str(text: &str) -> Result<Self, SpecError> {
        let mut parts = text.split(',').map(str::trim);
        let (backend, build) = registered(parts.next().unwrap_or_default())?;
        let mut given: Vec<(String, Option<String>)> = Vec::new();
        for part in parts.filter(|part| !part.is_empty()) {
            let (name, value) = match part.split_once('=') {
                Some((name, value)) => (name.trim(), Some(value.trim().to_owned())),
                None => (part, None),
            };
            if given.iter().any(|(earlier, _)| earlier == name) {
                return Err(SpecError(format!("option {name:?} is given twice")));
            }
            given.push((name.to_owned(), value));
        }
        let mut rest = Options::new(given);
        let limits = Limits::take_from(&mut rest)?;
        let options = rest.given.clone();
        build(&mut rest)?;
        if let Some((name, _)) = rest.given.first() {
            let known = rest.known.join(", ");
            return Err(SpecError(format!("{backend} has no option {name:?} (it has {known})")));
        }
        Ok(Self { backend, options, limits })
    }
}

impl Limits {
    fn take_from(options: &mut Options) -> Result<Self, SpecError> {
        let capacity = options.number("capacity")?;
        let overflow = options.choice("overflow", OVERFLOWS)?;
        let policy = options.choice("policy", POLICIES)?;
        let seed = options.number("seed")?;
        let groups = options.fields("groups")?;
        let spill_rate = options.number("spill-rate")?;
        let evicts = overflow == Some(Overflow::Evict);
        for (name, given, needs, met) in [
            ("overflow", overflow.is_some(), "capacity=N", capacity.is_some()),
            ("policy", policy.is_some(), "overflow=evict", evicts),
            ("groups", groups.is_some(), "overflow=evict", evicts),
            ("seed", seed.is_some(), "policy=random", policy == Some(Policy::Random)),
            (
                "spill-rate",
                spill_rate.is_some(),
                "overflow=spill",
                overflow == Some(Overflow::Spill),
            ),
        ] {
            if given && !met {
                return Err(SpecError(format!("option {name} has no effect without {needs}")));
            }
        }
        Ok(Self {
            capacity,
            overflow: overflow.unwrap_or_default(),
            policy: policy.unwrap_or_default(),
            seed: seed.unwrap_or_default(),
            eviction_groups: groups.iter().flatten().fold(Match::any(), |m, &f| m.with(f, 0)),
            spill_rate,
            strict: options.flag("strict")?,
            tolerate_excess: false,
        })
    }
}

fn name_of<T: PartialEq>(choices: &[(&'static str, T)], value: T) -> &'static str {
    choices.iter().find(|choice| choice.1 == value).map_or("", |choice| choice.0)
}

impl fmt::Display for Overflow {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(name_of(OVERFLOWS, *self))
    }
}

impl fmt::Display for Policy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(name_of(POLICIES, *self))
    }
}

/// The options of a spec that nobody has taken yet.
pub(crate) struct Options {
    given: Vec<(String, Option<String>)>,
    /// Every name asked for, to list when one is left over.
    known: Vec<&'static str>,
}

impl Options {
    fn new(given: Vec<(String, Option<String>)>) -> Self {
        Self { given, known: Vec::new() }
    }

    fn take(&mut self, name: &'static str) -> Option<Option<String>> {
        self.known.push(name);
        let position = self.given.iter().position(|(given, _)| given == name)?;
        Some(self.given.remove(position).1)
    }

    /// Takes `name=VALUE`. If `parse` rejects the value, the error says that `wanted` is needed.
    pub(crate) fn value<T>(
        &mut self,
        name: &'static str,
        wanted: &str,
        parse: impl FnOnce(&str) -> Option<T>,
    ) -> Result<Option<T>, SpecError> {
        let Some(text) = self.take(name) else { return Ok(None) };
        let text = text.unwrap_or_default();
        let wrong = || SpecError(format!("option {name} needs {wanted}, not {text:?}"));
        parse(&text).map(Some).ok_or_else(wrong)
    }

    pub(crate) fn number<T: FromStr>(
        &mut self,
        name: &'static str,
    ) -> Result<Option<T>, SpecError> {
        self.value(name, "a whole number", |text| text.parse().ok())
    }

    pub(crate) fn fields(&mut self, name: &'static str) -> Result<Option<Vec<Field>>, SpecError> {
        let wanted = "field names joined by '+', such as in_port+eth_dst";
        self.value(name, wanted, |text| text.split('+').map(Field::from_name).collect())
    }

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

    fn choice<T: Copy>(
        &mut self,
        name: &'static str,
        choices: &[(&str, T)],
    ) -> Result<Option<T>, SpecError> {
        let names = choices.iter().map(|choice| choice.0).collect::<Vec<_>>().join(", ");
        let find = |text: &str| choices.iter().find(|choice| choice.0 == text).map(|c| c.1);
        self.value(name, &format!("one of {names}"), find)
    }

    fn flag(&mut self, name: &'static str) -> Result<bool, SpecError> {
        match self.take(name) {
            Some(Some(_)) => Err(SpecError(format!("option {name} takes no value"))),
            given => Ok(given.is_some()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mistakes_are_named() {
        for (text, complaint) in [
            ("trie", "unknown backend \"trie\" (choose from tcam"),
            ("tcam,capacity=lots", "option capacity needs a whole number, not \"lots\""),
            ("tcam,capacity=1,capacity=2", "option \"capacity\" is given twice"),
            ("tuple,size=5", "tuple has no option \"size\" (it has capacity, overflow"),
            ("tcam,overflow=evict", "option overflow has no effect without capacity=N"),
            ("tcam,capacity=9,policy=lru", "option policy has no effect without overflow=evict"),
            ("tcam,capacity=9,overflow=drop", "option overflow needs one of refuse, evict, spill"),
            ("tcam,width=0", "option width needs a number of bits above zero, not \"0\""),
            ("tcam,move-delay=5", "option move-delay needs a time of up to an hour in ns, us"),
            ("tcam,insert-delay=-1ms", "option insert-delay needs a time"),
            ("hash,fields=eth_dst+colour", "option fields needs field names joined by '+'"),
            ("patricia,field=tcp_dst", "option field needs one of ipv4_src, ipv4_dst, ipv6_src"),
            ("tcam,strict=no", "option strict takes no value"),
        ] {
            let error = text.parse::<Spec>().unwrap_err().to_string();
            assert!(error.starts_with(complaint), "{text}: {error}");
        }
    }
}
