use super::*;

#[test]
fn mac_flooding_on_one_port_does_not_evict_the_entries_of_another() {
    let table = MacTable::default();
    table.learn(0, 0, PortNo(1), Time(0));
    for address in 1..100_000 {
        table.learn(0, address, PortNo(2), Time(address));
    }
    assert!(table.locations.len() <= 8192);
    assert_eq!(table.lookup(0, 0, Time(100_000)), Some(PortNo(1)));
    assert_eq!(table.lookup(0, 99_999, Time(100_000)), Some(PortNo(2)));
    assert_eq!(table.lookup(0, 0, Time(0) + table.aging_time), None);
}

#[test]
fn a_static_entry_neither_ages_nor_moves_nor_is_evicted() {
    let (mut table, later) = (MacTable::default(), Time::ZERO + Duration::from_secs(1000));
    table.set_limits(2, Duration::from_secs(300), Time::ZERO);
    assert!(table.add_static(0, 1, PortNo(1), Time::ZERO));
    assert!(table.learn(0, 2, PortNo(1), Time::ZERO));
    assert!(!table.learn(0, 1, PortNo(2), later));
    assert!(table.learn(0, 3, PortNo(1), later) && table.learn(0, 3, PortNo(2), later));
    assert!(table.add_static(0, 4, PortNo(1), later));
    assert!(!table.add_static(0, 5, PortNo(1), later) && !table.learn(0, 5, PortNo(1), later));
    table.flush_learned(|_| true);
    assert_eq!(table.lookup(0, 1, later), Some(PortNo(1)));
    let MacTableStats { static_entries, learned, expired, evicted, moved, .. } = table.stats(later);
    assert_eq!((static_entries, learned, expired, evicted, moved), (2, 2, 1, 1, 1));
    assert!(table.remove_static(0, 1) && !table.remove_static(0, 1));
}

#[test]
fn recent_addresses_change_no_answer() {
    let (mut plain, mut table) = (MacTable::default(), MacTable::default());
    let (mut source, mut destination, mut now) = Default::default();
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..200_000 {
        let (vlan, address, port) = (random.u16(..2), random.u64(..2), PortNo(random.u32(1..3)));
        let (step, limit, aging) = (random.u8(..40), random.usize(1..5), random.u64(1..4));
        for table in [&mut plain, &mut table] {
            match step {
                0 => _ = table.add_static(vlan, address, port, now),
                1 => _ = table.remove_static(vlan, address),
                2 => table.flush_learned(|other| other == port),
                3 => table.flush_port(port),
                4 => table.flush(),
                5 => table.set_limits(limit, Duration::from_secs(aging), now),
                _ => {}
            }
        }
        match step {
            6 => now = now + Duration::from_secs(1),
            7..20 => assert_eq!(
                table.learn_again(&mut source, vlan, address, port, now),
                plain.learn(vlan, address, port, now)
            ),
            _ => assert_eq!(
                table.lookup_again(&mut destination, vlan, address, now),
                plain.lookup(vlan, address, now)
            ),
        }
    }
}
