//! Where to connect or listen, in Open vSwitch's notation.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::str::FromStr;

const OFP_TCP_PORT: u16 = 6653;

/// `tcp:HOST[:PORT]`, `ssl:HOST[:PORT]` or `unix:PATH` to connect to; or `ptcp:[PORT][:IP]`,
/// `pssl:[PORT][:IP]` or `punix:PATH` to listen on. IPv6 addresses go in brackets.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Target {
    text: String,
    pub(super) address: Address,
    pub(super) encrypted: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Address {
    Tcp(String, u16),
    Unix(PathBuf),
    ListenTcp(SocketAddr),
    ListenUnix(PathBuf),
}

/// Why a [`Target`] could not be parsed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct TargetError(String);

impl Target {
    /// Returns whether it is an address to listen on.
    pub fn is_passive(&self) -> bool {
        matches!(self.address, Address::ListenTcp(_) | Address::ListenUnix(_))
    }

    /// Returns the target with a relative socket path resolved against `directory`.
    #[must_use]
    pub fn relative_to(mut self, directory: &std::path::Path) -> Self {
        if let Address::Unix(path) | Address::ListenUnix(path) = &mut self.address {
            *path = directory.join(&*path);
        }
        self
    }

    /// Returns whether its connections use TLS.
    pub fn is_encrypted(&self) -> bool {
        self.encrypted
    }
}

fn port(text: &str) -> Result<u16, TargetError> {
    let wrong = |_| TargetError(format!("{text:?} is not a port from 0 to 65535"));
    if text.is_empty() { Ok(OFP_TCP_PORT) } else { text.parse().map_err(wrong) }
}

fn without_brackets(host: &str) -> &str {
    host.strip_prefix('[').and_then(|host| host.strip_suffix(']')).unwrap_or(host)
}

impl FromStr for Target {
    type Err = TargetError;

    fn from_str(text: &str) -> Result<Self, TargetError> {
        let (method, rest) = text.split_once(':').unwrap_or_default();
        let address = match method {
            "tcp" | "ssl" | "unix" | "punix" if rest.is_empty() || rest.starts_with(':') => {
                return Err(TargetError(format!("{text:?} names no host or path")));
            }
            "tcp" | "ssl" => {
                let (host, number) =
                    rest.rsplit_once(':').filter(|_| !rest.ends_with(']')).unwrap_or((rest, ""));
                Address::Tcp(without_brackets(host).to_owned(), port(number)?)
            }
            "ptcp" | "pssl" => {
                let (number, host) = rest.split_once(':').unwrap_or((rest, ""));
                let wrong = |_| TargetError(format!("{host:?} is not an IP address"));
                let ip = if host.is_empty() {
                    Ok(IpAddr::V4(Ipv4Addr::UNSPECIFIED))
                } else {
                    without_brackets(host).parse()
                };
                let number = port(number)?;
                Address::ListenTcp(SocketAddr::new(ip.map_err(wrong)?, number))
            }
            "unix" => Address::Unix(rest.into()),
            "punix" => Address::ListenUnix(rest.into()),
            _ => {
                return Err(TargetError(format!(
                    "{text:?} must start with tcp:, ssl:, unix:, ptcp:, pssl: or punix:"
                )));
            }
        };
        Ok(Self { text: text.to_owned(), address, encrypted: method.ends_with("ssl") })
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.text.escape_debug().fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_every_form() {
        for (text, address) in [
            ("tcp:10.0.0.1", Address::Tcp("10.0.0.1".into(), 6653)),
            ("ssl:localhost:6633", Address::Tcp("localhost".into(), 6633)),
            ("tcp:[::1]", Address::Tcp("::1".into(), 6653)),
            ("tcp:[::1]:7", Address::Tcp("::1".into(), 7)),
            ("ptcp:", Address::ListenTcp("0.0.0.0:6653".parse().unwrap())),
            ("ptcp:7:[::1]", Address::ListenTcp("[::1]:7".parse().unwrap())),
            ("punix:/a:b", Address::ListenUnix("/a:b".into())),
        ] {
            assert_eq!(text.parse::<Target>().unwrap().address, address);
        }
        for text in [
            "",
            "127.0.0.1:6653",
            "tcp:",
            "tcp::1",
            "tcp:host:99999",
            "ptcp:127.0.0.1:6653",
            "unix:",
        ] {
            assert!(text.parse::<Target>().is_err(), "{text}");
        }
    }
}
