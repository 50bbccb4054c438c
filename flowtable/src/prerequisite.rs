//! What follows from the prerequisites of match fields (OpenFlow 1.3.5, 7.2.3.6).

use std::collections::BTreeMap;

use crate::Field;
use crate::field::Prerequisite;

impl Field {
    /// Whether some packet has both this field and `other`. No packet has both `tcp_dst` and
    /// `udp_dst`, for example, because they require different values of `ip_proto`.
    pub(crate) fn can_coexist_with(self, other: Field) -> bool {
        // A prerequisite that has no list of values, such as a VLAN tag, excludes no other field.
        let mut prerequisites = std::iter::successors(self.required(), |r| r.field.required());
        prerequisites.all(|Required { field, .. }| {
            let both = self.required_values(field).zip(other.required_values(field));
            both.is_none_or(|(own, others)| own.iter().any(|value| others.contains(value)))
        })
    }

    /// The values that `selector` may have in a packet with this field, if they are restricted.
    fn required_values(self, selector: Field) -> Option<&'static [u16]> {
        match (self.prerequisite(), selector) {
            (Prerequisite::OneOf(field, values), _) if field == selector => Some(values),
            (Prerequisite::OneOf(field, _), _) => field.required_values(selector),
            (Prerequisite::Protocol { eth_types, .. }, Field::EthType) => Some(eth_types),
            (Prerequisite::Protocol { ip_proto, .. }, Field::IpProto) => Some(ip_proto),
            _ => None,
        }
    }

    /// Returns the field that this one requires directly.
    fn required(self) -> Option<Required> {
        match self.prerequisite() {
            Prerequisite::None => None,
            Prerequisite::OneOf(field, _) => Some(Required::exact(field)),
            Prerequisite::Protocol { .. } => Some(Required::exact(Field::IpProto)),
            Prerequisite::InPort => Some(Required::exact(Field::InPort)),
            Prerequisite::ValidConnection => Some(Required::exact(Field::CtState)),
            Prerequisite::VlanTag => {
                Some(Required { field: Field::VlanVid, mask: Field::VLAN_PRESENT })
            }
        }
    }
}

/// A field that a rule must match, and the bits of it that must be matched.
struct Required {
    field: Field,
    mask: u128,
}

impl Required {
    fn exact(field: Field) -> Self {
        Self { field, mask: field.full_mask() }
    }
}

/// Returns the fields, with their masks, of a rule that matches the `given` fields exactly and
/// has their prerequisites.
pub(crate) fn with_prerequisites(given: &[Field]) -> BTreeMap<Field, u128> {
    let mut masks = BTreeMap::new();
    for &field in given {
        let first = Some(Required::exact(field));
        for Required { field, mask } in std::iter::successors(first, |r| r.field.required()) {
            *masks.entry(field).or_default() |= mask;
        }
    }
    masks
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Key;

    #[test]
    fn fields_that_one_packet_can_have_share_no_bits() {
        for (index, &field) in Field::ALL.iter().enumerate() {
            let key = Key::default().with(field, u128::MAX);
            assert_eq!(key.get(field), field.full_mask());
            for &other in &Field::ALL[..index] {
                assert_eq!(field.can_coexist_with(other), other.can_coexist_with(field));
                let overlaps = key.get(other) != 0;
                assert!(
                    !(overlaps && field.can_coexist_with(other)),
                    "{field} and {other} share bits of the key (give {field} another place)"
                );
            }
        }
    }

    #[test]
    fn each_field_is_listed_after_its_prerequisites() {
        for &field in Field::ALL {
            assert_eq!(with_prerequisites(&[field]).keys().next_back(), Some(&field));
        }
    }

    #[test]
    fn clearing_the_headers_keeps_exactly_the_pipeline_fields() {
        for &field in Field::ALL {
            let mut key = Key::default().with(field, u128::MAX);
            key.clear_headers();
            let expected = if field.is_pipeline_field() { field.full_mask() } else { 0 };
            assert_eq!(key.get(field), expected, "{field}");
        }
    }
}
