//! CSV files of packets, as tools and people write them.

use flowtable::Field;

use crate::files::{TCP, UDP6, gzip};
use crate::reading::*;

const PLAIN: &str = "time,src_ip,dst_ip,proto,sport,dport,length\n\
    1.5,10.0.0.1,10.0.0.2,6,1000,80,1514\n\
    1.75,2001:db8::1,2001:db8::2,udp,4000,9,70\n";

fn plain_lines() -> [String; 2] {
    [format!("0 1514 {TCP}"), format!("250000000 70 {UDP6}")]
}

#[test]
fn the_way_that_a_file_is_saved_makes_no_difference() {
    let utf16 = |text: &str| Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes));
    let texts = [
        PLAIN.replace('\n', "\r\n"),
        PLAIN.replace('\n', "\r"),
        PLAIN.replace('\n', ",,\n,,,\n\n"),
        PLAIN.replace(',', " | "),
        PLAIN.replace(',', " "),
        PLAIN.replace("1514", "１５１４").replace("1.75", "1.75e0"),
        PLAIN.replace("length", "length,note").replace("1514", "1514,a\0b"),
        PLAIN.replace(',', "\t").trim_end().to_owned(),
        PLAIN.replace(',', ";").replace(".5", ",5").replace(".75", ",75").replace("1514", "1.514"),
        PLAIN.replace("1514", "\"1,514\"").replace(",80,", ",80.0,"),
        PLAIN.replace("time,src_ip,dst_ip", "# Time (s),Source IP,DstAddr"),
        PLAIN
            .replace("length", "length,note")
            .replace("1514", "1514,\"two\nlines\"")
            .replace("70", "70,\"stray"),
        format!("\u{feff}Source and destination of packets\n\n{PLAIN}\u{1a}"),
        PLAIN.replace(
            "1.75,2001:db8::1,2001:db8::2,udp,4000,9,70",
            "len,dst,src,pr,dp,sp,t\n70,2001:db8::2,2001:db8::1,17,9,4000,1.75",
        ),
    ];
    let encoded = [utf16(PLAIN), utf16(&format!("\u{feff}{PLAIN}")), gzip(&utf16(PLAIN))];
    for file in texts.map(String::into_bytes).into_iter().chain(encoded) {
        let reading = read(&file);
        assert_eq!(reading.lines(), plain_lines(), "{}", String::from_utf8_lossy(&file));
        reading.assert_whole();
    }
}

#[test]
fn a_file_without_a_header_needs_the_names_of_its_columns() {
    let rows = PLAIN.split_once('\n').unwrap().1;
    assert_refused(rows, "-E header=y");
    for file in [rows.to_owned(), format!("a,b,c,d,e,f,g\n{rows}")] {
        assert_eq!(read_with(file, "--columns ts,sa,da,pr,sp,dp,len").lines(), plain_lines());
    }
}

#[test]
fn times_are_read_in_every_form() {
    for (name, first, second) in [
        ("frame.time_epoch", "1367526033.999999999", "1367526035.499999999"),
        ("frame.time_delta", "0.25", "1.5"),
        ("time_us", "10", "1500010"),
        ("timestamp", "1367526033000", "1367526034500"),
        ("timestamp", "1367526033000000000", "1367526034500000000"),
        (
            "frame.time",
            "Dec 31, 2023 23:59:59.000000000 CET",
            "Jan  1, 2024 00:00:00.500000000 CET",
        ),
        ("Time", "2024-02-28 23:59:59", "2024-02-29T00:00:00.5Z"),
        ("Time", "2024-03-31T01:59:59+01:00", "2024-03-31T03:00:00,5+0200"),
        ("Time", "2023/365 23:59:59", "2024/001 00:00:00.5"),
        ("Time", "23:59:59.000000", "00:00:00.500000"),
        ("Time", "1/2/2024 11:59:59 PM", "1/3/2024 12:00:00.5 AM"),
        ("Time", "01/02/2024 23:59:59", "02/02/2024 00:00:00.5"),
        ("Time", "31.01.2024 23:59:59", "01.02.2024 00:00:00,5"),
    ] {
        let reading = read(format!("{name}\tdst\n{first}\t10.0.0.1\n{second}\t10.0.0.1\n"));
        assert_eq!(reading.times(), [0, 1_500_000_000], "{first}");
    }
    let reading = read("date,time,dst\n2024-01-01,10:00:00,::1\n2024-01-03,10:00:00,::1\n");
    assert_eq!(reading.times(), [0, 2 * 86_400_000_000_000]);
    reading.assert_warns("a pause of 2 days");
}

#[test]
fn wiresharks_export_has_ports_only_in_the_info_of_tcp_and_udp() {
    let reading = read(
        r#""No.","Time","Source","Destination","Protocol","Length","Info"
"1","0.000000","10.0.0.1","10.0.0.2","TCP","74","1000  >  80 [SYN] Seq=0"
"2","0.100000","10.0.0.1","10.0.0.2","TLSv1.2","99","Hello, \"you\", there"
"3","0.200000","Cisco_12:34:56","Broadcast","ARP","42","Who has 10.0.0.2? Tell 10.0.0.1"
"4","0.300000","2001:db8::1","2001:db8::2","UDP","70","4000 → 9 Len=8"
"5","0.400000","10.0.0.1","10.0.0.2","IPv4","70","Fragmented IP protocol (proto=UDP 17, off=8, ID=1)"
"6","0.500000","example.org","10.0.0.2","TCP","74","1000  >  80 [SYN] Seq=0"
"#,
    );
    assert_eq!(
        reading.tuples(),
        [TCP, "10.0.0.1 10.0.0.2 6 0 0", "-", UDP6, "10.0.0.1 10.0.0.2 17 0 0"]
    );
    let lacks_port = |index: usize| reading.packets[index].unknown.contains(Field::TcpDst);
    assert_eq!([0, 1].map(lacks_port), [false, true]);
    assert_eq!(reading.packets[2].key.get(Field::EthType), 0x0806);
    reading.assert_warns(r#"line 7: column Source has "example.org", which is not an address"#);
    reading.assert_warns("these columns are not used: No.");
}

#[test]
fn commas_that_tshark_did_not_quote_do_not_shift_the_columns() {
    let reading = read(
        "frame.time,ip.src,ip.dst,ip.proto,udp.srcport,udp.dstport,_ws.col.Info,frame.len\n\
         May  2, 2013 20:20:33.0 UTC,10.0.0.1,10.0.9.1,10.0.0.2,10.0.9.2,1,17,5,6,a, b,70\n\
         May  2, 2013 20:20:34.0 UTC,10.0.0.1,10.0.9.1,10.0.0.2,10.0.9.2,17,17,1,2,3,4,c,80\n",
    );
    assert_eq!(
        reading.lines(),
        ["0 70 10.0.0.1 10.0.0.2 1 0 0", "1000000000 80 10.0.0.1 10.0.0.2 17 1 3"]
    );
}

#[test]
fn what_a_spreadsheet_did_to_a_file_is_undone_or_said() {
    let reading = read(
        "No.\ttime\tip.src\tip.dst\tudp.srcport\tudp.dstport\tframe.len\n\
         1\t45000.5\t10.0.0.1\t10.0.0.2\t51,234\t4789,123\t1,514\n\
         2\t45000.6\t10.0.0.1\t10.0.0.2\t1\t2\t\n\
         Total\t90001.1\t\t\t\t\t1514\n",
    );
    assert_eq!(reading.lines(), ["0 1514 10.0.0.1 10.0.0.2 17 51234 4789"]);
    assert_eq!(reading.unused(), ["row with a bad number: 1", "row of totals: 1"]);
    reading.assert_warns("could be a spreadsheet's numbers of days");
}

#[test]
fn what_a_file_lacks_is_said() {
    let reading = read("src,dst,proto\n10.0.0.1,10.0.0.2,6\n10.0.0.1,10.0.0.2,47\n");
    assert!(unknown(&reading.packets[0]).ends_with("tcp_src tcp_dst tcp_flags"));
    assert!(!unknown(&reading.packets[1]).contains("tcp"));
    reading.assert_warns("no column has the time");
    reading.assert_warns("no column has the length");
    let reading = read("src,dst,sport,dport\n10.0.0.1,10.0.0.2,1000,80\n");
    assert_eq!(reading.tuples(), [TCP]);
    reading.assert_warns("TCP is assumed for 1 row");
    let reading = read("ip.src\tip.dst\n\t\n10.0.0.1\t10.0.0.2\n");
    assert_eq!(reading.tuples(), ["-", "10.0.0.1 10.0.0.2 0 0 0"]);
    assert!(reading.packets[1].unknown.contains(Field::IpProto));
    reading.assert_warns("export ipv6.src");
}

#[test]
fn bad_rows_are_counted_and_a_cut_ends_the_stream() {
    let rows = "2,10.0.0.1,10.0.0.2,6,70000,80,60\n\
        nan,10.0.0.1,10.0.0.2,6,1,80,60\n\
        2,10.0.0.1,::2,6,1,80,60\n\
        2,10.0.0.1,10.0.0.2,6,1,80,1e18\n\
        2,10.0.0.1,10.0.0.2,6,1,-80,60\n\
        2,10.0.0.1,10.0.0.2,6,1,80,1,514\n\
        2,10.0.0.1\n\
        3,10.0.0.1,10.0.0.2,6,1000,80,60\n\
        4,10.0.0.1,10.0";
    let reading = read(format!("{PLAIN}{rows}"));
    assert_eq!(reading.tuples(), [TCP, UDP6, TCP]);
    assert_eq!(reading.summary.unused.iter().map(|unused| unused.packets).sum::<u64>(), 7);
    assert_eq!(reading.unused()[0], "row with a bad number: 2");
    reading.assert_warns(r#"line 4: column sport has "70000""#);
    assert_eq!(
        reading.summary.damage.unwrap(),
        "line 12: the file is cut off in the middle of this row"
    );
    read(&PLAIN[..PLAIN.len() - 2]).assert_warns("line 3 is the last and has no line end");
    let endless = read(format!("{PLAIN}{}", "x".repeat(2 << 20)));
    assert_eq!(endless.summary.damage.unwrap(), "line 4: it is longer than 1 MB");
    assert_refused("src,dst\nalice,bob\n", "none of it can be used: line 2");
}
