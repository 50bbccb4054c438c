//! The parts of a key from which a subtable's mask is put together, and the ways to mask each.

use std::sync::LazyLock;

use smallvec::SmallVec;

use super::hashed::Part;
use crate::backend::mask::{MaskWord, sparse};
use crate::field::Words;
use crate::{Field, Key};

/// The magnitude of a port is taken from this many bits, so that all ports below 1024 have the same.
const MAGNITUDE_BITS: u32 = 6;

/// The part of a field that lies in one word of the key.
#[derive(Clone, Copy)]
pub(super) struct Segment {
    pub(super) word: MaskWord,
    role: Role,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    /// The first word of an IP address. Most rules that are added later will have a prefix at least
    /// as long as the usual one, which still tells them apart.
    Address {
        usual_prefix: u32,
    },
    Port,
    Other,
}

/// For how long a mask is chosen.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Tenure {
    /// The node will be built again if it grows.
    Provisional,
    /// The node is too large to be built again, so rules that are not known yet should fit it too.
    Final,
}

fn words_of(field: Field, value: u128) -> SmallVec<[MaskWord; 2]> {
    sparse(Key::default().with(field, value).array()).collect()
}

/// Segments that do not overlap. Of fields that share their bits, the first is taken.
pub(super) static SEGMENTS: LazyLock<Vec<Segment>> = LazyLock::new(|| {
    let ports = [Field::TcpSrc, Field::TcpDst].map(|port| words_of(port, u128::MAX)[0]);
    let (mut segments, mut taken) = (Vec::new(), Words::default());
    for &field in Field::ALL.iter().filter(|field| !field.is_extension()) {
        let first_word = words_of(field, 1 << (field.bits() - 1))[0].index;
        for word in words_of(field, u128::MAX) {
            let role = match field {
                Field::Ipv4Src | Field::Ipv4Dst => Role::Address { usual_prefix: 20 },
                Field::Ipv6Src | Field::Ipv6Dst if word.index == first_word => {
                    Role::Address { usual_prefix: 48 }
                }
                _ if ports.contains(&word) => Role::Port,
                _ => Role::Other,
            };
            if word.of(&taken) == 0 {
                taken[usize::from(word.index)] |= word.bits;
                segments.push(Segment { word, role });
            }
        }
    }
    segments
});

impl Segment {
    fn prefix(self, length: u32) -> u64 {
        self.word.bits & !(self.word.bits >> length)
    }

    /// Returns some of the `masks` that rules have for this segment, from those that nearly all of
    /// them fit to those that few do, and then what suits the segment's role.
    pub(super) fn parts_to_try(self, masks: &mut [u64]) -> SmallVec<[Part; 8]> {
        masks.sort_unstable();
        let part = |bits, is_magnitude| Part { word: MaskWord { bits, ..self.word }, is_magnitude };
        let quantiles = [0, 1, 3, 6, 10, 14]
            .map(|sixteenths| Some(part(*masks.get(masks.len() * sixteenths / 16)?, false)));
        let has_ranges = masks.first().is_some_and(|mask| mask.count_ones() < MAGNITUDE_BITS);
        let for_role = match self.role {
            Role::Address { usual_prefix } => Some(part(self.prefix(usual_prefix), false)),
            Role::Port if has_ranges => Some(part(self.prefix(MAGNITUDE_BITS), true)),
            _ => None,
        };
        let mut tried = SmallVec::new();
        for part in quantiles.into_iter().chain([for_role]).flatten() {
            if !tried.contains(&part) {
                tried.push(part);
            }
        }
        tried
    }

    /// A [cost](super::cost) for the risk that later rules will not fit `part`. Rule sets often
    /// start with their most specific rules, and each group that fits no subtable adds a probe.
    pub(super) fn penalty(self, part: Part, tenure: Tenure) -> f32 {
        let length = part.word.bits.count_ones();
        let risk = match (self.role, tenure) {
            (Role::Address { usual_prefix }, Tenure::Provisional) => {
                1.0 + 0.5 * length.abs_diff(usual_prefix) as f32
            }
            (Role::Address { usual_prefix }, Tenure::Final) => {
                let per_bit = if length > usual_prefix { 3.0 } else { 0.5 };
                20.0 + per_bit * length.abs_diff(usual_prefix) as f32
            }
            (_, Tenure::Provisional) => 8.0,
            (_, Tenure::Final) => 30.0,
        };
        // A magnitude also takes longer to hash.
        risk + if part.is_magnitude { 12.0 } else { 0.0 }
    }
}
