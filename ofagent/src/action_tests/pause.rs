//! `controller(pause)` and `NXT_RESUME`, through their encoding.

use switch::{Band, BandAction, Command, MeterFlags, MeterId, MeterMod};

use super::fixture::{Fixture, SYN, Sent, segment};
use crate::Version::{self, V10, V11, V12, V13, V14, V15};
use crate::wire::experimenter::{NX_VENDOR_ID, NXT_RESUME};
use crate::wire::header::OFPT_ERROR;

/// The properties of the next packet-in, as the controller gets them.
fn packet_in(switch: &mut Fixture) -> Option<Vec<u8>> {
    switch.output.packet_ins.retain(|packet| packet.continuation.is_some());
    let packet = switch.output.packet_ins.pop()?;
    switch.agent.packet_in(&packet, switch.now);
    Some(switch.request(|_| {}).split_off(16))
}

fn resume(switch: &mut Fixture, properties: &[u8]) -> Vec<u8> {
    switch.request(|out| {
        out.experimenter(NX_VENDOR_ID, NXT_RESUME, 1, |out| _ = out.slice(properties))
    })
}

/// Runs rules in which `PAUSE` stands for `action`, and resumes every paused packet. Returns the
/// number of pauses and the frames that were sent.
fn run(version: Version, rules: &[&str], action: &str) -> (usize, Vec<Sent>) {
    let mut switch = Fixture::in_version(version, &[]);
    switch.add_group(1, "resubmit(,1)");
    for rule in rules {
        switch.add(&rule.replace("PAUSE", action));
    }
    switch.receive(&segment(1, SYN));
    let mut pauses = 0;
    while let Some(properties) = packet_in(&mut switch) {
        assert!(resume(&mut switch, &properties).is_empty(), "{version}: {rules:?}");
        pauses += 1;
    }
    switch.output.frames.sort();
    (pauses, switch.output.frames)
}

#[test]
fn a_pause_and_a_resume_change_nothing() {
    let pipelines: &[&[&str]] = &[
        &[
            "actions=load:3->reg0,set_field:5->xxreg1,output:2,PAUSE,output:reg0,move:reg7[0..7]->eth_src[0..7],4",
        ],
        &["actions=set_queue:7,PAUSE,output:2,PAUSE,enqueue:3:1,output:4"],
        &[
            "tcp,actions=PAUSE,push_vlan:0x88a8,mod_vlan_vid:5,mod_tp_dst:9,clone(mod_vlan_pcp:1,2),push_pbb:0x88e7,3",
        ],
        &["actions=push:eth_src,push:eth_dst,push:reg0,PAUSE,pop:reg1,pop:eth_src,pop:eth_dst,2"],
        &[
            "actions=resubmit(,1),PAUSE,output:3,write_metadata:4,goto_table:2",
            "table=1,actions=PAUSE,write_actions(set_field:1->reg3,output:2)",
            "table=2,metadata=4,actset_output=2,actions=PAUSE,output:4",
        ],
        &["actions=write_actions(output:2),goto_table:1", "table=1,actions=PAUSE,3,clear_actions"],
        &["actions=write_actions(output:2),goto_table:1", "table=1,actions=PAUSE,3,exit,4"],
        &["actions=write_actions(output:2),goto_table:1", "table=1,actions=PAUSE,3,goto_table:2"],
        &[
            "actions=resubmit(,2),resubmit(,1)",
            "table=1,actions=PAUSE,goto_table:3",
            "table=2,actions=write_actions(2)",
        ],
        &["actions=resubmit(,1),3", "table=1,ip,actions=mod_nw_ttl:1,PAUSE,2,dec_ttl(9),4"],
        &["actions=clone(load:2->reg0,PAUSE,output:reg0),output:reg0,3"],
        &[
            "tcp,actions=ct(commit,exec(set_field:3->ct_mark)),ct(table=1),4",
            "table=1,tcp,ct_state=+trk-inv,actions=PAUSE,move:ct_nw_src->ip_dst,move:ct_tp_dst->tcp_src,output:ct_mark",
        ],
        &["actions=group:1,3", "table=1,actions=PAUSE,2"],
        &["actions=write_actions(resubmit(,1))", "table=1,actions=PAUSE,2"],
    ];
    for version in [V10, V11, V12, V13, V14, V15] {
        for rules in pipelines {
            let (pauses, sent) = run(version, rules, "controller(pause,userdata=01)");
            assert_eq!(pauses, rules.concat().matches("PAUSE").count(), "{rules:?}");
            assert_eq!(sent, run(version, rules, "note:00").1, "{version}: {rules:?}");
            assert!(!sent.is_empty(), "{rules:?}");
        }
    }
}

/// Returns a random list of actions for a rule of `table`.
fn random_actions(random: &mut fastrand::Rng, table: u8, depth: u8) -> String {
    const PLAIN: &[&str] = &[
        "PAUSE",
        "PAUSE",
        "2",
        "3",
        "in_port",
        "output(port=4,max_len=16)",
        "push:eth_src[0..9]",
        "push:xxreg0",
        "pop:eth_dst",
        "pop:xreg1[5..60]",
        "move:xxreg0[8..55]->eth_src",
        "set_field:0x1020304050607080->xreg1",
        "set_field:5/7->pkt_mark",
        "move:pkt_mark->reg2",
        "multipath(symmetric_l4,1,hrw,9,0,eth_dst[0..3])",
        "bundle(eth_src,0,hrw,ofport,members:2,3,4)",
        "check_pkt_larger(59)->eth_src[1]",
        "push_vlan:0x8100",
        "mod_vlan_vid:7",
        "pop_vlan",
        "set_queue:2",
        "move:actset_output->reg3",
        "mod_nw_ttl:1",
        "dec_ttl(9)",
    ];
    let length = random.usize(1..7);
    let action = |_| match random.u8(..12) {
        0 if depth < 3 => format!("clone({})", random_actions(random, table, depth + 1)),
        1 | 2 if table < 3 => format!("resubmit(,{})", random.u8(table + 1..=3)),
        _ => PLAIN[random.usize(..PLAIN.len())].to_owned(),
    };
    Vec::from_iter((0..length).map(action)).join(",")
}

#[test]
fn pauses_change_nothing_in_random_pipelines() {
    let (random, mut pauses) = (&mut fastrand::Rng::with_seed(1), 0);
    for _ in 0..300 {
        let rules = Vec::from_iter((0..4).map(|table| {
            let written = ["", ",write_actions(output:4)", ",clear_actions"][random.usize(..3)];
            let goto = if table < 3 && random.bool() { ",goto_table:3" } else { "" };
            format!("table={table},actions={}{written}{goto}", random_actions(random, table, 0))
        }));
        let rules = Vec::from_iter(rules.iter().map(String::as_str));
        let version = [V10, V13, V15][random.usize(..3)];
        let (count, sent) = run(version, &rules, "controller(pause)");
        assert_eq!(sent, run(version, &rules, "note:00").1, "{version}: {rules:#?}");
        pauses += count;
    }
    assert!(pauses > 100, "{pauses}");
}

#[test]
fn a_paused_packet_waits_and_what_follows_its_clone_does_not() {
    let mut switch = Fixture::new(&["actions=2,clone(controller(pause),3),4"]);
    assert_eq!(switch.forward(&segment(1, SYN)), [2, 4]);
    let properties = packet_in(&mut switch).unwrap();
    switch.delete_all();
    resume(&mut switch, &properties);
    assert_eq!(switch.ports(), [3]);
}

#[test]
fn another_switch_refuses_the_continuation() {
    let mut switch = Fixture::new(&["actions=controller(pause),2"]);
    switch.receive(&segment(1, SYN));
    let properties = packet_in(&mut switch).unwrap();
    let mut settings = switch.agent.settings().clone();
    settings.dpid.0 += 1;
    let mut other = Fixture::new(&[]);
    other.agent.configure(settings, other.now);
    let reply = resume(&mut other, &properties);
    // This is NXR_STALE.
    assert_eq!((reply[1], &reply[8..12]), (OFPT_ERROR, &[0xff, 0xff, 0, 35][..]));
    assert!(other.ports().is_empty());
}

#[test]
fn an_altered_continuation_is_refused_or_executed() {
    let mut switch = Fixture::new(&[
        "actions=push:reg0,write_actions(output:4),goto_table:1",
        "table=1,tcp,actions=resubmit(,2),clone(push_vlan:0x8100,3),pop:tcp_src,goto_table:3",
        "table=2,actions=controller(pause),multipath(nw_src,1,hrw,3,0,reg1),output(port=2,max_len=30)",
    ]);
    switch.receive(&segment(1, SYN));
    let properties = packet_in(&mut switch).unwrap();
    let (random, mut refused) = (&mut fastrand::Rng::with_seed(1), 0);
    for _ in 0..5000 {
        let mut altered = properties.clone();
        for _ in 0..random.usize(1..4) {
            altered[random.usize(..properties.len())] = random.u8(..) >> random.u8(..8);
        }
        refused += usize::from(!resume(&mut switch, &altered).is_empty());
    }
    assert!(refused > 1000 && switch.ports().len() > 1000, "{refused}");
}

#[test]
fn a_continuation_that_fits_in_no_message_is_left_out() {
    let note = format!("note:{}", "00".repeat(40_000));
    let mut switch = Fixture::new(&[&format!("actions=controller(pause),{note},{note},2")]);
    switch.receive(&segment(1, SYN));
    assert!(packet_in(&mut switch).unwrap().len() < 200);
}

#[test]
fn a_meter_limits_only_the_packet_ins() {
    let mut switch = Fixture::new(&["actions=controller(meter_id=1),output:2"]);
    let send_ten = |switch: &mut Fixture| {
        let frames = (0..10).flat_map(|_| switch.forward(&segment(1, SYN))).count();
        [frames, std::mem::take(&mut switch.output.packet_ins).len()]
    };
    assert_eq!(send_ten(&mut switch), [10, 10]);
    let bands = vec![Band { rate: 3, burst: 0, action: BandAction::Drop }];
    switch.apply(Command::Meter(MeterMod::Add(MeterId(1), MeterFlags::PKTPS, bands))).unwrap();
    assert_eq!(send_ten(&mut switch), [10, 3]);
}
