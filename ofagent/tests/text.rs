//! No text makes a switch panic. A rule that it accepts is the same after it has been printed or
//! sent, and read again.

use flowtable::{Field, Match};
use ofagent::console::{Answer, Request};
use ofagent::controller::{Channel, ToSwitch};
use ofagent::text::{Flow, show_match};
use ofagent::{Agent, Settings, Version};
use switch::{FlowMod, Time};

const RULES: &[&str] = &[
    "tcp,actions=clone(push:tcp_dst[0..7],clone(mod_nw_src:1.2.3.4,output(port=2,max_len=100))),\
     pop:xxreg1[30..99],check_pkt_larger(1500)->reg0[3],dec_ttl(1,20),fin_timeout(idle_timeout=5)",
    "actions=multipath(symmetric_l4,50,iter_hash,12,20,reg1[0..9]),set_field:0x102->xreg2,table,\
     bundle(nw_dst,3,hrw,ofport,members:1,2),bundle_load(eth_src,0,active_backup,ofport,reg2,members:4)",
    "ip,ct_state=+est,actions=controller(userdata=01.ff,pause,meter_id=4),resubmit(,2,ct),\
     learn(limit=9,result_dst=reg0[1],delete_learned,fin_idle_timeout=2,eth_src),output:actset_output",
    "tcp,ct_state=+trk-inv,actions=ct(commit,force,zone=reg3[4..19],table=2,alg=ftp,\
     nat(src=10.0.0.1-10.0.0.9:100-200,persistent,hash),exec(set_field:5->ct_mark)),ct_clear",
    "ipv6,actions=ct(zone=7,nat),ct(commit,nat(dst=[fd00::1]-[fd00::9]:80,random),\
     exec(set_field:0x10/0xf0f0->ct_label,move:reg0[0..7]->ct_mark[8..15]))",
    "in_port=1,actions=mod_nw_tos:32,mod_nw_src:10.9.9.9,output:2,sample(probability=9),\
     sample(probability=1,collector_set_id=2,obs_domain_id=3,obs_point_id=4,sampling_port=2,egress)",
    "priority=7,tcp,in_port=1,nw_dst=10.1.0.0/16,tp_dst=0x100/0xff00,tcp_flags=+syn-ack,\
     actions=mod_nw_tos:32,mod_tp_dst:81,set_field:1.2.3.4->ip_src,dec_ttl,enqueue:1:2,flood",
    "arp,dl_vlan=5,arp_op=1,actions=move:arp_sha->arp_tha,load:2->NXM_OF_VLAN_TCI[0..11],in_port",
    "icmp6,icmp_type=135,nd_target=fd00::1/64,actions=set_field:::3/::ff->ipv6_dst,output:reg1[0..15]",
    "reg0=1/3,actions=learn(table=0,eth_type=0x800,eth_dst=eth_src,load:in_port->reg0[0..15],\
     output:in_port),resubmit(,0),controller(reason=no_match,id=3),note:01.02,exit",
    "mpls,mpls_label=5,actions=pop_mpls:0x0800,push_pbb:0x88e7,push_vlan:0x8100,normal",
    "ipv6,nw_frag=later,tun_id=9,actions=clear_actions,write_actions(set_field:5->in_port,all),\
     write_metadata:1/0xff,goto_table:2",
    "table=2,cookie=5,idle_timeout=9,send_flow_rem,vlan_tci=0x1000/0x1000,actions=drop",
];

fn mutate(text: &str, random: &mut fastrand::Rng) -> String {
    let mut characters: Vec<char> = text.chars().collect();
    for _ in 0..random.usize(..3) {
        let at = random.usize(..characters.len());
        let end = characters.len().min(at + random.usize(..4));
        let pieces = ["", "0", "9", "127", "99999999999", "(", ")", ",", "/", "[", "..", "->", "é"];
        characters.splice(at..end, random.choice(pieces).unwrap().chars());
    }
    characters.into_iter().collect()
}

fn dump_flows(agent: &mut Agent) -> Vec<String> {
    let answer = agent.serve(&Request::DumpFlows(String::new()), Time::ZERO);
    let Ok(Answer::Flows(flows)) = answer else { panic!("{answer:?}") };
    flows.iter().map(ToString::to_string).collect()
}

#[test]
fn mutated_rules_are_refused_or_read_back() {
    let (random, mut accepted) = (&mut fastrand::Rng::with_seed(1), 0);
    let [mut first, mut second] = [(); 2].map(|()| Agent::new(Settings::default(), Time::ZERO));
    for round in 0..30_000 {
        let text = mutate(RULES[round % RULES.len()], random);
        let packet = text.split("actions").next().unwrap_or_default().to_owned();
        if first.serve(&Request::AddFlow(text.clone()), Time::ZERO).is_err() {
            continue;
        }
        let _ = first.serve(&Request::Trace(packet, None), Time::ZERO);
        let printed = dump_flows(&mut first);
        let again = second.serve(&Request::AddFlow(printed[0].clone()), Time::ZERO);
        assert_eq!((again, dump_flows(&mut second)), (Ok(Answer::Done), printed), "{text}");
        for agent in [&mut first, &mut second] {
            agent.serve(&Request::DeleteFlows(String::new(), false), Time::ZERO).unwrap();
        }
        accepted += 1;
    }
    assert!(accepted > 10_000, "{accepted}");
}

#[test]
fn mutated_rules_are_the_same_after_encoding_and_decoding() {
    use Version::{V10, V11, V12, V13, V14, V15};
    for version in [V10, V11, V12, V13, V14, V15] {
        check_round_trips(version);
    }
}

fn check_round_trips(version: Version) {
    let (random, mut sent) = (&mut fastrand::Rng::with_seed(2), 0);
    let [mut writer, mut reader] = [(); 2].map(|()| Channel::new(version, Time::ZERO));
    let mut checker = Agent::new(Settings::default(), Time::ZERO);
    for round in 0..30_000 {
        let (text, names) = (mutate(RULES[round % RULES.len()], random), &mut |_: &str| None);
        if checker.serve(&Request::AddFlow(text.clone()), Time::ZERO).is_err() {
            continue;
        }
        let mut round_trip = |message: &ToSwitch| {
            writer.send_to_switch(1, message);
            reader.receive(writer.output(), Time::ZERO);
            writer.sent(writer.output().len());
            reader.next_message().unwrap().to_switch().expect(&text)
        };
        let rule = Flow::parse(&text, names).unwrap();
        let matcher = rule.matcher.clone();
        // Some actions do not exist in a version, and are encoded as other actions. The same
        // holds for some matches in OpenFlow 1.0.
        let once = round_trip(&ToSwitch::Flow(rule.into_add(names).unwrap(), None));
        let ToSwitch::Flow(FlowMod::Add(_, read, ..), _) = &once else {
            panic!("{text}: {once:?}")
        };
        assert!(
            *read == matcher || version == Version::V10 && read.covers(&matcher),
            "{version}: {text}"
        );
        // In OpenFlow 1.0 an instruction may change twice: to a set-field, and then to a load.
        let settled = if version == Version::V10 { round_trip(&once) } else { once };
        assert_eq!(round_trip(&settled), settled, "{version}: {text}");
        sent += 1;
    }
    assert!(sent > 10_000, "{sent}");
}

#[test]
fn a_match_on_wide_registers_is_a_match_on_their_32_bit_registers() {
    let matcher = |text| Flow::parse(text, &mut |_| None).unwrap().matcher;
    assert_eq!(
        matcher("xreg0=0x100000002,xxreg1[28..35]=0xab,xreg4=0/0xff"),
        matcher("reg0=1,reg1=2,reg7[28..31]=0xb,reg6[0..3]=0xa,reg9=0/0xff")
    );
}

#[test]
fn a_load_into_vlan_vid_keeps_the_tag() {
    let rule = |text| Flow::parse(text, &mut |_| None).unwrap().into_add(&mut |_| None).unwrap();
    let expected = rule("dl_vlan=1,actions=load:99->vlan_vid[0..11]");
    assert_eq!(rule("dl_vlan=1,actions=load:99->OXM_OF_VLAN_VID[]"), expected);
    assert_eq!(rule("dl_vlan=1,actions=set_field:99/0x1fff->vlan_vid"), expected);
}

/// A match that has the prerequisites of `field`.
fn prerequisites_of(field: Field) -> Match {
    let candidates = [
        "",
        "in_port=1",
        "dl_vlan=5",
        "ip",
        "ipv6",
        "arp",
        "mpls",
        "dl_type=0x88e7",
        "tcp",
        "udp",
        "sctp",
        "icmp",
        "icmp6",
        "icmp6,icmp_type=135",
        "icmp6,icmp_type=136",
        "ct_state=+trk-inv",
    ];
    let mut matches =
        candidates.iter().map(|text| Flow::parse(text, &mut |_| None).unwrap().matcher);
    let found = matches.find(|matcher| field.prerequisites_met_by(matcher));
    found.unwrap_or_else(|| panic!("add a match with the prerequisites of {field} to this test"))
}

/// A new field is tested here without being named.
#[test]
fn every_field_is_read_back_from_text_and_from_the_wire() {
    for &field in Field::ALL {
        let value = if field == Field::VlanVid { Field::VLAN_PRESENT | 1 } else { 1 };
        let matcher = prerequisites_of(field).with(field, value);
        // In OpenFlow 1.1, every add resets the counters.
        let text = format!("reset_counts,{},actions=drop", show_match(&matcher));
        let rule = Flow::parse(&text, &mut |_| None).unwrap();
        assert_eq!(rule.matcher, matcher, "{text}");

        let message = ToSwitch::Flow(rule.into_add(&mut |_| None).unwrap(), None);
        for version in [Version::V11, Version::V12, Version::V13, Version::V14, Version::V15] {
            let [mut writer, mut reader] = [(); 2].map(|()| Channel::new(version, Time::ZERO));
            writer.send_to_switch(1, &message);
            reader.receive(writer.output(), Time::ZERO);
            let received = reader.next_message().unwrap().to_switch();
            assert_eq!(received.as_ref(), Some(&message), "{version}: {text}");
        }
    }
}
