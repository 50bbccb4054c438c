//! An interface's `bfd_status` column.

use switch::bfd::BfdStatus;

/// The column's keys and values. It is empty if the interface has no session.
pub(super) fn pairs(status: Option<BfdStatus>) -> Vec<(&'static str, String)> {
    let Some(BfdStatus { is_forwarding, flap_count, local, remote, .. }) = status else {
        return Vec::new();
    };
    vec![
        ("diagnostic", local.diagnostic.name().to_owned()),
        ("flap_count", flap_count.to_string()),
        ("forwarding", is_forwarding.to_string()),
        ("remote_diagnostic", remote.diagnostic.name().to_owned()),
        ("remote_state", remote.state.name().to_owned()),
        ("state", local.state.name().to_owned()),
    ]
}
