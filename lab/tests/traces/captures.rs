//! pcap and pcapng files: their variants, their link types, and damage.

use flowtable::Field;
use lab::trace::Trace;

use crate::files::*;
use crate::reading::*;

#[test]
fn the_five_tuple_is_that_of_the_outer_ip_header() {
    let reading = read(sample_pcap());
    assert_eq!(reading.tuples(), Vec::from_iter(samples().iter().map(|sample| sample.tuple)));
    reading.assert_whole();
    reading.assert_warns("in 6 packets, the IP header was found under MPLS");
    assert!(reading.packets.iter().all(|packet| unknown(packet).is_empty()));
}

#[test]
fn the_frame_is_offered_only_if_the_switch_parses_the_same_key_from_it() {
    for (flags, expected) in [("", 22), ("--no-decap", 28)] {
        let mut trace = Trace::from_bytes(sample_pcap(), &options(flags), 1).unwrap();
        let mut offered = 0;
        while trace.next_packet().is_some() {
            let Some(frame) = trace.ethernet_frame() else { continue };
            let key = switch::Frame::new(frame).key().unwrap();
            assert_eq!(key.with(Field::InPort, 1).with(Field::InPhyPort, 1), trace.packet().key);
            offered += 1;
        }
        assert_eq!(offered, expected);
    }
}

#[test]
fn every_link_type_gives_the_same_five_tuples() {
    let cooked = "0000 0001 0006 020000000001 0000";
    let cooked2 = "0000 00000002 0001 00 06 020000000001 0000";
    let no_link = "eth_dst eth_src vlan_vid vlan_pcp";
    let cases = [
        (&[12, 14, 101, 228, 229][..], [String::new(), String::new()], no_link),
        (
            &[113],
            [format!("{cooked} 0800"), format!("{cooked} 8100 0005 86dd")],
            "eth_dst vlan_vid vlan_pcp",
        ),
        (
            &[276],
            [format!("0800 {cooked2}"), format!("86dd {cooked2}")],
            "eth_dst vlan_vid vlan_pcp",
        ),
        (&[0], ["02000000".into(), "1e000000".into()], no_link),
        (&[0, 108], ["00000002".into(), "00000018".into()], no_link),
        (&[9, 50, 0], ["ff03 0021".into(), "ff03 0057".into()], no_link),
        (&[104, 0], ["0f00 0800".into(), "0f00 86dd".into()], no_link),
    ];
    for (link_types, [header4, header6], missing) in cases {
        for &link_type in link_types {
            let reading =
                read(pcap(link_type, &[before(&header4, &tcp4()), before(&header6, &udp6())]));
            assert_eq!(reading.tuples(), [TCP, UDP6], "{link_type}");
            assert_eq!(unknown(&reading.packets[0]), missing);
        }
    }
}

/// A field is right or is unknown, wherever the packet is cut.
#[test]
fn a_packet_that_is_cut_short_says_which_fields_it_lost() {
    let frame = ethernet("0800", &tcp4());
    let reading = read(pcap(1, &[13, 33, 37, 38, 48].map(|length| frame[..length].to_vec())));
    assert_eq!(reading.unused(), ["shorter than its link header: 1"]);
    assert_eq!(reading.tuples(), ["-", "10.0.0.1 10.0.0.2 6 1000 0", TCP, TCP]);
    let lost = Vec::from_iter(reading.packets[1..].iter().map(unknown));
    assert_eq!(lost, ["tcp_src tcp_dst tcp_flags", "tcp_flags", ""]);

    for Sample { frame, .. } in samples() {
        let cuts = Vec::from_iter((14..=frame.len()).rev().map(|length| frame[..length].to_vec()));
        let packets = read(pcap(1, &cuts)).packets;
        for cut in &packets {
            let ports = [Field::TcpDst, Field::UdpDst, Field::SctpDst];
            let is_known = !ports.iter().any(|&field| cut.unknown.contains(field));
            assert!(!is_known || tuple(cut) == "-" || tuple(cut) == tuple(&packets[0]), "{cut:?}");
        }
    }
}

#[test]
fn pcap_is_read_in_both_byte_orders_with_every_kind_of_record() {
    for order in Order::BOTH {
        for (magic, extra, second) in [
            (0xa1b2_c3d4, 0, 1_000_005_000),
            (0xa1b2_3c4d, 0, 1_000_000_005),
            (0xa1b2_cd34, 8, 1_000_005_000),
        ] {
            let record = |time: u32| {
                [order.words(&[time, time * 5, 44, 1500]), vec![0; extra], tcp4()].concat()
            };
            let file = [order.pcap_header(magic, 101), record(7), record(8)].concat();
            assert_eq!(
                read(file).lines(),
                [format!("0 1500 {TCP}"), format!("{second} 1500 {TCP}")]
            );
        }
    }
}

#[test]
fn pcapng_is_read_with_several_sections_interfaces_and_kinds_of_block() {
    let section = |order: Order, offset| {
        let old_header = [order.number(1, 2), order.number(9, 2), order.words(&[0, 768, 44, 44])];
        [
            order.section(),
            order.interface(1, 9, offset),
            order.interface(101, 0x8a, offset),
            order.interface(127, 6, offset),
            order.enhanced_packet(0, 7, &ethernet("0800", &tcp4())),
            order.block(4, &[b"a name resolution block that is malformed"]),
            order.enhanced_packet(1, 512, &udp6()),
            order.enhanced_packet(2, 0, &[0; 40]),
            order.block(3, &[&order.words(&[70]), &ethernet("86dd", &udp6())]),
            order.block(0x0bad, &[]),
            order.block(2, &[&old_header.concat(), &tcp4()]),
        ]
        .concat()
    };
    let reading = read([section(Order::Little, 100), section(Order::Big, 101)].concat());
    assert_eq!(reading.tuples(), [TCP, UDP6, UDP6, TCP].repeat(2));
    let times = [0, 499_999_993, 499_999_993, 749_999_993];
    assert_eq!(reading.times(), [times, times.map(|time| time + 1_000_000_000)].concat());
    let ports = Vec::from_iter(reading.packets.iter().map(|packet| packet.key.get(Field::InPort)));
    assert_eq!(ports, [1, 2, 1, 2].repeat(2));
    assert_eq!(reading.unused(), ["link type 127: 2"]);
    reading.assert_warns("no time for 2 packets");
}

#[test]
fn joined_files_are_read_whole_and_early_packets_are_counted() {
    let (first, second) = (pcap(101, &[tcp4(), tcp4()]), pcap(1, &[ethernet("86dd", &udp6())]));
    for file in [[&first[..], &second].concat(), [gzip(&first), gzip(&second)].concat()] {
        let reading = read(file);
        assert_eq!(reading.tuples(), [TCP, TCP, UDP6]);
        assert_eq!(reading.times(), [0, 1_000_000, 1_000_000]);
        reading.assert_warns("time goes backwards at 1 packet, by up to 1ms");
    }
}

#[test]
fn a_file_that_is_cut_anywhere_gives_its_whole_packets_and_the_place() {
    let order = Order::Big;
    let blocks = vec![order.enhanced_packet(0, 0, &tcp4()); 3].concat();
    let pcapng = [order.section(), order.interface(101, 6, 0), blocks].concat();
    for (file, size) in [(pcap(101, &vec![tcp4(); 3]), 60), (pcapng, 76)] {
        let start = file.len() - 3 * size;
        for length in start + size..=file.len() {
            let (reading, whole) = (read(&file[..length]), (length - start) / size);
            assert_eq!(reading.packets.len(), whole);
            let place = format!(
                "packet {}, at byte {}: the file is cut off",
                whole + 1,
                start + whole * size
            );
            let is_reported = reading.summary.damage.is_some_and(|it| it.starts_with(&place));
            assert_eq!(is_reported, (length - start) % size != 0);
        }
    }
}

#[test]
fn damage_ends_the_stream() {
    let (order, good) = (Order::Little, pcap(101, &vec![tcp4(); 5000]));
    let pcapng =
        [order.section(), order.interface(101, 6, 0), order.enhanced_packet(0, 0, &tcp4())];
    let pcapng = pcapng.concat();
    for (start, end, packets, cause) in [
        (
            &good,
            order.words(&[0, 0, u32::MAX, 60]),
            5000,
            "packet 5001, at byte 300024: the file is damaged",
        ),
        (&good, vec![0; 100], 5000, "a record has no length"),
        (&pcapng, order.words(&[6, u32::MAX, 0]), 1, "a block of 4294967295 bytes"),
        (&pcapng, order.words(&[5, 12, 16]), 1, "the two lengths of a block differ"),
        (&pcapng, order.enhanced_packet(3, 0, &tcp4()), 1, "does not describe interface 3"),
        (&gzip(&good), b"not gzip at all".to_vec(), 5000, "the gzip data is damaged"),
    ] {
        let reading = read([&start[..], &end].concat());
        assert_eq!(reading.packets.len(), packets);
        assert!(reading.summary.damage.as_ref().unwrap().contains(cause), "{:?}", reading.summary);
    }
    let packed = gzip(&good);
    let reading = read(&packed[..packed.len() / 2]);
    assert!((2000..3000).contains(&reading.packets.len()));
    assert!(
        reading.summary.damage.unwrap().ends_with("of the unpacked file: the gzip data is cut off")
    );
}

#[test]
fn what_is_no_trace_is_refused_with_the_way_out() {
    assert_refused("", "it is empty");
    assert_refused(hex("28b52ffd 0000"), "zstdcat");
    assert_refused(hex("fd377a585a00 00"), "xzcat");
    assert_refused("BZh91AY", "bzcat");
    assert_refused(hex("0ca5 0200"), "nfdump -r FILE -o csv");
    assert_refused(hex("7f454c46 0201"), "a trace is a pcap or pcapng capture");
    assert_refused(&pcap(1, &[])[..10], "cut off in the middle of its header");
    assert_refused(pcap(127, &[tcp4()]), "link type 127 is not read");
    let order = Order::Little;
    let wifi = [order.section(), order.interface(105, 6, 0), order.enhanced_packet(0, 0, &[0; 30])];
    assert_refused(wifi.concat(), "link type 105 is not read");
    assert!(read(pcap(1, &[])).packets.is_empty());
}

#[test]
fn an_option_that_the_trace_does_not_use_is_named() {
    let reading = read_with(sample_pcap(), "--flow-rate 5 --columns a,b");
    reading.assert_warns("--flow-rate is not used: it is for a flow model, and this is a capture");
    reading.assert_warns("--columns is not used");
}

#[test]
fn a_trace_can_move_to_a_thread_and_tells_its_progress() {
    let mut trace = Trace::from_bytes(pcap(101, &vec![tcp4(); 10_000]), &options(""), 1).unwrap();
    let read_half =
        move || (0..5000).all(|_| trace.next_packet().is_some()).then(|| trace.progress());
    let progress = std::thread::spawn(read_half).join().unwrap().flatten().unwrap();
    assert!((progress - 0.5).abs() < 0.001, "{progress}");
}
