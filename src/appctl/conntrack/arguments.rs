//! The options and the datapath's name that every command takes, and the form of their errors.

use std::fmt::Display;

use switch::conntrack::Conntrack;

use crate::datapath::Directory;

/// What Open vSwitch calls its kernel datapath and its userspace datapath.
const DATAPATH_NAMES: [&str; 4] =
    ["ovs-system", "system@ovs-system", "ovs-netdev", "netdev@ovs-netdev"];

/// The error for a bad argument.
pub(super) fn invalid(cause: impl Display) -> String {
    format!("ovs-vswitchd: {cause} (Invalid argument)")
}

/// Reads a decimal number, or a hexadecimal one that starts with `0x`.
pub(super) fn number<T: TryFrom<u64>>(text: &str) -> Option<T> {
    let read =
        text.strip_prefix("0x").map_or_else(|| text.parse(), |hex| u64::from_str_radix(hex, 16));
    read.ok()?.try_into().ok()
}

/// One field of a list such as `zone=1,limit=5`.
pub(super) struct Setting<'a> {
    pub(super) name: &'a str,
    pub(super) value: &'a str,
}

impl<'a> Setting<'a> {
    pub(super) fn list(text: &'a str) -> Result<Vec<Self>, String> {
        let setting = |word: &'a str| match word.split_once('=').unwrap_or((word, "")) {
            (name, "") => Err(invalid(format_args!("field {name} missing value"))),
            (name, value) => Ok(Self { name, value }),
        };
        text.split([',', ' ', '\t', '\n']).filter(|word| !word.is_empty()).map(setting).collect()
    }

    pub(super) fn error(&self) -> String {
        invalid(format_args!("failed to parse field {}", self.name))
    }

    pub(super) fn number<T: TryFrom<u64>>(&self) -> Result<T, String> {
        number(self.value).ok_or_else(|| self.error())
    }
}

pub(super) struct Arguments<'a> {
    pub(super) table: Conntrack,
    /// `-m`
    pub(super) wants_more: bool,
    /// `-s`
    pub(super) wants_statistics: bool,
    /// The arguments that are neither options nor the datapath's name.
    pub(super) words: Vec<&'a str>,
}

impl<'a> Arguments<'a> {
    pub(super) fn parse(arguments: &[&'a str], bridges: &Directory) -> Result<Self, String> {
        let Some(table) = bridges.conntrack() else {
            return Err(format!(
                "ovs-vswitchd: no datapaths exist\n{}",
                invalid("datapath not found")
            ));
        };
        let mut parsed =
            Self { table, wants_more: false, wants_statistics: false, words: Vec::new() };
        for &argument in arguments {
            match argument {
                "--more" => parsed.wants_more = true,
                "--statistics" => parsed.wants_statistics = true,
                // These choose how ports are shown, and no command here shows a port.
                "--names" | "--no-names" => {}
                _ if argument.starts_with("--") => {
                    return Err(format!("Unrecognized option {argument}"));
                }
                _ if argument.starts_with('-') && argument.len() > 1 => {
                    for letter in argument.chars().skip(1) {
                        match letter {
                            'm' => parsed.wants_more = true,
                            's' => parsed.wants_statistics = true,
                            _ => return Err(format!("Unrecognized option -{letter}")),
                        }
                    }
                }
                _ if parsed.words.is_empty() && DATAPATH_NAMES.contains(&argument) => {}
                _ => parsed.words.push(argument),
            }
        }
        Ok(parsed)
    }

    /// Takes the number of the argument `NAME=NUMBER`, if there is one.
    pub(super) fn take_number(&mut self, name: &str) -> Result<Option<u16>, String> {
        let value = |word: &'a str| word.strip_prefix(name)?.strip_prefix('=');
        let Some(position) = self.words.iter().position(|word| value(word).is_some()) else {
            return Ok(None);
        };
        let read = value(self.words.remove(position)).and_then(number);
        read.map(Some).ok_or_else(|| invalid(format_args!("failed to parse {name}")))
    }

    /// Returns the `N` words that are left. `missing` is the error for fewer. Open vSwitch takes a
    /// word too many for the name of a datapath.
    pub(super) fn exactly<const N: usize>(&self, missing: &str) -> Result<[&'a str; N], String> {
        let cause = if self.words.len() > N { "datapath not found" } else { missing };
        self.words[..].try_into().map_err(|_| invalid(cause))
    }

    /// Returns the table, if no word is left.
    pub(super) fn end(&self) -> Result<&Conntrack, String> {
        self.exactly::<0>("").map(|_| &self.table)
    }
}
