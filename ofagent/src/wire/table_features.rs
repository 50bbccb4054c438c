//! The reply to `OFPMP_TABLE_FEATURES`. It is made from the tables that the codecs use, so it lists
//! just what they accept, less the match fields that a `strict` table would refuse.

use flowtable::{Field, FieldSupport};
use switch::{Action, TableId, TableInfo};

use super::oxm::ROWS;
use super::{Out, action_in, instruction};
use crate::Version::V14;

pub(super) const OFPTC_EVICTION: u32 = 1 << 2;
pub(super) const OFPTC_VACANCY_EVENTS: u32 = 1 << 3;

const OFPTFPT_INSTRUCTIONS: u16 = 0;
const OFPTFPT_NEXT_TABLES: u16 = 2;
const OFPTFPT_WRITE_ACTIONS: u16 = 4;
const OFPTFPT_APPLY_ACTIONS: u16 = 6;
const OFPTFPT_MATCH: u16 = 8;
const OFPTFPT_WILDCARDS: u16 = 10;
const OFPTFPT_WRITE_SETFIELD: u16 = 12;
const OFPTFPT_APPLY_SETFIELD: u16 = 14;

/// Writes a property and its `_MISS` twin, which has the next number. The specification lets the
/// twin be omitted when it is the same, but Floodlight would then treat it as empty.
fn put_with_miss(out: &mut Out<'_>, kind: u16, body: impl Fn(&mut Out<'_>)) {
    out.padded_item(kind, &body).padded_item(kind + 1, &body);
}

/// Whether a field appears in a property's list, and whether with the OXM `hasmask` bit.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Listing {
    Omitted,
    Exact,
    Maskable,
}

fn put_fields(out: &mut Out<'_>, listing: impl Fn(Field) -> Listing) {
    let version = out.version;
    for row in ROWS.iter().filter(|row| row.basic_number(version).is_some()) {
        let listing = listing(row.field);
        if listing != Listing::Omitted {
            out.u32(row.header(version, listing == Listing::Maskable && row.maskable));
        }
    }
}

/// Each `OFPFW_*` flag of OpenFlow 1.0, with the fields that it stands for.
const OFPFW_FIELDS: [(u32, &[Field]); 12] = {
    use Field::*;
    [
        (1 << 0, &[InPort]),                              // OFPFW_IN_PORT
        (1 << 1, &[VlanVid]),                             // OFPFW_DL_VLAN
        (1 << 2, &[EthSrc]),                              // OFPFW_DL_SRC
        (1 << 3, &[EthDst]),                              // OFPFW_DL_DST
        (1 << 4, &[EthType]),                             // OFPFW_DL_TYPE
        (1 << 5, &[IpProto, ArpOp]),                      // OFPFW_NW_PROTO
        (1 << 6, &[TcpSrc, UdpSrc, SctpSrc, Icmpv4Type]), // OFPFW_TP_SRC
        (1 << 7, &[TcpDst, UdpDst, SctpDst, Icmpv4Code]), // OFPFW_TP_DST
        (0x3f << 8, &[Ipv4Src, ArpSpa]),                  // OFPFW_NW_SRC_MASK
        (0x3f << 14, &[Ipv4Dst, ArpTpa]),                 // OFPFW_NW_DST_MASK
        (1 << 20, &[VlanPcp]),                            // OFPFW_DL_VLAN_PCP
        (1 << 21, &[IpDscp]),                             // OFPFW_NW_TOS
    ]
};

/// The `wildcards` of OpenFlow 1.0's table statistics: every flag but those of the fields that the
/// table's rules must match exactly.
pub(super) fn wildcards10(table: &TableInfo) -> u32 {
    let is_exact = |&field: &Field| table.field_support(field) == FieldSupport::RequiredExact;
    let allowed = OFPFW_FIELDS.iter().filter(|(_, fields)| !fields.iter().any(is_exact));
    allowed.fold(0, |wildcards, (flag, _)| wildcards | flag)
}

pub(crate) fn put_features(out: &mut Out<'_>, table: &TableInfo) {
    let version = out.version;
    let later = table.id.get() + 1..TableId::COUNT;
    out.sized(0, |out| {
        out.u16(0).u8(table.id.get()).zeros(5).text(table.name.as_deref().unwrap_or_default(), 32);
        out.u64(u64::MAX).u64(u64::MAX).u32(if version >= V14 {
            OFPTC_EVICTION | OFPTC_VACANCY_EVENTS
        } else {
            0
        });
        out.size(table.max_rules);
        put_with_miss(out, OFPTFPT_INSTRUCTIONS, |out| {
            let usable = instruction::supported(version)
                .filter(|&kind| kind != instruction::GOTO_TABLE || !later.is_empty());
            for kind in usable {
                out.u16(kind).u16(4);
            }
        });
        put_with_miss(out, OFPTFPT_NEXT_TABLES, |out| {
            for number in later.clone() {
                out.u8(number);
            }
        });
        for kind in [OFPTFPT_WRITE_ACTIONS, OFPTFPT_APPLY_ACTIONS] {
            let actions =
                (0..32).filter(move |action| action_in::supported(version) >> action & 1 != 0);
            put_with_miss(out, kind, |out| {
                for action in actions.clone() {
                    out.u16(action).u16(4);
                }
            });
        }
        out.padded_item(OFPTFPT_MATCH, |out| {
            put_fields(out, |field| match table.field_support(field) {
                FieldSupport::Unsupported => Listing::Omitted,
                FieldSupport::RequiredExact => Listing::Exact,
                _ => Listing::Maskable,
            })
        });
        out.padded_item(OFPTFPT_WILDCARDS, |out| {
            put_fields(out, |field| match table.field_support(field) {
                FieldSupport::Optional => Listing::Exact,
                _ => Listing::Omitted,
            })
        });
        let settable =
            |field| if Action::can_set(field) { Listing::Exact } else { Listing::Omitted };
        for kind in [OFPTFPT_WRITE_SETFIELD, OFPTFPT_APPLY_SETFIELD] {
            put_with_miss(out, kind, |out| put_fields(out, settable));
        }
    });
}
