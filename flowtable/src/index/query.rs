//! What a request asks of the rules, and how the index reads the rules that it is asked about.

use smallvec::SmallVec;

use crate::{Match, Priority};

/// The kinds of things that a rule's instructions can name, and by which requests select rules.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ReferenceKind {
    /// A group that the rule outputs to.
    Group,
    /// A meter that the rule uses.
    Meter,
    /// A port that the rule outputs to.
    Port,
}

/// The parts of a rule that have a single value.
#[derive(Clone, Copy)]
#[allow(missing_docs, reason = "the names are those of a flow-mod")]
pub struct RuleFields<'a> {
    pub table: u8,
    pub priority: Priority,
    pub matcher: &'a Match,
    pub cookie: u64,
}

/// The rules that a [`RuleIndex`](super::RuleIndex) is kept for. Each has a number, whose lower 24
/// bits should be small.
pub trait IndexedRules {
    /// A rule as its owner stores it.
    type Rule;

    /// About how many places [`scan`](Self::scan) reads, which may include vacant ones.
    fn scan_cost(&self, table: Option<u8>) -> usize;

    /// The rules of one table or of all, in the order of their numbers. It may add other tables'.
    fn scan(&self, table: Option<u8>) -> impl Iterator<Item = (u32, &Self::Rule)>;

    /// The rule with this number.
    fn rule(&self, number: u32) -> Option<&Self::Rule>;

    /// The fields of the rule with this number.
    fn fields(number: u32, rule: &Self::Rule) -> RuleFields<'_>;

    /// Calls `visit` with the ports, groups or meters that the rule names. One may be repeated.
    fn visit_references(rule: &Self::Rule, kind: ReferenceKind, visit: impl FnMut(u32));
}

/// How a selected rule's match relates to that of the query.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    /// It is the same or more specific, as in a non-strict delete.
    Within,
    /// Some packet matches both, and the rule has this priority, as in `OFPFF_CHECK_OVERLAP`.
    Overlaps(Priority),
}

/// Selects the rules that meet all of its conditions.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs, reason = "the names are those of a flow-mod")]
pub struct RuleQuery<'a> {
    pub table: Option<u8>,
    pub matcher: &'a Match,
    pub relation: Relation,
    pub cookie: u64,
    pub cookie_mask: u64,
    pub out_port: Option<u32>,
    pub out_group: Option<u32>,
    pub meter: Option<u32>,
    /// The search ends when it has found this many rules, which need not be the first ones.
    pub limit: usize,
}

/// 32 bits of a rule. The two IPv4 addresses are then separate, though they share a word.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Column {
    /// Half a word of the match.
    Match {
        word: u8,
        shift: u8,
    },
    /// Half of the cookie.
    Cookie {
        shift: u8,
    },
    /// Half of the key of a tree's item, which is read without reading the rule.
    Key {
        shift: u8,
    },
    Table,
    Priority,
}

/// What a rule or a query has in one column. `value` is zero outside `mask`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Bits {
    pub(super) value: u32,
    pub(super) mask: u32,
}

impl Bits {
    #[inline]
    fn exact(value: u32) -> Self {
        Self { value, mask: u32::MAX }
    }

    #[inline]
    pub(super) fn half(value: u64, mask: u64, shift: u8) -> Self {
        Self { value: ((value & mask) >> shift) as u32, mask: (mask >> shift) as u32 }
    }
}

impl Column {
    #[inline(always)]
    pub(super) fn read(self, rule: RuleFields<'_>, key: u64) -> Bits {
        match self {
            Self::Match { word, shift } => {
                let word = rule.matcher.word(word.into());
                Bits::half(word.value, word.mask, shift)
            }
            Self::Cookie { shift } => Bits::half(rule.cookie, u64::MAX, shift),
            Self::Table => Bits::exact(rule.table.into()),
            Self::Priority => Bits::exact(rule.priority.0.into()),
            Self::Key { shift } => Bits::half(key, u64::MAX, shift),
        }
    }
}

impl Relation {
    /// The bits for which a query with `wanted` does not select a rule with `rule`.
    #[inline]
    pub(super) fn rejecting_bits(self, wanted: Bits, rule: Bits) -> u32 {
        let different = (wanted.value ^ rule.value) & rule.mask;
        wanted.mask & if self == Self::Within { different | !rule.mask } else { different }
    }
}

/// What a query requires of one column.
#[derive(Clone, Copy, Debug)]
pub(super) struct Condition {
    pub(super) column: Column,
    pub(super) wanted: Bits,
}

pub(super) type Conditions = SmallVec<[Condition; 12]>;

impl<'a> RuleQuery<'a> {
    /// Selects the rules of all tables that have this match or a more specific one.
    pub fn within(matcher: &'a Match) -> Self {
        Self {
            table: None,
            matcher,
            relation: Relation::Within,
            cookie: 0,
            cookie_mask: 0,
            out_port: None,
            out_group: None,
            meter: None,
            limit: usize::MAX,
        }
    }

    pub(super) fn reference(&self, kind: ReferenceKind) -> Option<u32> {
        match kind {
            ReferenceKind::Group => self.out_group,
            ReferenceKind::Meter => self.meter,
            ReferenceKind::Port => self.out_port,
        }
    }

    /// The kinds of references that the query has conditions for.
    pub(super) fn reference_kinds(&self) -> impl Iterator<Item = ReferenceKind> {
        [ReferenceKind::Group, ReferenceKind::Meter, ReferenceKind::Port]
            .into_iter()
            .filter(|&kind| self.reference(kind).is_some())
    }

    fn has_references(&self) -> bool {
        self.out_port.is_some() || self.out_group.is_some() || self.meter.is_some()
    }

    /// Whether the query has a condition on the cookie or on references.
    pub(super) fn has_key(&self) -> bool {
        self.cookie_mask != 0 || self.has_references()
    }

    pub(super) fn selects_whole_tables(&self) -> bool {
        self.matcher.is_any() && self.relation == Relation::Within && !self.has_key()
    }

    /// The query's conditions, apart from those on references.
    pub(super) fn conditions(&self) -> Conditions {
        let mut conditions = Conditions::new();
        let mut require = |column, wanted: Bits| {
            if wanted.mask != 0 {
                conditions.push(Condition { column, wanted });
            }
        };
        for shift in [32, 0] {
            require(Column::Cookie { shift }, Bits::half(self.cookie, self.cookie_mask, shift));
        }
        if let Some(table) = self.table {
            require(Column::Table, Bits::exact(table.into()));
        }
        if let Relation::Overlaps(priority) = self.relation {
            require(Column::Priority, Bits::exact(priority.0.into()));
        }
        for word in self.matcher.all_words() {
            for shift in [32, 0] {
                let column = Column::Match { word: word.index as u8, shift };
                require(column, Bits::half(word.value, word.mask, shift));
            }
        }
        conditions
    }

    /// The query without its condition on the references of this kind.
    pub(super) fn without(mut self, kind: ReferenceKind) -> Self {
        match kind {
            ReferenceKind::Group => self.out_group = None,
            ReferenceKind::Meter => self.meter = None,
            ReferenceKind::Port => self.out_port = None,
        }
        self
    }

    #[inline(always)]
    pub(super) fn selects<R: IndexedRules>(&self, number: u32, rule: &R::Rule) -> bool {
        let fields = R::fields(number, rule);
        let is_match_selected = || match self.relation {
            Relation::Within => self.matcher.covers(fields.matcher),
            Relation::Overlaps(priority) => {
                fields.priority == priority && self.matcher.overlaps(fields.matcher)
            }
        };
        (fields.cookie ^ self.cookie) & self.cookie_mask == 0
            && self.table.is_none_or(|table| table == fields.table)
            && is_match_selected()
            && (!self.has_references() || self.accepts_references::<R>(rule))
    }

    fn accepts_references<R: IndexedRules>(&self, rule: &R::Rule) -> bool {
        self.reference_kinds().all(|kind| {
            let (wanted, mut is_found) = (self.reference(kind), false);
            R::visit_references(rule, kind, |id| is_found |= Some(id) == wanted);
            is_found
        })
    }
}
