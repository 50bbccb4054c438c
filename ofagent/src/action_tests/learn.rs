//! The options of `learn`, and `fin_timeout`.

use switch::Error;

use super::fixture::{Fixture, SYN, add_command, segment};

/// Sends a packet to port 3 if it was within the limit, and to port 2 otherwise.
const LIMITED: &str = "actions=load:2->reg0,\
    learn(table=1,cookie=7,limit=2,result_dst=reg0[0],idle_timeout=5,eth_src),output:reg0";

#[test]
fn the_limit_counts_the_rules_that_have_the_cookie() {
    let mut switch =
        Fixture::new(&[LIMITED, "table=1,cookie=7,arp,actions=drop", "table=1,ip,actions=drop"]);
    let results = |hosts: &[u8], switch: &mut Fixture| {
        Vec::from_iter(hosts.iter().flat_map(|&host| switch.forward(&segment(host, SYN))))
    };
    assert_eq!(results(&[1, 2, 1], &mut switch), [3, 2, 3]);
    switch.delete("arp");
    assert_eq!(results(&[2, 3, 1], &mut switch), [3, 2, 3]);
    switch.wait(6);
    assert_eq!(results(&[3, 4, 1], &mut switch), [3, 3, 2]);
    assert_eq!(switch.count("table=1"), 3);
}

#[test]
fn the_limit_holds_for_a_burst_whose_rules_are_not_added_yet() {
    let mut switch = Fixture::new(&[LIMITED]);
    for host in [1, 1, 2, 3, 2, 4] {
        switch.receive(&segment(host, SYN));
    }
    // The refused packets do not wait for a rule, so they leave first.
    assert_eq!(switch.ports(), [2, 2, 3, 3, 3, 3]);
    assert_eq!(switch.count("table=1"), 2);
}

#[test]
fn a_lost_task_frees_its_place_in_the_limit() {
    let mut switch = Fixture::new(&[LIMITED]);
    for host in 1..=5 {
        switch.receive(&segment(host, SYN));
        switch.output.tasks.clear();
    }
    assert_eq!(switch.forward(&segment(9, SYN)), [3]);
}

const OWNER: &str = "actions=clone(learn(table=1,cookie=7,delete_learned,eth_src))";

#[test]
fn learned_rules_go_with_the_last_action_that_owns_them() {
    let other = format!("arp,hard_timeout=5,{OWNER}");
    let mut switch = Fixture::new(&[&format!("ip,{OWNER}"), &other, "table=1,actions=drop"]);
    switch.forward(&segment(1, SYN));
    switch.add(&format!("ip,{OWNER},output:2"));
    switch.delete("table=0,ip");
    assert_eq!(switch.count("table=1"), 2);
    switch.wait(6);
    assert_eq!(switch.count("table=1"), 1);

    switch.add(OWNER);
    switch.forward(&segment(1, SYN));
    switch.add(&format!("{OWNER},output:2"));
    assert_eq!(switch.count("table=1"), 2);
    // This packet's rule arrives after its action has gone.
    switch.receive(&segment(2, SYN));
    switch.add("actions=drop");
    switch.ports();
    assert_eq!(switch.count("table=1"), 1);
}

#[test]
fn a_bundle_that_fails_deletes_no_learned_rules() {
    let mut switch = Fixture::new(&["table=1,cookie=7,actions=drop"]);
    let (commands, now) = ([OWNER, "actions=group:9"].map(add_command), switch.now);
    let result = switch.agent.edit(now, |switch| switch.apply_all(commands, now));
    assert_eq!(result, Err((1, Error::BadOutGroup)));
    assert_eq!(switch.count(""), 1);
}

#[test]
fn fin_and_rst_shorten_the_timeouts_of_a_learned_rule() {
    const FIN: u8 = 0x01;
    const RST: u8 = 0x04;
    let learn = "learn(table=1,idle_timeout=60,fin_idle_timeout=5,fin_hard_timeout=100,eth_src)";
    let mut switch = Fixture::new(&[&format!("actions=resubmit(,1),{learn}")]);
    for (host, flags) in [(1, SYN), (2, SYN), (3, SYN), (1, SYN), (2, FIN), (3, RST)] {
        switch.forward(&segment(host, flags));
    }
    switch.wait(4);
    assert_eq!(switch.count("table=1"), 3);
    switch.wait(2);
    assert_eq!([switch.count("table=1"), switch.count("dl_src=02:00:00:00:00:01")], [1, 1]);

    switch.delete_all();
    switch.add("hard_timeout=3,tcp,actions=fin_timeout(hard_timeout=9)");
    switch.receive(&segment(1, FIN));
    assert!(switch.output.tasks.is_empty(), "a timeout is never made longer");
}
