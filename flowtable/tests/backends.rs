//! Tests what is particular to each backend, and that all give the right answers in large tables.

use std::time::Duration;

use flowtable::Field::*;
use flowtable::{
    Field, FieldSupport, FlowTable, Key, Match, Priority, Refusal, Selector, Table, backend_names,
    trace,
};

fn table(spec: &str) -> Table<u32> {
    Table::new(&spec.parse().unwrap())
}

fn add(table: &mut Table<u32>, rule: Match, priority: u16) -> Result<(), Refusal> {
    table.insert(rule, Priority(priority), 0).map(drop)
}

fn delete(table: &mut Table<u32>, rule: Match, priority: u16) {
    assert_eq!(table.delete(Selector::Strict(&rule, Priority(priority))).len(), 1);
}

/// Checks that a batched lookup gives what single lookups give.
fn check_batch(table: &Table<u32>, keys: &[Key]) {
    let mut found = vec![None; keys.len()];
    table.lookup_batch(&Vec::from_iter(keys), &mut found);
    for (key, found) in keys.iter().zip(found) {
        let [batched, single] = [found, table.lookup(key)].map(|rule| rule.map(|rule| rule.id()));
        assert_eq!(batched, single, "{} on {key:x?}", table.backend().name());
    }
}

fn mac(address: u32) -> Match {
    Match::any().with(EthDst, address.into())
}

fn of_eth_type(eth_type: u128) -> Match {
    Match::any().with(EthType, eth_type)
}

fn route(address: u32, length: u32) -> Match {
    of_eth_type(0x0800).with_masked(Ipv4Dst, address.into(), u128::MAX << (32 - length))
}

#[test]
fn a_tcam_insertion_moves_one_entry_for_each_lower_priority() {
    let moves = |priorities: &[u16]| {
        let mut table = table("tcam");
        for (n, &priority) in (0..).zip(priorities) {
            add(&mut table, mac(n), priority).unwrap();
        }
        table.stats().moves
    };
    assert_eq!(moves(&[5, 4, 3, 2, 1]), 0);
    assert_eq!(moves(&[7, 7, 7, 7, 7]), 0);
    assert_eq!(moves(&[1, 2, 3, 4, 5]), 1 + 2 + 3 + 4);
    assert_eq!(moves(&[2, 2, 2, 1, 1, 1, 9]), 2);
}

#[test]
fn a_tcam_insertion_uses_the_nearest_free_slot() {
    let mut table = table("tcam,insert-delay=1.5ms,move-delay=20us");
    for n in (1..=9).rev() {
        add(&mut table, mac(n), n as u16 * 10).unwrap();
    }
    let micros =
        |table: &Table<u32>, priority| table.insert_time(&mac(0), Priority(priority)).as_micros();
    assert_eq!(micros(&table, 95), 1500 + 9 * 20);
    delete(&mut table, mac(8), 80);
    delete(&mut table, mac(2), 20);
    assert_eq!([95, 80, 65, 35].map(|priority| micros(&table, priority)), [1520, 1500, 1520, 1520]);
    assert_eq!(table.insert_time(&mac(9), Priority(90)), Duration::ZERO, "a replacement");
    assert_eq!(table.stats().moves, 0);
}

#[test]
fn a_wide_match_takes_several_slots() {
    let mut table = table("tcam,width=80,capacity=4");
    add(&mut table, of_eth_type(0x86dd).with_masked(Ipv6Dst, 0, 1 << 127), 1).unwrap();
    add(&mut table, route(0, 8), 1).unwrap();
    assert_eq!(table.slots(), 2 + 1);
    assert_eq!(add(&mut table, mac(1).with(EthSrc, 2), 1), Err(Refusal::Full));
    assert_eq!(add(&mut table, Match::any(), 0), Ok(()));
}

#[test]
fn a_hash_table_adopts_the_mask_of_most_rules() {
    let mut table = table("hash");
    for rule in [Match::any(), of_eth_type(0x0806), of_eth_type(0x88cc)] {
        add(&mut table, rule, 0).unwrap();
    }
    for n in 0..2000 {
        add(&mut table, mac(n), 1).unwrap();
    }
    assert_eq!(table.stats().side_rules, 2);

    // Another mask with about as many rules does not become the shape, even when it has one more.
    for n in 0..2000 {
        add(&mut table, route(n, 32), 1).unwrap();
    }
    for _ in 0..50 {
        add(&mut table, route(9999, 32), 1).unwrap();
        assert_eq!(table.backend().side_rules(), 2003);
        delete(&mut table, route(9999, 32), 1);
    }
    for n in 2000..3000 {
        add(&mut table, route(n, 32), 1).unwrap();
    }
    assert_eq!(table.stats().side_rules, 2002);

    for n in 500..3000 {
        delete(&mut table, route(n, 32), 1);
    }
    assert_eq!(table.stats().side_rules, 502);
}

#[test]
fn a_hash_table_that_is_split_into_shards_loses_no_rule() {
    let mut table = table("hash");
    let finds =
        |table: &Table<u32>, n: u32| table.lookup(&Key::default().with(EthDst, n.into())).is_some();
    for n in 0..130_000 {
        add(&mut table, mac(n), 1).unwrap();
    }
    for n in (0..130_000).step_by(2) {
        delete(&mut table, mac(n), 1);
    }
    assert!((0..130_000).all(|n| finds(&table, n) == (n % 2 == 1)));
    check_batch(&table, &Vec::from_iter((0..20_000).map(|n| Key::default().with(EthDst, n))));

    for n in 0..80_000 {
        add(&mut table, route(n, 32), 1).unwrap();
    }
    assert_eq!(table.backend().side_rules(), 65_000);
    assert!((0..130_000).all(|n| finds(&table, n) == (n % 2 == 1)));
}

#[test]
fn a_strict_hash_table_keeps_the_shape_of_its_first_rule() {
    let mut table = table("hash,strict");
    add(&mut table, Match::any(), 0).unwrap();
    add(&mut table, mac(1), 1).unwrap();
    assert_eq!(add(&mut table, route(1, 32), 1), Err(Refusal::Shape));
    delete(&mut table, mac(1), 1);
    assert_eq!(add(&mut table, route(1, 32), 1), Ok(()));
}

#[test]
fn the_fields_option_includes_the_prerequisites_of_its_fields() {
    let mut table = table("hash,fields=tcp_dst,strict");
    let web = |eth_type| of_eth_type(eth_type).with(IpProto, 6).with(TcpDst, 80);
    assert_eq!([0x0800, 0x86dd].map(|ip| add(&mut table, web(ip), 1)), [Ok(()); 2]);
    assert_eq!(add(&mut table, web(0x0800).with(InPort, 1), 1), Err(Refusal::Shape));
}

#[test]
fn a_strict_trie_accepts_only_prefixes_and_default_routes() {
    let mut table = table("patricia,strict");
    for rule in [Match::any(), route(0, 0), route(10 << 24, 8), route(10 << 24, 8).with(InPort, 1)]
    {
        assert_eq!(add(&mut table, rule, 1), Ok(()));
    }
    for rule in [
        of_eth_type(0x0806),
        route(0, 0).with(InPort, 1),
        of_eth_type(0x0800).with_masked(Ipv4Dst, 1, 0xff),
    ] {
        assert_eq!(add(&mut table, rule, 1), Err(Refusal::Shape));
    }
}

/// Returns the fields that a strict table's features list as usable.
fn supported_fields(table: &Table<u32>) -> Vec<Field> {
    let is_supported =
        |&field: &Field| table.backend().field_support(field) != FieldSupport::Unsupported;
    Field::ALL.iter().copied().filter(is_supported).collect()
}

#[test]
fn a_strict_hash_table_reports_exactly_the_fields_of_the_rules_that_it_accepts() {
    let transport = |protocol| of_eth_type(0x0800).with(IpProto, protocol);
    let ports = [(6, TcpDst), (17, UdpDst), (132, SctpDst)];
    let rules = Vec::from_iter(
        ports
            .into_iter()
            .flat_map(|(protocol, port)| {
                let service = transport(protocol).with(port, 80);
                [service.clone(), service.with(Ipv4Dst, 1)]
            })
            .chain([
                route(1, 32),
                mac(1),
                of_eth_type(0x0806).with(ArpTpa, 1),
                of_eth_type(0x0806).with(ArpOp, 1),
                transport(6).with(TcpSrc, 1),
                transport(17).with(UdpSrc, 1),
                transport(132).with(SctpSrc, 1),
                transport(1).with(Icmpv4Code, 1),
                of_eth_type(0x86dd).with(IpProto, 58).with(Icmpv6Code, 1),
            ]),
    );
    for fields in
        ["eth_dst", "ipv4_dst", "arp_op", "tcp_src", "udp_dst", "ipv4_dst+tcp_dst", "icmpv4_code"]
    {
        let mut table = table(&format!("hash,strict,fields={fields}"));
        let mut accepted = std::collections::BTreeSet::new();
        for rule in &rules {
            if add(&mut table, rule.clone(), 1).is_ok() {
                accepted.extend(rule.fields().map(|(field, ..)| field));
            }
        }
        assert_eq!(supported_fields(&table), Vec::from_iter(accepted), "fields={fields}");
    }
}

#[test]
fn an_emptied_tuple_table_holds_no_memory() {
    let mut table = table("tuple");
    for n in 0..500 {
        add(&mut table, route(n << 8, 24 + n % 8), 1).unwrap();
    }
    assert!(table.backend().memory() > 0);
    table.delete(Selector::Within(&Match::any()));
    assert_eq!(table.backend().memory(), 0);
}

/// Deep trees, long lists and changes of shape need more rules than the model test can afford.
#[test]
fn large_worst_case_tables_agree_with_a_linear_scan() {
    type Rule = fn(&mut fastrand::Rng, u32) -> Match;
    let kinds: [Rule; 6] = [
        |_, _| route(7, 32),
        |_, n| {
            route(7, 32)
                .with(IpProto, 6)
                .with(TcpSrc, (n / 70).into())
                .with(TcpDst, (n % 70).into())
        },
        |random, _| of_eth_type(0x0800).with_masked(Ipv4Src, random.u128(..), random.u128(..)),
        |random, _| route(random.u32(..) >> random.u32(..20), random.u32(..=32)),
        |random, n| {
            route(random.u32(..), 32 - n / 400).with_masked(
                Ipv4Src,
                random.u128(..),
                u128::MAX << (n / 200),
            )
        },
        |random, n| if n < 2500 { mac(n / 2) } else { route(random.u32(..3000), 32) },
    ];
    for (seed, kind) in (0..).zip(kinds) {
        let random = &mut fastrand::Rng::with_seed(seed);
        // The priorities are distinct, so the linear scan does not have to break ties.
        let mut priorities: Vec<u16> = (0..6000).collect();
        random.shuffle(&mut priorities);
        let rules: Vec<_> = (0..6000).map(|n| kind(random, n)).collect();
        let mut keys: Vec<Key> = trace::keys(&rules, seed).take(12_000).collect();
        let mut tables: Vec<_> = backend_names().map(table).collect();
        let mut installed = std::collections::BTreeMap::new();
        for (rule, &priority) in rules.iter().zip(&priorities).cycle().take(12_000) {
            if installed.remove(&priority).is_some() {
                for table in &mut tables {
                    delete(table, rule.clone(), priority);
                }
            } else {
                for table in &mut tables {
                    add(table, rule.clone(), priority).unwrap();
                }
                installed.insert(priority, rule);
            }
            let key = keys.pop().unwrap();
            let expected =
                installed.iter().rev().find(|(_, rule)| rule.matches(&key)).map(|(&p, _)| p);
            for table in &tables {
                let found = table.lookup(&key).map(|rule| rule.priority().0);
                assert_eq!(found, expected, "{} on rules of kind {seed}", table.backend().name());
                if keys.len().is_multiple_of(97) {
                    check_batch(table, &keys[keys.len().saturating_sub(75)..]);
                }
            }
        }
    }
}
