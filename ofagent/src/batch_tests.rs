//! A batch of frames has exactly the effects that its frames have one at a time, on random
//! pipelines whose tables are large enough to be searched in advance.

use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;
use flowtable::{Field, Match, Priority};
use switch::port::{Port, PortInfo};
use switch::{
    Command, ControlTask, Egress, FlowFilter, FlowMod, FragHandling, Frame, PacketIn, PortNo,
    Scratch, Snapshot, Switch, TableId, TableMiss, Time, TxMetadata,
};

use crate::text::Flow;

const TABLES: u8 = 4;
const SPECS: [&str; 5] = ["tuple", "hash", "patricia", "tcam", "tcam,capacity=40,overflow=spill"];
/// Each `#` stands for a random number from 1 to 4.
const MATCHES: [&str; 14] = [
    "ip",
    "ip",
    "ip,nw_dst=10.0.#.#",
    "ip,nw_dst=10.0.#.0/24,in_port=#",
    "udp,tp_dst=#",
    "udp,tp_dst=0",
    "ip,nw_ttl=#",
    "ip,dl_vlan=#",
    "ip,dl_src=02:00:00:00:00:0#",
    "ip,reg0=#",
    "ip,metadata=#",
    "ip,pkt_mark=#",
    "ip,conj_id=#",
    "ip,ct_state=+est",
];
/// `NEXT` stands for a later table.
const ACTIONS: [&str; 22] = [
    "output:#",
    "normal",
    "flood",
    "controller",
    "load:#->reg0",
    "set_field:#->pkt_mark",
    "set_field:#->in_port",
    "mod_nw_dst:10.0.#.#",
    "mod_tp_dst:#",
    "mod_vlan_vid:#",
    "push_vlan:0x8100",
    "strip_vlan",
    "dec_ttl",
    "move:ip_dst[0..7]->reg0[0..7]",
    "resubmit(,NEXT)",
    "resubmit(,NEXT)",
    "resubmit(#,NEXT)",
    "clone(mod_nw_dst:10.0.#.#,resubmit(,NEXT))",
    "ct(commit,table=NEXT)",
    "learn(cookie=1,table=#,priority=5,eth_dst=eth_src,output:in_port)",
    "learn(cookie=1,table=#,limit=2,result_dst=reg0[0],eth_src,output:in_port)",
    "exit",
];
const PACKETS: [&str; 5] = [
    "udp,tp_dst=#,tp_src=#",
    "udp,tp_dst=#,dl_vlan=#",
    "udp,tp_dst=#,nw_frag=first",
    "ip,nw_proto=17,nw_frag=later",
    "tcp,tp_dst=#",
];

fn pick(choices: &[&str], random: &mut Rng) -> String {
    let template = random.choice(choices).unwrap();
    template.chars().map(|c| if c == '#' { random.char('1'..='4') } else { c }).collect()
}

fn rule(table: u8, random: &mut Rng) -> String {
    let mut matcher = pick(&MATCHES, random);
    if table == 2 && random.u8(..40) == 0 {
        matcher += &pick(&[",actset_output=#"], random);
    }
    let mut actions = Vec::from_iter((0..random.u8(..3)).map(|_| pick(&ACTIONS, random)));
    for instruction in ["write_actions(output:#)", "write_metadata:#", "goto_table:NEXT"] {
        if random.bool() {
            actions.push(pick(&[instruction], random));
        }
    }
    if random.u8(..12) == 0 && !matcher.contains("conj_id") {
        actions = vec![pick(&["conjunction(#,1/2)", "conjunction(#,2/2)"], random)];
    }
    let actions = actions.join(",").replace("NEXT", &random.u8(table + 1..=TABLES).to_string());
    format!("cookie=1,table={table},priority={},{matcher},actions={actions}", random.u8(..8))
}

fn add(switch: &mut Switch, add: FlowMod) {
    // Some combinations of actions are refused, such as a pop without a tag.
    let _ = switch.apply(Command::Flow(add), Time::ZERO);
}

fn new_switch(seed: u64) -> Switch {
    let (mut switch, random) = (Switch::default(), &mut Rng::with_seed(seed));
    for port in 1..=4 {
        switch.add_port(PortInfo::new(PortNo(port), "eth"), Arc::new(()), Time::ZERO).unwrap();
    }
    for id in TableId::all().take(TABLES.into()) {
        let spec = pick(&SPECS, random).parse().unwrap();
        switch.set_specs(&[(id, Arc::new(spec))], Time::ZERO).unwrap();
    }
    switch
}

/// Makes a table large, with rules that no frame matches.
fn fill(switch: &mut Switch, table: TableId) {
    for number in 0..switch::large_table_rules(table) as u128 {
        let matcher = Match::any().with(Field::EthType, 0x0800).with(Field::Ipv4Dst, number + 1);
        add(
            switch,
            FlowMod::Add(table, matcher, Priority(0), Default::default(), Default::default()),
        );
    }
}

/// Selects the random rules and the learned ones, and not those of [`fill`].
fn random_rules() -> FlowFilter {
    Flow::parse("cookie=1/-1", &mut |_| None).unwrap().into_filter().unwrap()
}

fn replace_pipeline(switch: &mut Switch, seed: u64) {
    let random = &mut Rng::with_seed(seed);
    switch.apply(Command::Flow(FlowMod::Delete(random_rules())), Time::ZERO).unwrap();
    let fragments = [FragHandling::Normal, FragHandling::Drop, FragHandling::MatchFirst];
    switch.set_frag_handling(random.choice(fragments).unwrap());
    for id in TableId::all().take(TABLES.into()) {
        let misses = [TableMiss::Continue, TableMiss::Controller, TableMiss::Drop];
        switch.set_table_miss(id, random.choice(misses).unwrap());
        for _ in 0..random.u8(..24) {
            let text = rule(id.get(), random);
            let flow =
                Flow::parse(&text, &mut |_| None).and_then(|flow| flow.into_add(&mut |_| None));
            add(switch, flow.unwrap_or_else(|error| panic!("{text}: {error}")));
        }
    }
}

fn random_frame(random: &mut Rng) -> Vec<u8> {
    let addresses = ",dl_src=02:00:00:00:00:0#,dl_dst=02:00:00:00:00:0#,nw_dst=10.0.#.#,nw_ttl=#";
    let text = pick(&PACKETS, random) + &pick(&[addresses], random);
    let fields = Flow::parse(&text, &mut |_| None).unwrap().matcher;
    let mut bytes = Snapshot::compose(&fields, &[0; 16]).unwrap().bytes().to_vec();
    if random.u8(..10) == 0 {
        bytes.truncate(random.usize(..bytes.len()));
    }
    bytes
}

#[derive(Debug, PartialEq)]
enum Output {
    Frame(PortNo, TxMetadata, Vec<u8>),
    PacketIn(PacketIn),
    Task,
}

#[derive(Default)]
struct Outputs {
    all: Vec<Output>,
    tasks: Vec<ControlTask>,
}

impl Egress for Outputs {
    fn transmit(&mut self, port: &Port, metadata: TxMetadata, frame: &Frame) {
        self.all.push(Output::Frame(port.number(), metadata, frame.bytes().to_vec()));
    }

    fn packet_in(&mut self, packet_in: PacketIn) {
        self.all.push(Output::PacketIn(packet_in));
    }

    fn errand(&mut self, task: ControlTask) {
        self.all.push(Output::Task);
        self.tasks.push(task);
    }
}

/// Runs the control tasks, and returns all the counters and the learned addresses.
fn settle(switch: &mut Switch, outputs: &mut Outputs, now: Time) -> String {
    for task in std::mem::take(&mut outputs.tasks) {
        switch.run_task(task, now, outputs);
    }
    let mut rules = Vec::new();
    switch.flows(&random_rules(), now, |rule| rules.push(format!("{rule:?}")));
    rules.sort();
    let tables = (0..=TABLES).map(|table| switch.table(TableId::new(table).unwrap()));
    let tables = Vec::from_iter(tables.map(|table| [table.lookups, table.hits, table.misses]));
    let mut addresses = Vec::from_iter(switch.mac_entries(now).iter().map(|e| format!("{e:?}")));
    addresses.sort();
    format!("{tables:?} {:?} {addresses:?} {rules:?}", switch.port_stats(None, now))
}

/// Gives both switches the same random frames, and returns the number of outputs.
fn compare(single: &mut Switch, batched: &mut Switch, seed: u64, scratch: &mut Scratch) -> usize {
    let (random, mut outputs_seen) = (&mut Rng::with_seed(!seed), 0);
    for (step, length) in (0..).zip([64, 0, 1, 7, 33, 71]) {
        let (now, port) = (Time::ZERO + Duration::from_secs(seed * 10 + step), random.u32(1..=5));
        let mut frames = Vec::from_iter((0..length).map(|_| Frame::new(&random_frame(random))));
        let [mut expected, mut outputs] = [(); 2].map(|()| Outputs::default());
        let forwarder = single.forwarder();
        for frame in &frames {
            let copy = &mut Frame::new(frame.bytes());
            forwarder.batch(now).receive(PortNo(port), copy, scratch, &mut expected);
        }
        let (forwarder, mut done) = (batched.forwarder(), 0);
        assert!(forwarder.batch(now).has_large_table());
        while done < length {
            let limit = outputs.all.len() + random.usize(1..150);
            let must_pause = |outputs: &Outputs| outputs.all.len() >= limit;
            let (batch, rest) = (forwarder.batch(now), &mut frames[done..]);
            done += batch.receive_batch(PortNo(port), rest, scratch, &mut outputs, must_pause);
            assert!(done == length || must_pause(&outputs));
        }
        let state = settle(batched, &mut outputs, now);
        assert_eq!(state, settle(single, &mut expected, now), "seed {seed}");
        assert_eq!(outputs.all, expected.all, "seed {seed}");
        outputs_seen += outputs.all.len();
    }
    outputs_seen
}

#[test]
fn a_batch_has_the_effects_of_its_frames_one_at_a_time() {
    let (mut outputs_seen, scratch) = (0, &mut Scratch::default());
    for (round, large) in (0..).zip([0, 0, 1, 2, 3]) {
        let [mut single, mut batched] = [round; 2].map(new_switch);
        fill(&mut batched, TableId::new(large).unwrap());
        for seed in 10 * round..10 * round + 10 {
            replace_pipeline(&mut single, seed);
            replace_pipeline(&mut batched, seed);
            outputs_seen += compare(&mut single, &mut batched, seed, scratch);
        }
    }
    assert!(outputs_seen > 2000, "{outputs_seen}");
}
