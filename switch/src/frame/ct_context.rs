//! The `ct_*` fields in the match of a packet-in.
//!
//! A controller may check that match like a rule's. So, as in Open vSwitch, a tracked packet also
//! reports `eth_type`, and it has the original tuple either whole or not at all.

use flowtable::Field::*;
use flowtable::{Key, Match};

use super::ether_type;

/// `fields` has the pipeline fields of `key` that are not zero.
pub(super) fn complete(fields: &mut Match, key: &Key) {
    if key.get(CtState) == 0 {
        return;
    }
    fields.set(EthType, key.get(EthType), u128::MAX);
    let has_tuple = key.get(CtNwProto) != 0 && CtNwProto.prerequisites_met_by(fields);
    let is_ipv6 = key.get(EthType) == ether_type::IPV6.into();
    let addresses = if is_ipv6 { [CtIpv6Src, CtIpv6Dst] } else { [CtNwSrc, CtNwDst] };
    let tuple = addresses.into_iter().chain([CtNwProto, CtTpSrc, CtTpDst]);
    let mask = if has_tuple { u128::MAX } else { 0 };
    for field in tuple {
        fields.set(field, key.get(field) & mask, mask);
    }
}
