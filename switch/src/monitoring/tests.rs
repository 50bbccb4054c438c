//! What needs a clock that jumps, or more packets than a network test should send. The layout of
//! the records is compared with Open vSwitch's in `tests/network/test_monitoring.py`.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use bytes::Buf;
use flowtable::{Match, Priority};
use parking_lot::Mutex;

use super::queue::MAX_QUEUED;
use super::sampler::Sampler;
use super::*;
use crate::frame::{Gso, GsoType};
use crate::port::{Port, PortInfo};
use crate::*;

/// A host whose collectors all keep their datagrams in one list.
#[derive(Clone, Default)]
struct Network {
    datagrams: Arc<Mutex<Vec<Vec<u8>>>>,
    refusals: Arc<Mutex<u64>>,
}

impl Collector for Network {
    fn send(&mut self, datagram: &[u8]) -> bool {
        assert!(datagram.len() <= 1472);
        self.datagrams.lock().push(datagram.to_vec());
        true
    }

    fn take_refusals(&mut self) -> u64 {
        std::mem::take(&mut self.refusals.lock())
    }
}

impl Host for Network {
    fn collector(&self, _: SocketAddr) -> Box<dyn Collector> {
        Box::new(self.clone())
    }

    fn unix_time(&self, now: Time) -> Duration {
        now.since(Time::ZERO)
    }

    fn agent_address(&self, _: &str, _: &SflowSettings) -> Option<IpAddr> {
        Some([127, 0, 0, 1].into())
    }

    fn process_usage(&self) -> ProcessUsage {
        ProcessUsage::default()
    }
}

#[derive(Default)]
struct Tasks(Vec<ControlTask>);

impl Egress for Tasks {
    fn transmit(&mut self, _: &Port, _: TxMetadata, _: &Frame) {}
    fn packet_in(&mut self, _: PacketIn) {}
    fn errand(&mut self, task: ControlTask) {
        self.0.push(task);
    }
}

#[derive(Default)]
struct Bridge {
    switch: Switch,
    network: Network,
    tasks: Tasks,
    now: Time,
}

impl Bridge {
    fn new(settings: &MonitoringSettings) -> Self {
        let mut bridge = Self::default();
        for number in 1..=2 {
            let mut info = PortInfo::new(PortNo(number), "p");
            info.ifindex = 10 + number;
            bridge.switch.add_port(info, Arc::new(()), Time::ZERO).unwrap();
        }
        bridge.set_actions([Action::Output(PortNo(2), 0)]);
        bridge.configure(settings);
        bridge
    }

    fn configure(&mut self, settings: &MonitoringSettings) {
        self.switch.configure_monitoring(settings, Arc::new(self.network.clone()), self.now);
    }

    fn set_actions(&mut self, actions: impl IntoIterator<Item = Action>) {
        let (matcher, instructions) = (Match::any(), Instructions::apply_actions(actions));
        let rule =
            FlowMod::Add(TableId::FIRST, matcher, Priority(1), Default::default(), instructions);
        self.switch.apply(Command::Flow(rule), self.now).unwrap();
    }

    /// Receives TCP from the address `source`, with 1,000 bytes of payload in each segment.
    fn receive(&mut self, source: u32, segments: usize) {
        let mut bytes = vec![0; 54 + 1000 * segments];
        bytes[12..15].copy_from_slice(&[8, 0, 0x45]);
        bytes[16..18].copy_from_slice(&(40 + 1000 * segments as u16).to_be_bytes());
        bytes[26..30].copy_from_slice(&source.to_be_bytes());
        (bytes[23], bytes[46]) = (6, 0x50);
        let mut frame = Frame::new(&bytes);
        frame.offload.gso = (segments > 1).then(|| Gso::new(GsoType::TcpV4, 1000));
        let (forwarder, scratch) = (self.switch.forwarder(), &mut Scratch::default());
        forwarder.batch(self.now).receive(PortNo(1), &mut frame, scratch, &mut self.tasks);
    }

    /// Lets time pass, and returns the datagrams that have been sent since the last call.
    fn run(&mut self, milliseconds: u64) -> Vec<Vec<u8>> {
        for task in std::mem::take(&mut self.tasks.0) {
            self.switch.run_task(task, self.now, &mut self.tasks);
        }
        let end = self.now + Duration::from_millis(milliseconds);
        while let Some(deadline) = self.switch.next_deadline().filter(|&time| time <= end) {
            self.switch.tick(deadline, &mut self.tasks);
        }
        self.now = end;
        std::mem::take(&mut self.network.datagrams.lock())
    }
}

fn targets() -> Vec<SocketAddr> {
    vec![([127, 0, 0, 1], 9).into()]
}

fn word(bytes: &[u8], at: usize) -> u32 {
    (&bytes[at..]).get_u32()
}

fn sflow(sampling: u32, polling: Option<Duration>) -> MonitoringSettings {
    let (agent, fallback_address, header) = (None, None, SflowSettings::MAX_HEADER);
    let (targets, sub_agent, dpid) = (targets(), 1, Dpid(1));
    let settings = SflowSettings {
        targets,
        agent,
        fallback_address,
        sub_agent,
        dpid,
        sampling,
        header,
        polling,
    };
    MonitoringSettings { sflow: Some(settings), ..Default::default() }
}

/// The bodies of the samples in sFlow datagrams.
fn samples(datagrams: &[Vec<u8>]) -> Vec<&[u8]> {
    let mut samples = Vec::new();
    for mut rest in datagrams.iter().map(|datagram| &datagram[28..]) {
        while !rest.is_empty() {
            let (sample, after) = rest[8..].split_at(word(rest, 4) as usize);
            samples.push(sample);
            rest = after;
        }
    }
    samples
}

#[test]
fn choices_are_unbiased_and_have_no_period() {
    for (chosen, among) in [(1, 10), (1, 64), (40_000, 65_535)] {
        let choices = Vec::from_iter(Sampler::new("s1").choose(400_000, Chance { chosen, among }));
        // Traffic that repeats every 640 packets must not fall into step with the sampler.
        for (start, step) in [(0, 1), (0, 2), (1, 2), (3, 5)] {
            let part = choices.iter().filter(|choice| choice.segment % step == start);
            let estimate: f64 = part.map(|choice| f64::from(choice.weight) * step as f64).sum();
            let deviation = (400_000.0 * step as f64 * f64::from(among / chosen)).sqrt();
            assert!((estimate - 400_000.0).abs() < 4.0 * deviation, "{estimate} for 1 in {among}");
        }
    }
    let pools =
        |name| Vec::from_iter(Sampler::new(name).choose(999, Chance::one_in(9)).map(|c| c.pool));
    assert!(pools("s1") == pools("s1") && pools("s1") != pools("s2"));
}

#[test]
fn sflow_samples_the_segments_of_offloaded_frames() {
    let mut bridge = Bridge::new(&sflow(10, None));
    for _ in 0..500 {
        bridge.receive(1, 40);
    }
    let datagrams = bridge.run(10);
    let samples = samples(&datagrams);
    assert!(samples.len().abs_diff(2000) < 170, "{} samples", samples.len());
    for sample in &samples {
        // The ifindexes, the frame's length, and the sequence number of the pool's last segment.
        assert_eq!([20, 24, 68].map(|at| word(sample, at)), [11, 12, 1058]);
        assert_eq!(word(sample, 80 + 38), (word(sample, 12) - 1) % 40 * 1000);
    }
    assert!(word(samples.last().unwrap(), 12) > 19_900);
}

#[test]
fn samples_beyond_the_queue_are_counted_as_drops() {
    let mut bridge = Bridge::new(&sflow(1, None));
    for _ in 0..MAX_QUEUED + 7 {
        bridge.receive(1, 1);
    }
    assert_eq!(bridge.tasks.0.len(), 1);
    // The timer empties the queue even if that task is lost.
    bridge.tasks.0.clear();
    let datagrams = bridge.run(1000);
    let last = *samples(&datagrams).last().unwrap();
    assert_eq!([word(last, 0), word(last, 16)], [MAX_QUEUED as u32, 7]);
}

#[test]
fn each_port_is_polled_once_in_an_interval_whatever_else_is_configured() {
    let mut settings = sflow(1, Some(Duration::from_secs(10)));
    let mut bridge = Bridge::new(&settings);
    for sequence in 1..=3 {
        let datagrams = bridge.run(10_000);
        let sent = Vec::from_iter(samples(&datagrams).iter().map(|s| [word(s, 4), word(s, 0)]));
        assert_eq!(sent, [[12, sequence], [11, sequence]]);
        settings.netflow = netflow(Some(sequence.into())).netflow;
        bridge.configure(&settings);
    }
    bridge.configure(&MonitoringSettings::default());
    assert_eq!(bridge.switch.next_deadline(), None);
}

fn netflow(active_timeout: Option<u64>) -> MonitoringSettings {
    let settings = NetflowSettings {
        targets: targets(),
        engine_type: 0,
        engine_id: 0,
        active_timeout: active_timeout.map(Duration::from_secs),
        add_id_to_interface: false,
    };
    MonitoringSettings { netflow: Some(settings), ..Default::default() }
}

/// The output port, the packets and the bytes of each NetFlow record.
fn flows(datagrams: &[Vec<u8>]) -> Vec<[u32; 3]> {
    let records = datagrams.iter().flat_map(|datagram| datagram[24..].chunks(48));
    records.map(|record| [word(record, 12) & 0xffff, word(record, 16), word(record, 20)]).collect()
}

#[test]
fn a_netflow_record_ends_by_timeout_by_a_new_output_or_with_its_exporter() {
    for (active_timeout, expected) in [(Some(20), vec![630, 270]), (None, vec![900])] {
        let (mut bridge, mut datagrams) = (Bridge::new(&netflow(active_timeout)), Vec::new());
        bridge.run(500);
        for _ in 0..30 {
            bridge.receive(1, 30);
            datagrams.extend(bridge.run(1000));
        }
        datagrams.extend(bridge.run(8000));
        assert_eq!(datagrams.len(), expected.len() - 1);
        datagrams.extend(bridge.run(2000));
        let expected = expected.into_iter().map(|packets| [2, packets, packets * 1054]);
        assert_eq!(flows(&datagrams), Vec::from_iter(expected));

        bridge.receive(1, 1);
        bridge.set_actions([]);
        bridge.receive(1, 2);
        assert_eq!(flows(&bridge.run(10)), [[2, 1, 1054]]);
        bridge.configure(&MonitoringSettings::default());
        assert_eq!(flows(&bridge.run(0)), [[0xfffd, 2, 2108]]);
    }
}

#[test]
fn a_flow_of_more_than_4_gib_takes_several_netflow_records() {
    let mut bridge = Bridge::new(&netflow(None));
    let mut bytes = [0; 34];
    bytes[12] = 8;
    let key = FlowKey::new(&Frame::new(&bytes).key().unwrap(), PortNo(1)).unwrap();
    let (count, first) = (Count { packets: 7, bytes: 9_000_000_001 }, bridge.now);
    let record =
        FlowRecord { key, output: FlowOutput::Flooded, count, tcp_flags: 0, first, last: first };
    _ = bridge
        .switch
        .forwarder()
        .0
        .read()
        .monitor
        .as_ref()
        .unwrap()
        .netflow
        .as_ref()
        .unwrap()
        .add(record);
    let expected =
        [[0xffff, 3, 3_000_000_001], [0xffff, 2, 3_000_000_000], [0xffff, 2, 3_000_000_000]];
    assert_eq!(flows(&bridge.run(11_000)), expected);
}

#[test]
fn flows_beyond_the_netflow_table_are_reported_at_once_or_leave_a_gap_in_the_sequence() {
    let (mut bridge, kept) = (Bridge::new(&netflow(None)), (1 << 16) + MAX_QUEUED);
    for source in 0..kept + 5 {
        bridge.receive(source as u32, 1);
    }
    assert_eq!(flows(&bridge.run(10)).len(), MAX_QUEUED);
    let datagrams = bridge.run(11_000);
    assert_eq!(flows(&datagrams).len(), 1 << 16);
    let last = datagrams.last().unwrap();
    assert_eq!(word(last, 16) as usize + last.len() / 48, kept + 5);
}

fn collector_set(seconds: u64, cache_max_flows: usize) -> MonitoringSettings {
    let settings = IpfixSettings {
        targets: targets(),
        cache_active_timeout: Duration::from_secs(seconds),
        cache_max_flows,
        reports_tunnels: true,
        virtual_obs_id: None,
    };
    MonitoringSettings { collector_sets: [(0, settings)].into(), ..Default::default() }
}

fn sample(obs_domain_id: u32) -> Action {
    Action::Sample(Sample { probability: u16::MAX, obs_domain_id, ..Sample::default() })
}

/// The id of the template for received TCP over IPv4.
const TCP: u16 = 280;

struct Set<'a> {
    domain: u32,
    id: u16,
    body: &'a [u8],
}

fn sets(messages: &[Vec<u8>]) -> Vec<Set<'_>> {
    let mut sets = Vec::new();
    for message in messages {
        let (domain, mut rest) = (word(message, 12), &message[16..]);
        while !rest.is_empty() {
            let (id, length) = (rest.get_u16(), rest.get_u16());
            let (body, after) = rest.split_at(usize::from(length) - 4);
            sets.push(Set { domain, id, body });
            rest = after;
        }
    }
    sets
}

#[test]
fn the_ipfix_cache_sends_its_oldest_flow_and_says_why() {
    // The last byte of the source address, `packetDeltaCount` and `flowEndReason`.
    let records = |messages: Vec<Vec<u8>>| {
        let records = sets(&messages).into_iter().filter(|set| set.id == TCP);
        Vec::from_iter(records.map(|set| [40, 80, 161].map(|at| set.body[at])))
    };
    let mut bridge = Bridge::new(&collector_set(5, 2));
    bridge.set_actions([sample(0)]);
    for source in [1, 2, 1, 3] {
        bridge.receive(source, 10);
    }
    assert_eq!(records(bridge.run(4000)), [[1, 20, 5]]);
    let stats = bridge.switch.ipfix_flow_stats()[0];
    assert_eq!([stats.total_flows, stats.current_flows, stats.ipv4_packets], [3, 2, 40]);
    assert_eq!(records(bridge.run(2000)), [[2, 10, 2], [3, 10, 2]]);
    bridge.receive(4, 1);
    bridge.configure(&MonitoringSettings::default());
    assert_eq!(records(bridge.run(0)), [[4, 1, 4]]);
}

#[test]
fn each_domain_gets_its_templates_first_and_again_after_a_minute_or_a_refusal() {
    let mut bridge = Bridge::new(&collector_set(0, 0));
    bridge.set_actions([sample(7), sample(8)]);
    let with_templates = [(0, 3), (0, 462), (7, 2), (7, TCP), (8, 2), (8, TCP)];
    let steps = [(0, 0, true), (0, 0, false), (60_000, 0, true), (0, 1, true), (0, 0, false)];
    for (sequence, (pause, refusals, has_templates)) in steps.into_iter().enumerate() {
        *bridge.network.refusals.lock() = refusals;
        bridge.run(pause);
        bridge.receive(1, 1);
        let messages = bridge.run(10);
        let sent = Vec::from_iter(sets(&messages).iter().map(|set| (set.domain, set.id)));
        let expected = with_templates.into_iter().filter(|&(_, id)| has_templates || id == TCP);
        let expected = expected.filter(|&(domain, _)| domain != 0 || refusals > 0);
        assert_eq!(sent, Vec::from_iter(expected));
        assert_eq!(word(messages.last().unwrap(), 8) as usize, sequence);
    }
    assert_eq!(bridge.switch.ipfix_flow_stats()[0].tx_errors, 1);
}

#[test]
fn a_packet_out_is_sampled_by_its_actions_and_a_trace_is_not() {
    let mut bridge = Bridge::new(&collector_set(0, 0));
    bridge.set_actions([sample(1)]);
    let (forwarder, frame) = (bridge.switch.forwarder(), &mut Frame::new(&[0; 60]));
    let (batch, scratch) = (forwarder.batch(bridge.now), &mut Scratch::default());
    batch.trace(&Match::any().with(flowtable::Field::InPort, 1), None).unwrap();
    batch.packet_out(PortNo::CONTROLLER, &[sample(2)], frame, scratch, &mut bridge.tasks).unwrap();
    drop(batch);
    let messages = bridge.run(10);
    assert_eq!(Vec::from_iter(messages.iter().map(|message| word(message, 12))), [2]);
}
