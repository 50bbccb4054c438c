//! Parses and prints the `controller` action.

use switch::{Action, ControllerOptions, MeterId, PacketInReason, PortNo};

use super::error::{ParseError, fail};
use super::tokens::{Pair, Pairs};
use super::value::{hex_bytes, named_number, show_bytes};

/// `enum ofp_packet_in_reason`.
const REASONS: [(&str, PacketInReason); 6] = [
    ("no_match", PacketInReason::TableConfig),
    ("action", PacketInReason::Action),
    ("invalid_ttl", PacketInReason::InvalidTtl),
    ("action_set", PacketInReason::ActionSet),
    ("group", PacketInReason::Group),
    ("packet_out", PacketInReason::PacketOut),
];

fn reason(text: &str) -> Result<PacketInReason, ParseError> {
    let known = REASONS.iter().find(|(name, _)| name.eq_ignore_ascii_case(text));
    known.map(|&(_, reason)| reason).ok_or_else(|| {
        let names = REASONS.map(|(name, _)| name).join(", ");
        fail!("controller's reason must be one of {names}, not {text:?}")
    })
}

/// Returns the first of `OFPAT_OUTPUT`, `NXAST_CONTROLLER` and `NXAST_CONTROLLER2` that has room for
/// the options.
fn simplest(options: ControllerOptions) -> Action {
    let ControllerOptions { id, reason, max_len, .. } = options;
    match (id, reason) {
        _ if options.pause || options.meter.is_some() || !options.userdata.is_empty() => {
            Action::Controller2(options.into())
        }
        (0, PacketInReason::Action) => Action::Output(PortNo::CONTROLLER, max_len),
        _ => Action::Controller { id, reason, max_len },
    }
}

pub(super) fn parse_controller(text: &str) -> Result<Action, ParseError> {
    let mut options = ControllerOptions::default();
    for Pair { name, value } in Pairs::new(text) {
        let value = value.unwrap_or_default();
        match name {
            "reason" => options.reason = reason(value)?,
            "id" => options.id = named_number(name, value)?,
            "max_len" => options.max_len = named_number(name, value)?,
            "userdata" => options.userdata = hex_bytes(value)?.into(),
            "pause" if value.is_empty() => options.pause = true,
            "pause" => return Err(fail!("controller's pause takes no value")),
            "meter_id" => {
                options.meter = Some(MeterId(named_number(name, value)?)).filter(|id| id.0 != 0)
            }
            // The reference switch's `dpctl` prints this for the whole packet.
            "all" => options.max_len = u16::MAX,
            _ if value.is_empty() => options.max_len = named_number("controller", name)?,
            _ => return Err(fail!("controller has no option {name:?}")),
        }
    }
    Ok(simplest(options))
}

pub(super) fn show_controller(options: &ControllerOptions) -> String {
    let ControllerOptions { id, reason, max_len, .. } = *options;
    if let Action::Output(..) = simplest(options.clone()) {
        return format!("CONTROLLER:{max_len}");
    }
    let is_shown = reason != PacketInReason::Action;
    let reason = REASONS.iter().find(|&&(_, known)| is_shown && known == reason);
    let parts = [
        reason.map(|(name, _)| format!("reason={name}")),
        (max_len != u16::MAX).then(|| format!("max_len={max_len}")),
        (id != 0).then(|| format!("id={id}")),
        (!options.userdata.is_empty())
            .then(|| format!("userdata={}", show_bytes(&options.userdata))),
        options.pause.then(|| "pause".to_owned()),
        options.meter.map(|meter| format!("meter_id={}", meter.0)),
    ];
    format!("controller({})", parts.into_iter().flatten().collect::<Vec<_>>().join(","))
}
