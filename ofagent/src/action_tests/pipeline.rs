//! The actions that act within one pass through the tables.

use std::collections::BTreeSet;

use switch::port::PortConfig;
use switch::{Command, Error, GroupId, GroupMod, PortNo};

use super::fixture::{Fixture, SYN, add_command, segment};

fn ports(rules: &[&str]) -> Vec<u32> {
    Fixture::new(rules).forward(&segment(1, SYN))
}

#[test]
fn a_clone_restores_the_packet_the_stack_and_the_action_set() {
    assert_eq!(
        ports(&["actions=load:2->reg0,clone(load:3->reg0,output:reg0),output:reg0"]),
        [3, 2]
    );
    let stack =
        "actions=load:2->reg0,push:reg0,clone(pop:reg1,output:reg1,push:reg5),pop:reg2,output:reg2";
    assert_eq!(ports(&[stack]), [2, 2]);
    let writes = "table=1,actions=write_actions(output:3)";
    assert_eq!(ports(&["actions=clone(resubmit(,1)),output:2", writes]), [3, 2]);
    assert_eq!(ports(&["actions=resubmit(,1),clone(output:2),output:4", writes]), [2, 3, 4, 3]);
}

#[test]
fn an_exit_ends_what_follows_a_clone_and_an_expired_ttl_does_not() {
    assert_eq!(ports(&["actions=clone(output:2,exit,output:3),output:4"]), [2]);
    assert_eq!(ports(&["ip,actions=clone(mod_nw_ttl:1,dec_ttl,output:3),output:4"]), [4]);
}

#[test]
fn the_stack_outlives_a_bucket_and_an_empty_one_changes_nothing() {
    let mut switch = Fixture::new(&["table=1,actions=load:0x103->reg0,push:reg0"]);
    switch.add_group(1, "resubmit(,1)");
    switch.add("actions=group:1,pop:reg1[0..7],output:reg1,pop:reg1,output:reg1");
    assert_eq!(switch.forward(&segment(1, SYN)), [3, 3]);
}

#[test]
fn nested_actions_count_for_filters_groups_and_prerequisites() {
    let mut switch = Fixture::new(&[]);
    let rule = "actions=clone(clone(output:2,group:1))";
    assert_eq!(switch.apply(add_command(rule)), Err(Error::BadOutGroup));
    switch.add_group(1, "output:3");
    switch.add(rule);
    assert_eq!(
        ["out_port=2", "out_port=3", "out_group=1"].map(|filter| switch.count(filter)),
        [1, 0, 1]
    );
    switch.apply(Command::Group(GroupMod::Delete(Some(GroupId(1))))).unwrap();
    assert_eq!(switch.count(""), 0);

    for (rule, result) in [
        ("actions=clone(push:ip_src)", Err(Error::MatchInconsistent)),
        ("actions=clone(push_mpls:0x8847),set_field:1->mpls_label", Err(Error::MatchInconsistent)),
        ("actions=clone(push_mpls:0x8847,set_field:1->mpls_label)", Ok(())),
        ("actions=clone(mod_nw_src:1.2.3.4)", Ok(())),
        ("tcp,actions=clone(pop:tcp_flags)", Err(Error::ReadOnlyField)),
        ("ip,actions=pop:ct_mark", Err(Error::ReadOnlyField)),
        ("actions=write_actions(clone(output:1))", Err(Error::NotInActionSet)),
        ("actions=bundle(eth_src,0,hrw,ofport,members:controller)", Err(Error::BadOutPort)),
    ] {
        assert_eq!(switch.apply(add_command(rule)), result, "{rule}");
    }
}

#[test]
fn a_bundle_moves_only_the_flows_of_a_member_that_fails() {
    let mut switch = Fixture::new(&["actions=bundle(nw_src,0,hrw,ofport,members:2,3,4,9)"]);
    let choices = |switch: &mut Fixture| {
        Vec::from_iter((0..100).flat_map(|host| switch.forward(&segment(host, SYN))))
    };
    let take_down = |switch: &mut Fixture, port| {
        let (down, now) = (PortConfig::DOWN, switch.now);
        switch
            .agent
            .edit(now, |switch| switch.configure_port(PortNo(port), down, down, now))
            .unwrap();
    };
    let before = choices(&mut switch);
    assert_eq!(BTreeSet::from_iter(&before), [&2, &3, &4].into());
    take_down(&mut switch, 3);
    let after = choices(&mut switch);
    assert_eq!(after.len(), 100);
    assert!(before.iter().zip(&after).all(|(&old, &new)| new != 3 && (old == new || old == 3)));

    switch.add("actions=bundle(eth_src,0,active_backup,ofport,members:3,4,2)");
    assert_eq!(switch.forward(&segment(1, SYN)), [4]);
    switch.add("actions=bundle_load(eth_src,0,hrw,ofport,reg0[0..15],members:3,9),goto_table:1");
    switch.add("table=1,reg0=0xffff,actions=output:2");
    assert_eq!(switch.forward(&segment(1, SYN)), [2]);
}

#[test]
fn check_pkt_larger_leaves_out_the_vlan_tag_and_the_padding() {
    let is_larger = |first: &str, length, frame: &[u8]| {
        let rule = format!("actions={first}check_pkt_larger({length})->reg0[1],output:reg0");
        Fixture::new(&[&rule]).forward(frame) == [2]
    };
    let (plain, padded) = (segment(1, SYN), [segment(1, SYN), vec![0; 9]].concat());
    for (first, frame) in [("", &plain), ("push_vlan:0x8100,", &plain), ("", &padded)] {
        assert!(is_larger(first, 59, frame) && !is_larger(first, 60, frame), "{first}");
    }
}

#[test]
fn only_one_output_is_truncated() {
    let rule = "actions=output(port=1,max_len=14),2,output(port=3,max_len=20),4,output(port=in_port,max_len=99)";
    let mut switch = Fixture::new(&[rule]);
    switch.receive(&segment(1, SYN));
    let sent = switch.output.frames.iter().map(|sent| (sent.port, sent.bytes.len()));
    assert_eq!(Vec::from_iter(sent), [(2, 60), (3, 20), (4, 60), (1, 60)]);
}

#[test]
fn actset_output_follows_the_action_set() {
    for (written, expected) in [
        ("goto_table:2", &[4][..]),
        ("write_actions(output:2),goto_table:2", &[3, 2]),
        ("write_actions(output:2),goto_table:1", &[4]),
        ("write_actions(group:1,output:2),goto_table:2", &[4, 3]),
    ] {
        let mut switch = Fixture::new(&[
            "table=1,actions=clear_actions,goto_table:2",
            "table=2,actset_output=2,actions=output:3",
            "table=2,actset_output=unset,actions=output:4",
        ]);
        switch.add_group(1, "output:3");
        switch.add(&format!("actions={written}"));
        assert_eq!(switch.forward(&segment(1, SYN)), expected, "{written}");
    }
    let read =
        "table=1,actions=move:actset_output->reg0,output:reg0,output:actset_output,clear_actions";
    assert_eq!(ports(&["actions=write_actions(output:2),goto_table:1", read]), [2, 2]);
}

#[test]
fn a_rule_can_output_to_the_table() {
    let first = "reg0=0,actions=load:1->reg0,table,output:reg1";
    assert_eq!(ports(&[first, "reg0=1,actions=load:3->reg1,output:2"]), [2, 3]);
    assert_eq!(ports(&["reg0=0,actions=load:1->reg0,table,output:0,output:2"]), [2]);
}

#[test]
fn an_expired_ttl_is_reported_to_each_listed_controller() {
    let mut switch = Fixture::new(&["ip,actions=mod_nw_ttl:2,dec_ttl(3,5),2,dec_ttl(7,9),3"]);
    assert_eq!(switch.forward(&segment(1, SYN)), [2]);
    assert_eq!(
        Vec::from_iter(switch.output.packet_ins.iter().map(|packet| packet.controller)),
        [7, 9]
    );
}
