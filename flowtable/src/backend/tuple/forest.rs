//! Trees of hash tables, which share one store so that a tree of one rule costs only that rule.
//!
//! Every rule is in just one place. A rule under a table matches all the bits that the table
//! hashes, so a key that it accepts hashes to its bucket. Buckets are told apart by hash alone,
//! and rules are checked whole, so a collision costs time and never correctness.

use std::num::NonZeroU32;

use hashbrown::HashTable;
use hashbrown::hash_table::Entry as Place;
use slab::Slab;

use super::list::{self, List};
use super::row::{Row, Rows};
use super::split;
use super::unhashed::Unhashed;
use crate::backend::mask::{MaskWord, dense, mix, sparse, widen_hash};
use crate::field::Words;
use crate::matcher::Pattern;
use crate::{Entry, Key};

/// The most tables in one node, which bounds the work of an update.
const MOST_TABLES: usize = 256;
/// A new table takes over the finer tables of its node, up to this many rules in all.
const MOST_ABSORBED: u32 = 1024;
/// A table of fewer buckets than this is kept at most half full.
const ROOMY: usize = 8192;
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
    /// Rules that fit none of the tables.
    list: List,
    /// The rules of full lists that could not be split.
    unhashed: Option<Box<Unhashed>>,
}

struct Subtable {
    /// No rule in the table has a higher rank. Removals leave it as it is.
    ceiling: u64,
    /// The mask. Most have one or two words, which are hashed without a loop.
    head: [MaskWord; 2],
    tail: Box<[MaskWord]>,
    bits: u32,
    rules: u32,
    buckets: HashTable<Bucket>,
}

struct Bucket {
    hash: u32,
    tree: Tree,
}

impl Subtable {
    fn new(mask: &Words) -> Self {
        let mut words = sparse(mask);
        Self {
            ceiling: 0,
            head: std::array::from_fn(|_| words.next().unwrap_or_default()),
            tail: words.collect(),
            bits: mask.iter().map(|word| word.count_ones()).sum(),
            rules: 0,
            buckets: HashTable::new(),
        }
    }

    fn words(&self) -> impl Iterator<Item = MaskWord> {
        self.head.iter().chain(&self.tail).copied()
    }

    fn takes(&self, mask: &Words) -> bool {
        self.words().all(|word| word.of(mask) == word.bits)
    }

    #[inline(always)]
    fn hash(&self, words: &Words) -> u32 {
        let head = mix(self.head[0].of(words), self.head[1].of(words));
        let hash = self.tail.iter().fold(head, |hash, word| mix(hash, word.of(words)));
        (hash >> 32) as u32 ^ hash as u32
    }

    #[inline(always)]
    fn bucket(&self, hash: u32) -> Option<Tree> {
        self.buckets.find(widen_hash(hash), |bucket| bucket.hash == hash).map(|bucket| bucket.tree)
    }

    /// Changes, adds or removes the bucket with this hash.
    fn set_bucket(&mut self, hash: u32, tree: Option<Tree>) {
        let rehash = |bucket: &Bucket| widen_hash(bucket.hash);
        if let Some(tree) = tree {
            // In a crowded table, probes run on and mispredict. Small tables can afford room.
            if self.buckets.len() < ROOMY && self.buckets.len() * 2 > self.buckets.capacity() {
                self.buckets.reserve(self.buckets.len(), rehash);
            }
            match self.buckets.entry(widen_hash(hash), |bucket| bucket.hash == hash, rehash) {
                Place::Occupied(mut held) => held.get_mut().tree = tree,
                Place::Vacant(place) => drop(place.insert(Bucket { hash, tree })),
            }
        } else if let Ok(held) = self.buckets.find_entry(widen_hash(hash), |held| held.hash == hash)
        {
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
        if let Some(row) = self.list.remove(entry) {
            return Some(row);
        }
        let row = self.unhashed.as_mut()?.remove(entry);
        self.unhashed.take_if(|rows| rows.is_empty());
        row
    }

    fn own_rows(&self) -> impl Iterator<Item = &Row> {
        self.list.rows().iter().chain(self.unhashed.iter().flat_map(|rows| rows.rows()))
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
            Kind::Single(index) => self.rows.first([&self.singles[index]], key.array(), best),
            Kind::Node(index) => {
                let node = &self.nodes[index];
                let is_leaf = node.tables.is_empty() && node.unhashed.is_none();
                let best = if is_leaf { best } else { self.descend(node, key, best) };
                node.list.improve(&self.rows, key.array(), best)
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
            Some(rows) => rows.improve(&self.rows, key.array(), best),
            None => best,
        }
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
                let (first, mut node) = (self.singles.remove(index), Node::default());
                node.list.insert(&self.rows, first, &self.rows.pattern(&first));
                self.nodes.insert(node)
            }
        };
        let node = &mut self.nodes[index];
        let takers = node.tables.iter().enumerate().filter(|(_, table)| table.takes(&pattern.mask));
        if let Some((table, _)) = takers.max_by_key(|(_, table)| table.bits) {
            self.place_under(index, table, row, pattern, hashed);
        } else {
            node.list.insert(&self.rows, row, pattern);
            if node.list.rows().len() == list::LONGEST {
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
        tables[position].rules += 1;
        tables[position].ceiling = tables[position].ceiling.max(row.entry.rank());
        while position > 0 && tables[position - 1].ceiling < tables[position].ceiling {
            tables.swap(position - 1, position);
            position -= 1;
        }
        position
    }

    /// Moves what it can of a node's full list to a new table.
    fn split(&mut self, index: usize, hashed: &Words) {
        let node = &mut self.nodes[index];
        let patterns: Vec<_> = node.list.rows().iter().map(|row| self.rows.pattern(row)).collect();
        let has_room = node.tables.len() < MOST_TABLES;
        if has_room && let Some(mask) = split::choose(&patterns, hashed, node.tables.is_empty()) {
            let table = Subtable::new(&mask);
            let mut moving =
                node.list.extract(&self.rows, |place| table.takes(&patterns[place].mask));
            // Otherwise, rules that arrive from specific to general would leave a trail of tables.
            let (mut room, mut absorbed) = (MOST_ABSORBED, Vec::new());
            node.edit_tables(|tables| {
                absorbed.extend(tables.extract_if(.., |old| {
                    let goes = old.rules <= room && table.takes(&dense(old.words()));
                    room -= if goes { old.rules } else { 0 };
                    goes
                }));
                tables.push(table);
            });
            let mut position = node.tables.len() - 1;
            absorbed.into_iter().for_each(|old| self.dismantle(old, &mut moving));
            for row in moving {
                position = self.place_under(index, position, row, &self.rows.pattern(&row), hashed);
            }
        } else {
            let unhashed = node.unhashed.get_or_insert_default();
            for row in node.list.extract(&self.rows, |_| true) {
                unhashed.insert(&self.rows, row);
            }
        }
    }

    /// Frees everything under a table, and collects its rules.
    fn dismantle(&mut self, table: Subtable, rows: &mut Vec<Row>) {
        for bucket in table.buckets {
            match bucket.tree.kind() {
                Kind::Single(index) => rows.push(self.singles.remove(index)),
                Kind::Node(index) => {
                    let node = self.nodes.remove(index);
                    rows.extend(node.own_rows());
                    node.tables.into_iter().for_each(|table| self.dismantle(table, rows));
                }
            }
        }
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
        if node.list.rows().len() > 1 || !node.tables.is_empty() || node.unhashed.is_some() {
            return Some((row, Some(tree)));
        }
        let last = self.nodes.remove(index).list.rows().first().copied();
        Some((row, last.map(|last| Tree::new(Kind::Single(self.singles.insert(last))))))
    }

    /// Tables may have come since the rule did, so any that would take it may hold it.
    fn extract_under(&mut self, node: usize, pattern: &Pattern, entry: Entry) -> Option<Row> {
        for position in 0..self.nodes[node].tables.len() {
            let table = &self.nodes[node].tables[position];
            if table.ceiling < entry.rank() || !table.takes(&pattern.mask) {
                continue;
            }
            let hash = table.hash(&pattern.values);
            let found = table.bucket(hash).and_then(|tree| self.extract(tree, pattern, entry));
            let Some((row, rest)) = found else { continue };
            let node = &mut self.nodes[node];
            node.tables[position].set_bucket(hash, rest);
            node.tables[position].rules -= 1;
            if node.tables[position].rules == 0 {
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
        let node = |(_, node): (usize, &Node)| {
            node.tables.iter().map(table).sum::<usize>()
                + node.list.memory()
                + node.unhashed.as_ref().map_or(0, |rows| rows.memory())
        };
        self.rows.memory()
            + self.singles.capacity() * size_of::<Row>()
            + self.nodes.capacity() * size_of::<Node>()
            + self.nodes.iter().map(node).sum::<usize>()
    }
}
