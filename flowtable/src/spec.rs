//! Table specifications as text: `BACKEND[,OPTION]...`.

use std::fmt;
use std::str::FromStr;

use crate::options::GivenOption;
use crate::registry::{find_backend, find_policy, policy_names};
use crate::{Backend, Field, Limits, Match, Overflow, Policy, SpecError, SpecOptions};

/// A table's specification: a backend's name and its options, which have been checked.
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
    options: Vec<GivenOption>,
    /// The options that every backend has.
    pub limits: Limits,
}

impl Default for Spec {
    /// Returns the spec of an unlimited `tuple` table.
    fn default() -> Self {
        Self { backend: "tuple", options: Vec::new(), limits: Limits::default() }
    }
}

impl Spec {
    /// The backend's name.
    pub fn backend(&self) -> &'static str {
        self.backend
    }

    /// Makes an empty backend. [`Table::new`](crate::Table::new) also applies the limits.
    pub fn build(&self) -> Box<dyn Backend> {
        self.build_with(&mut SpecOptions::new(self.options.clone()))
    }

    /// Returns a message for each option that is accepted but cannot have its effect with this
    /// backend. A program should show these to the user who wrote the spec.
    pub fn warnings(&self) -> Vec<String> {
        let mut options = SpecOptions::new(self.options.clone());
        let backend = self.build_with(&mut options);
        if self.limits.strict && backend.fits_every_match() {
            options.warnings.push(format!(
                "option strict has no effect, because every rule fits a {} table (hash and \
                 patricia tables can be strict)",
                self.backend
            ));
        }
        if self.limits.capacity == Some(0) && self.limits.overflow == Overflow::Evict {
            let message = "option overflow=evict has no effect, because a table with capacity=0 \
                           refuses every rule (for an unlimited table, leave out the capacity)";
            options.warnings.push(message.to_owned());
        }
        options.warnings
    }

    fn build_with(&self, options: &mut SpecOptions) -> Box<dyn Backend> {
        find_backend(self.backend)
            .and_then(|backend| (backend.constructor)(options))
            .expect("the same options were accepted when the spec was parsed")
    }
}

/// Writes the spec as it is parsed, without the options that have their default value.
impl fmt::Display for Spec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let limits = &self.limits;
        let groups =
            Vec::from_iter(limits.eviction_groups.fields().map(|(field, ..)| field.name()));
        let shared = [
            limits.capacity.map(|capacity| format!("capacity={capacity}")),
            (limits.overflow != Overflow::default())
                .then(|| format!("overflow={}", limits.overflow)),
            (limits.policy != Policy::default())
                .then(|| format!("policy={}", limits.policy_name())),
            (limits.seed != 0).then(|| format!("seed={}", limits.seed)),
            (!groups.is_empty()).then(|| format!("groups={}", groups.join("+"))),
            limits.spill_rate.map(|rate| format!("spill-rate={rate}")),
            limits.strict.then(|| "strict".to_owned()),
        ];
        let own = self.options.iter().map(|GivenOption { name, value }| match value {
            Some(value) => format!("{name}={value}"),
            None => name.clone(),
        });
        f.write_str(self.backend)?;
        for option in own.chain(shared.into_iter().flatten()) {
            write!(f, ",{option}")?;
        }
        Ok(())
    }
}

impl FromStr for Spec {
    type Err = SpecError;

    fn from_str(text: &str) -> Result<Self, SpecError> {
        let mut parts = text.split(',').map(str::trim);
        let backend = find_backend(parts.next().unwrap_or_default())?;
        let mut remaining = SpecOptions::parse(parts)?;
        let limits = take_limits(&mut remaining)?;
        let options = remaining.given.clone();
        (backend.constructor)(&mut remaining)?;
        if let Some(GivenOption { name, .. }) = remaining.given.first() {
            let advice = match Field::from_name(name) {
                Some(_) => "to list several fields, join them with '+', not ','".to_owned(),
                None => format!("it has {}", remaining.known.join(", ")),
            };
            return Err(SpecError(format!("{} has no option {name:?} ({advice})", backend.name)));
        }
        Ok(Self { backend: backend.name, options, limits })
    }
}

/// Takes an option whose value must be one of `names`.
fn take_choice(
    options: &mut SpecOptions,
    option: &'static str,
    names: &[&'static str],
) -> Result<Option<&'static str>, SpecError> {
    let expected = format!("one of {}", names.join(", "));
    options.value(option, &expected, |text| names.iter().copied().find(|&name| name == text))
}

fn take_limits(options: &mut SpecOptions) -> Result<Limits, SpecError> {
    let capacity = options.number("capacity")?;
    let overflow = take_choice(options, "overflow", &Overflow::ALL.map(Overflow::name))?
        .and_then(|name| Overflow::ALL.into_iter().find(|overflow| overflow.name() == name));
    let policy_name = take_choice(options, "policy", &Vec::from_iter(policy_names()))?;
    let registered_policy = policy_name.filter(|name| find_policy(name).is_some());
    let policy = policy_name.map(|name| {
        let built_in = Policy::BUILT_IN.into_iter().find(|policy| policy.name() == name);
        built_in.filter(|_| registered_policy.is_none()).unwrap_or(Policy::Registered)
    });
    let seed = options.number("seed")?;
    let groups = options.fields("groups")?;
    let spill_rate = options.number("spill-rate")?;

    let evicts = overflow == Some(Overflow::Evict);
    let spills = overflow == Some(Overflow::Spill);
    let may_use_seed = matches!(policy, Some(Policy::Random | Policy::Registered));
    for (name, is_given, requirement, is_met) in [
        ("overflow", overflow.is_some(), "capacity=N", capacity.is_some()),
        ("policy", policy.is_some(), "overflow=evict", evicts),
        ("groups", groups.is_some(), "overflow=evict", evicts),
        ("seed", seed.is_some(), "policy=random", may_use_seed),
        ("spill-rate", spill_rate.is_some(), "overflow=spill", spills),
    ] {
        if is_given && !is_met {
            return Err(SpecError(format!("option {name} has no effect without {requirement}")));
        }
    }
    Ok(Limits {
        capacity,
        overflow: overflow.unwrap_or_default(),
        policy: policy.unwrap_or_default(),
        seed: seed.unwrap_or_default(),
        eviction_groups: groups.iter().flatten().fold(Match::any(), |bits, &f| bits.with(f, 0)),
        spill_rate,
        strict: options.flag("strict")?,
        tolerate_excess: false,
        registered_policy: registered_policy.unwrap_or_default(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_invalid_spec_gets_an_error_that_names_the_option() {
        for (text, message) in [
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
            (
                "hash,fields=eth_dst+colour",
                "option fields needs field names joined by '+', and \"colour\"",
            ),
            ("hash,fields=in_port,eth_dst", "hash has no option \"eth_dst\" (to list several"),
            ("tcam,capacity", "option capacity needs a whole number after \"capacity=\""),
            ("tcam,spill-rate=5000000000", "option spill-rate needs a smaller number"),
            ("patricia,field=tcp_dst", "option field needs one of ipv4_src, ipv4_dst, ipv6_src"),
            ("tcam,strict=no", "option strict takes no value"),
        ] {
            let error = text.parse::<Spec>().unwrap_err().to_string();
            assert!(error.starts_with(message), "{text}: {error}");
        }
    }

    #[test]
    fn a_spec_is_written_as_it_is_parsed() {
        for text in [
            "tuple",
            "tcam,width=160,insert-delay=1ms,capacity=9,overflow=spill,spill-rate=5",
            "hash,fields=in_port+eth_dst,capacity=9,overflow=evict,policy=random,seed=3,strict",
            "tuple,capacity=9,overflow=evict,groups=in_port+eth_src",
        ] {
            assert_eq!(text.parse::<Spec>().unwrap().to_string(), text);
        }
    }

    #[test]
    fn options_that_cannot_take_effect_get_a_warning() {
        let warnings = |text: &str| text.parse::<Spec>().unwrap().warnings().join("; ");
        for (text, message) in [
            ("tcam,capacity=0,overflow=evict", "option overflow=evict has no effect"),
            ("tcam,strict", "option strict has no effect"),
            ("tuple,strict", "option strict has no effect"),
            ("hash,fields=ipv4_src+ipv6_dst", "no packet has both ipv4_src and ipv6_dst"),
            ("hash,fields=in_port+tcp_src+udp_dst", "no packet has both tcp_src and udp_dst"),
        ] {
            assert!(warnings(text).contains(message), "{text}: {}", warnings(text));
        }
        for text in ["tcam", "hash,strict", "patricia,strict", "hash,fields=ipv6_src+tcp_dst"] {
            assert_eq!(warnings(text), "");
        }
    }
}
