//! Trees of hash tables, which share one store so that a tree of one rule costs only that rule.
//!
//! Every rule is in just one place. A rule under a table matches all the bits that the table
//! hashes, so a key that it accepts hashes to its bucket. Buckets are told apart by hash alone,
//! and rules are checked whole, so a collision costs time and never correctness.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::num::NonZeroU32;

use hashbrown::HashTable;
use hashbrown::hash_table::Entry as Place;
use slab::Slab;

use super::row::{Row, Rows};
use super::split;
use crate::backend::mask::{MaskWord, mix, sparse};
use crate::key::Words;
use crate::matcher::Pattern;
use crate::{Entry, Key};

/// A list is searched for a mask to hash on whenever it has grown by this many rules.
const SPLIT_EVERY: usize = 12;
/// A list this long is moved to [`Node::unhashed`] if it cannot be split.
const LONGEST_LIST: usize = 60;
/// The most tables in one node, which bounds the work of an update.
const MOST_TABLES: usize = 256;
/// How many places one call of [`Forest::some_with`] looks in, and the most rules it returns.
const SWEEP: usize = 128;

/// A set of one or more rules in a [`Forest`]: an index of `singles` or, if odd, of `nodes`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::backend) struct Tree(NonZeroU32);

enum Kind {
    Single(usize),
    Node(usize),
}

impl Tree {
    fn new(kind: Kind) -> Self {
        let code = match kind {
            Kind::Single(index) => 2 * index + 2,
            Kind::Node(index) => 2 * index + 1,
        };
        Self(u32::try_from(code).ok().and_then(NonZeroU32::new).expect("under 2^31 rules"))
    }

    #[inline(always)]
    fn kind(self) -> Kind {
        let index = (self.0.get() as usize - 1) / 2;
        if self.0.get() & 1 == 0 { Kind::Single(index) } else { Kind::Node(index) }
    }
}

#[derive(Default)]
struct Node {
    /// In falling order of `ceiling`.
    tables: Box<[Subtable]>,
    /// Rules that fit none of the tables, best first.
    list: Vec<Row>,
    /// Lists that could not be split. A tree, so that updates stay cheap however many there are.
    #[expect(clippy::box_collection, reason = "it is rare, and nodes are many")]
    unhashed: Option<Box<BTreeMap<Reverse<Entry>, Row>>>,
    /// The length that the list had when it was last split, or has fallen to since.
    settled: u8,
}

struct Subtable {
    /// No rule in the table has a higher rank. Removals leave it as it is.
    ceiling: u64,
    /// The mask. Most have one or two words, which are hashed without a loop.
    head: [MaskWord; 2],
    tail: Box<[MaskWord]>,
    bits: u32,
    buckets: HashTable<Bucket>,
}

struct Bucket {
    hash: u32,
    tree: Tree,
}

/// hashbrown takes its bucket from the low bits of a hash and its tag from the high ones.
#[inline(always)]
fn widen(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl Subtable {
    fn new(mask: &Words) -> Self {
        let mut words = sparse(mask);
        Self {
            ceiling: 0,
            head: std::array::from_fn(|_| words.next().unwrap_or_default()),
            tail: words.collect(),
            bits: mask.iter().map(|word| word.count_ones()).sum(),
            buckets: HashTable::new(),
        }
    }

    fn words(&self) -> impl Iterator<Item = MaskWord> {
        self.head.iter().chain(&self.tail).copied()
    }

    fn takes(&self, pattern: &Pattern) -> bool {
        self.words().all(|word| word.of(&pattern.mask) == word.bits)
    }

    #[inline(always)]
    fn hash(&self, words: &Words) -> u32 {
        let head = mix(self.head[0].of(words), self.head[1].of(words));
        let hash = self.tail.iter().fold(head, |hash, word| mix(hash, word.of(words)));
        (hash >> 32) as u32 ^ hash as u32
    }

    #[inline(always)]
    fn bucket(&self, hash: u32) -> Option<Tree> {
        self.buckets.find(widen(hash), |bucket| bucket.hash == hash).map(|bucket| bucket.tree)
    }

    /// Changes, adds or removes the bucket with this hash.
    fn set_bucket(&mut self, hash: u32, tree: Option<Tree>) {
        let rehash = |bucket: &Bucket| widen(bucket.hash);
        if let Some(tree) = tree {
            match self.buckets.entry(widen(hash), |bucket| bucket.hash == hash, rehash) {
                Place::Occupied(mut held) => held.get_mut().tree = tree,
                Place::Vacant(place) => drop(place.insert(Bucket { hash, tree })),
            }
        } else if let Ok(held) = self.buckets.find_entry(widen(hash), |held| held.hash == hash) {
            held.remove();
            if self.buckets.len() < self.buckets.capacity() / 16 {
                self.buckets.shrink_to(2 * self.buckets.len(), rehash);
            }
        }
    }
}

impl Node {
    fn edit_tables(&mut self, edit: impl FnOnce(&mut Vec<Subtable>)) {
        let mut tables = std::mem::take(&mut self.tables).into_vec();
        edit(&mut tables);
        self.tables = tables.into();
    }

    /// Takes a rule that is not under one of the tables.
    fn take_own(&mut self, entry: Entry) -> Option<Row> {
        if let Some(place) = self.list.iter().position(|row| row.entry == entry) {
            self.settled = self.settled.min(self.list.len() as u8 - 1);
            return Some(self.list.remove(place));
        }
        let row = self.unhashed.as_mut()?.remove(&Reverse(entry));
        self.unhashed.take_if(|rows| rows.is_empty());
        row
    }

    fn own_rows(&self) -> impl Iterator<Item = &Row> {
        self.list.iter().chain(self.unhashed.iter().flat_map(|rows| rows.values()))
    }
}

#[derive(Default)]
pub(in crate::backend) struct Forest {
    rows: Rows,
    singles: Slab<Row>,
    nodes: Slab<Node>,
}

impl Forest {
    pub(super) fn rows(&self) -> &Rows {
        &self.rows
    }

    /// The greater of `best` and the entries of `tree` that match `key`.
    #[inline(always)]
    pub(in crate::backend) fn improve(&self, tree: Tree, key: &Key, best: Entry) -> Entry {
        match tree.kind() {
            Kind::Single(index) => {
                let row = &self.singles[index];
                if row.entry > best && self.rows.matches(row, key.array()) {
                    row.entry
                } else {
                    best
                }
            }
            Kind::Node(index) => {
                let node = &self.nodes[index];
                let is_leaf = node.tables.is_empty() && node.unhashed.is_none();
                let best = if is_leaf { best } else { self.descend(node, key, best) };
                self.scan(&node.list, key, best)
            }
        }
    }

    fn descend(&self, node: &Node, key: &Key, mut best: Entry) -> Entry {
        for table in &node.tables {
            if table.ceiling <= best.rank() {
                break;
            }
            if let Some(tree) = table.bucket(table.hash(key.array())) {
                best = self.improve(tree, key, best);
            }
        }
        match &node.unhashed {
            Some(rows) => self.scan_unhashed(rows, key, best),
            None => best,
        }
    }

    #[cold]
    fn scan_unhashed(&self, rows: &BTreeMap<Reverse<Entry>, Row>, key: &Key, best: Entry) -> Entry {
        self.scan(rows.values(), key, best)
    }

    #[inline(always)]
    fn scan<'a>(&self, rows: impl IntoIterator<Item = &'a Row>, key: &Key, best: Entry) -> Entry {
        for row in rows {
            if row.entry <= best {
                break;
            }
            if self.rows.matches(row, key.array()) {
                return row.entry;
            }
        }
        best
    }

    /// Adds a rule to a tree, or starts one. The tree that is returned replaces the one given.
    pub(in crate::backend) fn insert(
        &mut self,
        tree: Option<Tree>,
        pattern: &Pattern,
        entry: Entry,
    ) -> Tree {
        let row = self.rows.make(pattern, entry);
        self.place(tree, row, pattern, &Words::default())
    }

    /// `hashed` has the bits that the tables above `tree` hash.
    fn place(&mut self, tree: Option<Tree>, row: Row, pattern: &Pattern, hashed: &Words) -> Tree {
        let index = match tree.map(Tree::kind) {
            None => return Tree::new(Kind::Single(self.singles.insert(row))),
            Some(Kind::Node(index)) => index,
            Some(Kind::Single(index)) => {
                let mut list = Vec::with_capacity(2);
                list.push(self.singles.remove(index));
                self.nodes.insert(Node { list, ..Node::default() })
            }
        };
        let node = &mut self.nodes[index];
        let takers = node.tables.iter().enumerate().filter(|(_, table)| table.takes(pattern));
        if let Some((table, _)) = takers.max_by_key(|(_, table)| table.bits) {
            self.place_under(index, table, row, pattern, hashed);
        } else {
            if node.list.len() == node.list.capacity() {
                node.list.reserve_exact(1 + node.list.len() / 2);
            }
            node.list.insert(node.list.partition_point(|held| held.entry > row.entry), row);
            let length = node.list.len();
            if length > usize::from(node.settled) + SPLIT_EVERY || length >= LONGEST_LIST {
                self.split(index, hashed);
            }
        }
        Tree::new(Kind::Node(index))
    }

    /// Puts a rule under one of a node's tables, and returns that table's new position.
    fn place_under(
        &mut self,
        node: usize,
        mut position: usize,
        row: Row,
        pattern: &Pattern,
        hashed: &Words,
    ) -> usize {
        let table = &self.nodes[node].tables[position];
        let hash = table.hash(&pattern.values);
        let mut hashed = *hashed;
        table.words().for_each(|word| hashed[usize::from(word.index)] |= word.bits);
        let tree = self.place(table.bucket(hash), row, pattern, &hashed);

        let tables = &mut self.nodes[node].tables;
        tables[position].set_bucket(hash, Some(tree));
        tables[position].ceiling = tables[position].ceiling.max(row.entry.rank());
        while position > 0 && tables[position - 1].ceiling < tables[position].ceiling {
            tables.swap(position - 1, position);
            position -= 1;
        }
        position
    }

    /// Moves what it can of a node's list to a new table.
    fn split(&mut self, index: usize, hashed: &Words) {
        let node = &mut self.nodes[index];
        let patterns: Vec<_> = node.list.iter().map(|row| self.rows.pattern(row)).collect();
        let full = node.list.len() >= LONGEST_LIST;
        let has_room = node.tables.len() < MOST_TABLES;
        if let Some(mask) = has_room.then(|| split::choose(&patterns, hashed, full)).flatten() {
            let mut position = node.tables.len();
            node.edit_tables(|tables| tables.push(Subtable::new(&mask)));
            for (row, pattern) in std::mem::take(&mut node.list).into_iter().zip(&patterns) {
                if self.nodes[index].tables[position].takes(pattern) {
                    position = self.place_under(index, position, row, pattern, hashed);
                } else {
                    self.nodes[index].list.push(row);
                }
            }
        } else if full {
            let rows = node.list.drain(..).map(|row| (Reverse(row.entry), row));
            node.unhashed.get_or_insert_default().extend(rows);
        }
        let node = &mut self.nodes[index];
        node.settled = node.list.len() as u8;
    }

    /// Removes a rule from a tree, and returns what is left of the tree.
    pub(in crate::backend) fn remove(
        &mut self,
        tree: Tree,
        pattern: &Pattern,
        entry: Entry,
    ) -> Option<Tree> {
        let Some((row, rest)) = self.extract(tree, pattern, entry) else { return Some(tree) };
        self.rows.release(row);
        rest
    }

    /// If the rule is in `tree`: its row, and what is left of the tree.
    fn extract(
        &mut self,
        tree: Tree,
        pattern: &Pattern,
        entry: Entry,
    ) -> Option<(Row, Option<Tree>)> {
        let index = match tree.kind() {
            Kind::Single(index) => {
                let found = self.singles[index].entry == entry;
                return found.then(|| (self.singles.remove(index), None));
            }
            Kind::Node(index) => index,
        };
        let row = self.extract_under(index, pattern, entry);
        let row = row.or_else(|| self.nodes[index].take_own(entry))?;
        let node = &self.nodes[index];
        if node.list.len() > 1 || !node.tables.is_empty() || node.unhashed.is_some() {
            return Some((row, Some(tree)));
        }
        let last = self.nodes.remove(index).list.pop();
        Some((row, last.map(|last| Tree::new(Kind::Single(self.singles.insert(last))))))
    }

    /// Tables may have come since the rule did, so any that would take it may hold it.
    fn extract_under(&mut self, node: usize, pattern: &Pattern, entry: Entry) -> Option<Row> {
        for position in 0..self.nodes[node].tables.len() {
            let table = &self.nodes[node].tables[position];
            if table.ceiling < entry.rank() || !table.takes(pattern) {
                continue;
            }
            let hash = table.hash(&pattern.values);
            let found = table.bucket(hash).and_then(|tree| self.extract(tree, pattern, entry));
            let Some((row, rest)) = found else { continue };
            let node = &mut self.nodes[node];
            node.tables[position].set_bucket(hash, rest);
            if node.tables[position].buckets.is_empty() {
                node.edit_tables(|tables| drop(tables.remove(position)));
            }
            return Some(row);
        }
        None
    }

    /// The rules with just this mask in the next few places of the store, whatever their tree.
    pub(super) fn some_with(&self, mask: &Words, cursor: &mut usize) -> Vec<(Pattern, Entry)> {
        let Some(shape) = self.rows.find(mask) else { return Vec::new() };
        let places = self.singles.capacity().max(self.nodes.capacity());
        let mut found = Vec::new();
        for _ in 0..places.min(SWEEP) {
            let own = self.nodes.get(*cursor).into_iter().flat_map(Node::own_rows);
            let rows = own.chain(self.singles.get(*cursor)).filter(|row| row.shape == shape);
            let room = SWEEP - found.len();
            found.extend(rows.take(room).map(|row| (self.rows.pattern(row), row.entry)));
            if found.len() == SWEEP {
                break;
            }
            *cursor = (*cursor + 1) % places;
        }
        found
    }

    pub(in crate::backend) fn memory(&self) -> usize {
        let table = |table: &Subtable| {
            size_of::<Subtable>() + size_of_val(&*table.tail) + table.buckets.allocation_size()
        };
        // B-tree nodes that are filled in order stay about half empty.
        let unhashed = 2 * size_of::<(Entry, Row)>();
        let node = |(_, node): (usize, &Node)| {
            node.tables.iter().map(table).sum::<usize>()
                + node.list.capacity() * size_of::<Row>()
                + node.unhashed.as_ref().map_or(0, |rows| rows.len() * unhashed)
        };
        self.rows.memory()
            + self.singles.capacity() * size_of::<Row>()
            + self.nodes.capacity() * size_of::<Node>()
            + self.nodes.iter().map(node).sum::<usize>()
    }
}
