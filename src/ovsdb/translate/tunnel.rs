//! The `options` of an `Interface` row whose type is a tunnel.
//!
//! An option that says where packets go or how they are protected makes the port fail if it is
//! wrong. Any other gets a warning, and its default applies.

use std::net::IpAddr;

use switch::port::{TunnelKind, TunnelSettings};

use super::options::{Options, integer};

/// Open vSwitch's other types of tunnel, each with the name of its protocol.
const UNSUPPORTED_TYPES: [(&str, &str); 6] = [
    ("bareudp", "bareudp"),
    ("erspan", "ERSPAN"),
    ("gtpu", "GTP-U"),
    ("ip6erspan", "ERSPAN"),
    ("lisp", "LISP"),
    ("stt", "STT"),
];
const IPSEC_OPTIONS: [&str; 3] = ["psk", "remote_cert", "remote_name"];

/// Reads the options of an interface of the type `name`, which no other kind of port has.
pub(super) fn settings(
    name: &str,
    options: &mut Options<'_, '_>,
) -> Result<TunnelSettings, String> {
    let Some(&kind) = TunnelKind::ALL.iter().find(|kind| kind.name() == name) else {
        let tunnel = UNSUPPORTED_TYPES.iter().find(|(own, _)| *own == name);
        let advice = tunnel.map(|(_, protocol)| {
            format!(" (flowswitch has no {protocol}; use gre, ip6gre, vxlan or geneve)")
        });
        let advice = advice.unwrap_or_default();
        return Err(format!("interfaces of type {name} are not supported{advice}"));
    };
    refuse_unsupported(options)?;
    let mut settings = addresses(kind, options)?;
    keys(&mut settings, options)?;
    if kind.uses_udp() {
        settings.port = options.number("dst_port", 1..=65535).unwrap_or(settings.port);
    } else {
        settings.sequence_numbers = options.flag("seq").unwrap_or(false);
    }
    if kind == TunnelKind::Vxlan {
        let extensions = options.text("exts").unwrap_or_default().split(',');
        for extension in extensions.filter(|extension| !extension.is_empty()) {
            if extension != "gbp" {
                return Err(format!("options:exts={extension:?} is not supported (only gbp is)"));
            }
            settings.group_policy = true;
        }
    }
    let tos = "`inherit` or a multiple of 4 up to 252";
    settings.tos = options.get("tos", tos, inheritable(|tos| tos % 4 == 0)).unwrap_or(settings.tos);
    let ttl = options.get("ttl", "`inherit` or a number up to 255", inheritable(|_| true));
    // Zero stands for the default.
    settings.ttl = ttl.filter(|&ttl| ttl != Some(0)).unwrap_or(settings.ttl);
    settings.dont_fragment = options.flag("df_default").unwrap_or(true);
    settings.checksum = options.flag("csum");
    settings.egress_mark = options.number("egress_pkt_mark", 0..=u32::MAX);
    Ok(settings)
}

fn refuse_unsupported(options: &mut Options<'_, '_>) -> Result<(), String> {
    if let Some(key) = IPSEC_OPTIONS.into_iter().find(|key| options.text(key).is_some()) {
        return Err(format!(
            "options:{key} asks for IPsec, which is not supported (remove it to send unencrypted)"
        ));
    }
    match options.text("packet_type") {
        None | Some("legacy_l2") => Ok(()),
        Some(other) => Err(format!(
            "options:packet_type={other:?} is not supported, as tunnels carry only Ethernet \
             (legacy_l2)"
        )),
    }
}

/// Returns a parser whose result is `Some(None)` for `inherit`.
fn inheritable(is_valid: fn(u8) -> bool) -> impl Fn(&str) -> Option<Option<u8>> {
    move |text| match text {
        "inherit" => Some(None),
        _ => u8::try_from(integer(text)?).ok().filter(|&number| is_valid(number)).map(Some),
    }
}

/// Returns `None` for `flow`.
fn address(key: &str, text: &str) -> Result<Option<IpAddr>, String> {
    let parse = || text.parse().map(|address: IpAddr| address.to_canonical());
    let error = |_| format!("options:{key} needs an IP address or `flow`, not {text:?}");
    (text != "flow").then(parse).transpose().map_err(error)
}

fn addresses(kind: TunnelKind, options: &mut Options<'_, '_>) -> Result<TunnelSettings, String> {
    let remote = address("remote_ip", options.text("remote_ip").unwrap_or_default())?;
    let mut settings = TunnelSettings::of_kind(kind, remote);
    if let Some(text) = options.text("local_ip") {
        let local = address("local_ip", text)?;
        settings.local = local.filter(|local| !local.is_unspecified());
        settings.local_from_flow = local.is_none();
    }
    let local = settings.local;
    let problem = if remote.is_some_and(|remote| remote.is_multicast() || remote.is_unspecified()) {
        "options:remote_ip needs a unicast address"
    } else if settings.local_from_flow && remote.is_some() {
        "options:local_ip=flow needs remote_ip=flow"
    } else if remote.zip(local).is_some_and(|(remote, local)| remote.is_ipv4() != local.is_ipv4()) {
        "options:local_ip and remote_ip need the same version of IP"
    } else if kind == TunnelKind::Ip6Gre && remote.or(local).is_some_and(|own| own.is_ipv4()) {
        "type ip6gre needs IPv6 addresses (type gre takes both versions)"
    } else {
        return Ok(settings);
    };
    Err(problem.to_owned())
}

fn keys(settings: &mut TunnelSettings, options: &mut Options<'_, '_>) -> Result<(), String> {
    let (name, bits) = (settings.kind.protocol_name(), settings.kind.key_bits());
    let parse = |text: Option<&str>| match text {
        None => Ok(Some(0)),
        Some("flow") => Ok(None),
        Some(text) => match integer(text).filter(|number| number >> bits == 0) {
            Some(number) => Ok(Some(number as u32)),
            None => {
                Err(format!("a {name} key needs `flow` or a number of {bits} bits, not {text:?}"))
            }
        },
    };
    let both = options.text("key");
    let (in_key, out_key) = (options.text("in_key").or(both), options.text("out_key").or(both));
    (settings.in_key, settings.names_in_key) = (parse(in_key)?, in_key.is_some());
    (settings.out_key, settings.names_out_key) = (parse(out_key)?, out_key.is_some());
    Ok(())
}
