//! CSV files of flows.

use flowtable::Field;

use crate::files::TCP;
use crate::reading::*;

const BACK: &str = "10.0.0.2 10.0.0.1 6 80 1000";

#[test]
fn flows_are_sorted_spread_over_their_duration_and_merged() {
    let reading = read(
        "ts,te,td,sa,da,sp,dp,pr,ipkt,ibyt,opkt,obyt\n\
         2024-01-01 00:00:01,2024-01-01 00:00:01,0.000,10.0.0.1,10.0.0.3,0,769,ICMP,1,84,0,0\n\
         2024-01-01 00:00:00,2024-01-01 00:00:03,3.500,10.0.0.1,10.0.0.2,1000,80,TCP,3,302,2,3000\n\
         Summary\n\
         flows,bytes,packets,avg_bps,avg_pps,avg_bpp\n\
         2,3386,6,7739,1,564\n",
    );
    let expected = [
        format!("0 100 {TCP}"),
        format!("0 1500 {BACK}"),
        "1000000000 84 10.0.0.1 10.0.0.3 1 0 0".to_owned(),
        format!("1750000000 101 {TCP}"),
        format!("3500000000 101 {TCP}"),
        format!("3500000000 1500 {BACK}"),
    ];
    assert_eq!(reading.lines(), expected);
    reading.assert_whole();
    let icmp =
        [Field::Icmpv4Type, Field::Icmpv4Code].map(|field| reading.packets[2].key.get(field));
    assert_eq!(icmp, [3, 1]);
}

#[test]
fn the_layouts_of_other_versions_and_tools_are_read() {
    for file in [
        "firstSeen,duration,proto,srcAddr,srcPort,dstAddr,dstPort,packets,bytes,flows\n\
         2024-01-01 00:00:00.250,1.500,6,10.0.0.1,1000,10.0.0.2,80,2,120,1\n",
        "cnt,af,firstSeen,lastSeen,proto,srcAddr,srcPort,dstAddr,dstPort,packets,bytes\n\
         1,2,1704067200250,1704067201750,6,10.0.0.1,1000,10.0.0.2,80,2,120\n",
        "StartTime,Dur,Proto,SrcAddr,Sport,Dir,DstAddr,Dport,TotPkts,TotBytes\n\
         2011/08/10 09:46:59.607825,1.5,tcp,10.0.0.1,0x03e8,   ->,10.0.0.2,80,2,120\n",
        "      sIP|      dIP|sPort|dPort|pro|packets|bytes|                  sTime|duration|\n \
         10.0.0.1| 10.0.0.2| 1000|   80|  6|      2|  120|2009/02/12T00:00:02.310|   1.500|\n",
        "#separator \\x09\n\
         #fields\tts\tid.orig_h\tid.orig_p\tid.resp_h\tid.resp_p\tproto\tduration\torig_pkts\torig_ip_bytes\tresp_pkts\n\
         #types\ttime\taddr\tport\taddr\tport\tenum\tinterval\tcount\tcount\tcount\n\
         1.25\t10.0.0.1\t1000\t10.0.0.2\t80\ttcp\t1.5\t2\t120\t-\n",
    ] {
        let reading = read(file);
        assert_eq!(
            reading.lines(),
            [format!("0 60 {TCP}"), format!("1500000000 60 {TCP}")],
            "{file}"
        );
        reading.assert_whole();
    }
}

#[test]
fn a_flow_that_cannot_be_is_counted_and_not_sent() {
    let reading = read(
        "start,end,src,dst,packets,bytes\n\
         0,1,::1,::2,1000000000000000000,5\n\
         0,1,::1,::2,0,0\n\
         5,1,::1,::2,1,60\n\
         0,1,::1,::2,1,1e18\n\
         0,1,::1,::2,1.2 M,60\n\
         0,1e99,::1,::2,1,60\n\
         0,1,::1,::2,1,60\n",
    );
    assert_eq!(reading.packets.len(), 1);
    assert_eq!(reading.unused().len(), 6);
    reading.assert_warns(r#"line 2: column packets has "1000000000000000000", and the limit"#);
    assert_refused("Date first seen   Duration Proto  Src IP Addr:Port\n", "-o csv");
}
