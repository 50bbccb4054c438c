//! Checks every kind of tree against a scan of the rules, with and without AVX2. The rule sets are
//! large enough for the trees to be built again, which those of the model test are not.

use fastrand::Rng;

use super::Tuple;
use super::leaf::LeafKind;
use super::rule_set::MAX_BUILT;
use super::store::{MAX_DEPTH, Store};
use super::tree::{Tree, TreeKind};
use crate::backend::cpu::IS_DISABLED;
use crate::{Backend, Entry, Field, Key, Match, Priority, RuleId, classbench, trace};

/// What [`survey`] has found in a tree.
#[derive(Debug, Default)]
struct Survey {
    root_nodes: usize,
    nested_nodes: usize,
    unhashed_leaves: usize,
    filters: usize,
}

/// Checks the counts and the ranks of a tree's nodes, and returns the ranks of its rules.
fn survey(store: &Store, tree: Tree, depth: usize, found: &mut Survey) -> Vec<u64> {
    let node = match tree.kind() {
        TreeKind::Single(index) => return vec![store.singles.entry(index).rank()],
        TreeKind::Leaf(index) => {
            let leaf = &store.leaves[index];
            found.filters += usize::from(leaf.kind == LeafKind::Filter);
            return (0..leaf.len()).map(|row| leaf.columns().entry(row).rank()).collect();
        }
        TreeKind::Node(index) => &store.nodes[index],
    };
    assert!(depth < MAX_DEPTH || node.subtable.is_empty());
    *(if depth == 0 { &mut found.root_nodes } else { &mut found.nested_nodes }) += 1;
    found.unhashed_leaves += node.unhashed.len();
    let unhashed = node.unhashed.iter().map(|&leaf| Tree::new(TreeKind::Leaf(leaf as usize)));
    let below = node.subtable.trees().chain(unhashed);
    let mut ranks = Vec::from_iter(below.flat_map(|tree| survey(store, tree, depth + 1, found)));
    assert!(ranks.iter().max().is_some_and(|&rank| rank <= node.rank));
    let rest = node.rest.map_or(Vec::new(), |rest| survey(store, rest, depth, found));
    assert!(rest.iter().all(|&rank| rank <= node.rest_rank));
    ranks.extend(rest);
    assert_eq!(ranks.len(), node.rules as usize);
    ranks
}

fn check(tuple: &Tuple, rules: &[(Match, Entry)], random: &mut Rng) -> Survey {
    let mut found = Survey::default();
    let contents = tuple.contents.as_ref();
    let ranks =
        contents.map(|contents| survey(&contents.forest.store, contents.root, 0, &mut found));
    assert_eq!(ranks.map_or(0, |ranks| ranks.len()), rules.len());

    let matches =
        Vec::from_iter(rules.iter().map(|(matcher, _)| matcher.clone()).chain([Match::any()]));
    let mut keys =
        Vec::from_iter(trace::keys(&matches, random.u64(..)).take(random.usize(100..200)));
    for key in keys.iter_mut().step_by(3) {
        key.set_bits(random.usize(..4), random.u64(..) & 1 << random.u32(..64), 0);
    }
    let scan = |key: &Key| {
        rules.iter().filter(|(matcher, _)| matcher.matches(key)).map(|&(_, entry)| entry).max()
    };
    let expected = Vec::from_iter(keys.iter().map(scan));
    assert_eq!(Vec::from_iter(keys.iter().map(|key| tuple.lookup(key))), expected);
    // A side table starts from what the backend's own structure has found.
    let rival = |_| random.bool().then(|| Entry::new(Priority(random.u16(..)), 1 << 40, RuleId(0)));
    let rivals = Vec::from_iter(keys.iter().map(rival));
    let (keys, mut batched) = (Vec::from_iter(&keys), rivals.clone());
    tuple.improve_batch(&keys, &mut batched);
    assert!(
        batched
            .iter()
            .copied()
            .eq(expected.iter().zip(rivals).map(|(&entry, rival)| entry.max(rival)))
    );
    tuple.lookup_batch(&keys, &mut batched);
    assert_eq!(batched, expected);
    found
}

/// Adds the rules, replaces many of them and removes them all, checking the table on the way.
/// Returns what the tree had when the rules had been added.
fn exercise(matches: &[Match]) -> Survey {
    let mut surveys = [true, false].map(|is_disabled| {
        IS_DISABLED.set(is_disabled);
        let (mut tuple, mut rules, random) =
            (Tuple::default(), Vec::new(), &mut Rng::with_seed(is_disabled.into()));
        let mut serials = 0..;
        let mut entry = |priority| {
            let serial = serials.next().unwrap_or_default();
            Entry::new(Priority(priority), serial, RuleId(serial as u32))
        };
        for (position, matcher) in matches.iter().enumerate() {
            let priority = if is_disabled { random.u16(..) } else { !(position / 3) as u16 };
            rules.push((matcher.clone(), entry(priority)));
            tuple.insert(matcher, rules[position].1);
            if position.is_power_of_two() {
                check(&tuple, &rules, random);
            }
        }
        let found = check(&tuple, &rules, random);
        for _ in 0..rules.len() / 2 {
            let (matcher, old) = &mut rules[random.usize(..matches.len())];
            tuple.remove(matcher, *old);
            *old = entry(random.u16(..));
            tuple.insert(matcher, *old);
        }
        check(&tuple, &rules, random);
        while !rules.is_empty() {
            let (matcher, old) = rules.swap_remove(random.usize(..rules.len()));
            tuple.remove(&matcher, old);
            if rules.len().is_power_of_two() {
                check(&tuple, &rules, random);
            }
        }
        assert_eq!(tuple.memory(), 0);
        found
    });
    std::mem::take(&mut surveys[1])
}

fn generate(count: usize, mut rule: impl FnMut(&mut Rng) -> Match) -> Vec<Match> {
    let mut random = Rng::with_seed(count as u64);
    (0..count).map(|_| rule(&mut random)).collect()
}

fn prefix(matcher: Match, field: Field, address: u128, length: u32) -> Match {
    matcher.with_masked(field, address, u128::MAX.checked_shl(field.bits() - length).unwrap_or(0))
}

/// A firewall's rules, whose prefixes have these `lengths`.
fn firewall(lengths: [u32; 8]) -> Vec<Match> {
    let (mut random, mut matches) = (Rng::with_seed(1), Vec::new());
    while matches.len() < 2 * MAX_BUILT {
        let mut address = || {
            let length = lengths[random.usize(..8)];
            format!("10.{}.{}.{}/{length}", random.u8(..2), random.u8(..8), random.u8(..))
        };
        let addresses = format!("{} {}", address(), address());
        let mut ports = || match (random.u8(..8), random.u16(..2000)) {
            (0..2, _) => "0:65535".to_owned(),
            (2..4, _) => "1024:65535".to_owned(),
            (4, port) => format!("{port}:{}", port + 50),
            (_, port) => format!("{port}:{port}"),
        };
        matches.extend(
            classbench::parse_line(&format!("@{addresses} {} {} 0x06/0xFF", ports(), ports()))
                .unwrap(),
        );
    }
    matches
}

#[test]
fn firewalls_with_port_ranges() {
    let found = [[0, 0, 1, 8, 22, 24, 31, 32], [0, 0, 0, 0, 0, 0, 1, 22]]
        .map(|lengths| exercise(&firewall(lengths)));
    assert!(found.iter().any(|found| found.nested_nodes > 0 && found.root_nodes > 1), "{found:?}");
}

#[test]
fn rules_of_one_mask_need_one_probe() {
    let matches =
        generate(MAX_BUILT + 500, |random| Match::any().with(Field::EthDst, random.u128(..)));
    let found = exercise(&matches);
    assert_eq!((found.root_nodes, found.nested_nodes), (1, 0));
}

#[test]
fn later_rules_with_shorter_prefixes_fit_the_subtable_of_earlier_ones() {
    let mut lengths = [31, 27, 23].into_iter().flat_map(|length| [length; MAX_BUILT]);
    let matches = generate(3 * MAX_BUILT, |random| {
        prefix(
            Match::any(),
            Field::Ipv4Dst,
            random.u128(..),
            lengths.next().unwrap() + random.u32(..2),
        )
    });
    assert_eq!(exercise(&matches).root_nodes, 1);
}

#[test]
fn rules_that_differ_in_many_bytes_are_filtered() {
    let ipv6 = |random: &mut Rng| {
        let source = prefix(Match::any(), Field::Ipv6Src, random.u128(..), 32 * random.u32(..5));
        prefix(source, Field::Ipv6Dst, random.u128(..), 32 * random.u32(..5))
    };
    assert_eq!(exercise(&generate(40, ipv6)).filters, 1);
    exercise(&generate(1000, ipv6));
}

#[test]
fn rules_with_random_masks_in_many_fields_are_scanned() {
    let matches = generate(MAX_BUILT + 500, |random| {
        let fields = [Field::Metadata, Field::EthSrc, Field::EthDst, Field::TunnelId, Field::Reg7];
        let mut masked =
            |matcher: Match, field| matcher.with_masked(field, random.u128(..), random.u128(..));
        fields.into_iter().fold(Match::any(), &mut masked)
    });
    let found = exercise(&matches);
    assert!(found.unhashed_leaves > 0 && found.filters > 0);
}

#[test]
fn one_match_at_many_priorities() {
    let port = Match::any().with(Field::InPort, 1);
    for matcher in [Match::any(), port.clone(), port.with(Field::EthSrc, 2).with(Field::EthDst, 3)]
    {
        let found = exercise(&vec![matcher; 1500]);
        assert!(found.unhashed_leaves > 0 && found.nested_nodes == 0, "{found:?}");
    }
}

#[test]
fn rules_with_hundreds_of_masks() {
    exercise(&generate(MAX_BUILT + 500, |random| {
        let fields = Field::ALL
            .iter()
            .copied()
            .filter(|field| !field.is_extension() && field.is_pipeline_field());
        let fields = Vec::from_iter(fields);
        let mut with_any =
            |matcher: Match| matcher.with(fields[random.usize(..fields.len())], random.u128(..50));
        let first = with_any(Match::any());
        let second = with_any(first);
        with_any(second)
    }));
}
