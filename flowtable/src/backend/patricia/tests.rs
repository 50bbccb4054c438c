//! Tests the trie against a linear scan, with and without the optional instructions, and checks
//! that its memory is proportional to its prefixes.

use fastrand::Rng;

use super::*;
use crate::backend::cpu::IS_DISABLED;
use crate::{Priority, RuleId, trace};

/// Returns a rule whose address shares a random number of bits with one of a few others, so that
/// the trie gets branches at all depths, and skips chunks between them.
fn clustered_rule<A: Address>(trie: &Patricia<A>, random: &mut Rng) -> Match {
    let bits = trie.field.bits();
    let shared = random.choice([3, bits / 2, bits - 14, bits - 7]).unwrap() + random.u32(..2);
    let address = Rng::with_seed(random.u64(..3)).u128(..) ^ random.u128(..1 << (bits - shared));
    let length = if random.u8(..8) == 0 { random.u32(..=bits) } else { random.u32(shared..=bits) };
    let mut rule =
        Match::any().with_masked(trie.field, address, u128::MAX.unbounded_shl(bits - length));
    if let Some(eth_type) = trie.eth_type {
        rule = rule.with(Field::EthType, eth_type.into());
    }
    if random.u8(..10) == 0 { rule.with_masked(Field::InPort, random.u128(..), 1) } else { rule }
}

fn check_lookups<A: Address>(trie: &Patricia<A>, rules: &[(Match, Entry)], keys: &[Key]) {
    let scan = |key| rules.iter().filter(|rule| rule.0.matches(key)).map(|rule| rule.1).max();
    let expected = Vec::from_iter(keys.iter().map(scan));
    assert_eq!(Vec::from_iter(keys.iter().map(|key| trie.lookup(key))), expected);
    let mut found = vec![None; keys.len()];
    trie.lookup_batch(&Vec::from_iter(keys), &mut found);
    assert_eq!(found, expected);
}

fn grow_and_shrink<A: Address>(field: Field, eth_type: Option<u16>) {
    for seed in 0..4 {
        IS_DISABLED.set(seed % 2 == 0);
        let mut trie = Patricia::<A>::new(field, eth_type);
        let (random, mut rules) = (&mut Rng::with_seed(seed), Vec::new());
        let mut matches = Vec::from_iter((0..1000).map(|_| clustered_rule(&trie, random)));
        let is_routing_table = seed >= 2;
        if is_routing_table {
            let mut seen = std::collections::HashSet::new();
            matches.retain(|rule| rule.get(Field::InPort).is_none() && seen.insert(rule.clone()));
        }
        let mut keys = trace::keys(&matches, seed);
        for step in 0..2 * matches.len() {
            if let Some(matcher) = matches.get(step) {
                // Longer prefixes mostly win, so that an error deep in the trie shows.
                let length = matcher.get(field).map_or(0, |(_, mask)| mask.count_ones());
                let priority = Priority(
                    4 * length as u16 + random.u16(..if is_routing_table { 4 } else { 16 }),
                );
                let entry = Entry::new(priority, step as u64, RuleId(step as u32));
                trie.insert(matcher, entry);
                rules.push((matcher.clone(), entry));
            } else {
                let (matcher, entry) = rules.swap_remove(random.usize(..rules.len()));
                trie.remove(&matcher, entry);
            }
            assert!(
                !is_routing_table
                    || (trie.priorities.follow_lengths() && trie.rules_in_forest == 0)
            );
            if step % 50 == 0 {
                check_lookups(&trie, &rules, &Vec::from_iter(keys.by_ref().take(step % 73)));
            }
        }
        assert_eq!(trie.trie.memory(), 0);
    }
}

#[test]
fn lookups_agree_with_a_linear_scan_while_the_trie_grows_and_shrinks() {
    grow_and_shrink::<u32>(Field::Ipv4Dst, Some(0x0800));
    grow_and_shrink::<u64>(Field::EthDst, None);
    grow_and_shrink::<u128>(Field::Ipv6Src, Some(0x86dd));
}

#[test]
fn a_batch_finds_the_best_of_many_nested_prefixes() {
    for best in [0, 17, 64, 128] {
        let (mut trie, mut rules) =
            (Patricia::<u128>::new(Field::Ipv6Dst, Some(0x86dd)), Vec::new());
        for length in 0..=128 {
            let mask = u128::MAX.unbounded_shl(128 - length);
            let rule =
                Match::any().with(Field::EthType, 0x86dd).with_masked(Field::Ipv6Dst, !0, mask);
            let entry =
                Entry::new(Priority((length == best).into()), length.into(), RuleId(length));
            trie.insert(&rule, entry);
            rules.push((rule, entry));
        }
        let key =
            |n: u32| Key::default().with(Field::EthType, 0x86dd).with(Field::Ipv6Dst, !0 << n);
        check_lookups(&trie, &rules, &Vec::from_iter((0..128).map(key)));
    }
}

#[test]
fn a_shorter_prefix_wins_with_a_higher_priority_or_as_the_older_rule() {
    let route = |address: u32, length: u32| {
        let ip = Match::any().with(Field::EthType, 0x0800);
        ip.with_masked(Field::Ipv4Dst, address.into(), u128::MAX << (32 - length))
    };
    for priority in [23, 24, 25] {
        let (mut trie, mut rules) =
            (Patricia::<u32>::new(Field::Ipv4Dst, Some(0x0800)), Vec::new());
        rules.push((route(0, 20), Entry::new(Priority(priority), 0, RuleId(0))));
        for n in 1..40 {
            rules.push((route(n << 8, 24), Entry::new(Priority(24), n.into(), RuleId(n))));
        }
        for (matcher, entry) in &rules {
            trie.insert(matcher, *entry);
        }
        let key =
            |n: u128| Key::default().with(Field::EthType, 0x0800).with(Field::Ipv4Dst, n << 8);
        check_lookups(&trie, &rules, &Vec::from_iter((0..50).map(key)));
        assert_eq!(trie.priorities.follow_lengths(), priority == 23);
        trie.remove(&rules[0].0, rules[0].1);
        assert!(trie.priorities.follow_lengths());
    }
}

/// The prefixes below a chunk outgrow a leaf at sizes that are 64 times apart.
#[test]
fn the_memory_for_each_mac_address_is_about_the_same_at_every_size() {
    for vendors in [1, 5] {
        let (mut trie, random) =
            (Patricia::<u64>::new(Field::EthDst, None), &mut Rng::with_seed(1));
        let mut rules = Vec::new();
        let check = |trie: &Patricia<u64>, count: usize| {
            if count >= 300 && count.is_multiple_of(100) {
                let bytes = trie.memory() / count;
                assert!((22..=33).contains(&bytes), "{bytes} bytes each for {count} addresses");
            }
        };
        for serial in 0..20_000 {
            // The multiplier is odd, so the addresses are distinct.
            let address =
                random.u128(..vendors) << 40 | (u128::from(serial) * 0x9e_3779 % (1 << 24));
            let entry = Entry::new(Priority(1), serial.into(), RuleId(serial));
            rules.push((Match::any().with(Field::EthDst, address), entry));
            trie.insert(&rules[serial as usize].0, entry);
            check(&trie, rules.len());
        }
        while let Some((matcher, entry)) = rules.pop() {
            trie.remove(&matcher, entry);
            assert!(rules.len() % 500 != 1 || trie.memory() <= 300 + 42 * rules.len());
        }
    }
}
