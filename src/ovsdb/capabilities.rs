//! What we write to a `Datapath` row, from which `ovs-vsctl list-dp-cap` and controllers learn what
//! the switch can do.

use serde_json::{Value, json};

/// The features that rules can use.
const PRESENT: &str = "check_pkt_len clone ct_clear ct_flush ct_label ct_mark ct_orig_tuple \
    ct_orig_tuple6 ct_state ct_state_nat ct_timeout ct_zero_snat ct_zone nd_ext recirc \
    tnl_push_pop trunc";

/// `encap(mpls)`, and the features of a flow cache or of the kernel's tracker.
const ABSENT: &str =
    "add_mpls ct_eventmask explicit_drop_action lb_output_action masked_set_action ufid";

pub(super) fn datapath_columns() -> Value {
    let with = |names: &'static str, value| names.split(' ').map(move |name| (name, value));
    let pairs: Vec<_> = with(PRESENT, "true").chain(with(ABSENT, "false")).collect();
    json!({
        "capabilities": ["map", pairs],
        "datapath_version": concat!("flowswitch ", env!("CARGO_PKG_VERSION")),
    })
}
