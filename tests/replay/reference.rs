//! Compares replays of random traces with a plain reference, which scans a list for everything.

use crate::{Packet, counts, runs};

/// Times are in microseconds, and zero means none.
#[derive(Clone, Copy, Default)]
struct Settings {
    idle_timeout: u64,
    hard_timeout: u64,
    controller_delay: u64,
}

struct Rule {
    flow: u16,
    installed: u64,
    used: u64,
    /// The number of uses of all rules, up to this rule's last.
    recency: u64,
    packets: u64,
}

#[derive(Default)]
struct Reference<'p> {
    policy: &'p str,
    capacity: usize,
    settings: Settings,
    /// The oldest is first.
    rules: Vec<Rule>,
    pending: Vec<Packet>,
    uses: u64,
    misses: u64,
    evictions: u64,
    refusals: u64,
    flow_mods: u64,
}

impl Reference<'_> {
    fn expire(&mut self, now: u64) {
        let Settings { idle_timeout, hard_timeout, .. } = self.settings;
        let is_over = |start: u64, timeout: u64| timeout > 0 && start + timeout <= now;
        self.rules.retain(|rule| {
            !is_over(rule.used, idle_timeout) && !is_over(rule.installed, hard_timeout)
        });
    }

    /// Installs the rules that have arrived by `now`. `future` has the packets still to come.
    fn install(&mut self, now: u64, future: &[Packet]) {
        while let Some(&Packet { micros, flow }) =
            self.pending.first().filter(|it| it.micros <= now)
        {
            self.pending.remove(0);
            self.expire(micros);
            if self.rules.len() == self.capacity && self.policy == "refuse" {
                self.refusals += 1;
                continue;
            }
            if self.rules.len() == self.capacity {
                let rank = |rule: &Rule| match self.policy {
                    "lru" => rule.recency,
                    "lfu" => rule.packets,
                    "fifo" => 0,
                    _ => {
                        future.iter().position(|it| it.flow == rule.flow).map_or(0, |at| !at as u64)
                    }
                };
                let victim = (0..self.capacity).min_by_key(|&index| rank(&self.rules[index]));
                self.rules.remove(victim.unwrap());
                self.evictions += 1;
            }
            self.uses += 1;
            let recency = self.uses;
            self.rules.push(Rule { flow, installed: micros, used: micros, recency, packets: 1 });
        }
    }

    fn run(mut self, packets: &[Packet]) -> [u64; 4] {
        for (index, &Packet { micros, flow }) in packets.iter().enumerate() {
            self.install(micros, &packets[index..]);
            self.expire(micros);
            if let Some(rule) = self.rules.iter_mut().find(|rule| rule.flow == flow) {
                self.uses += 1;
                (rule.used, rule.recency, rule.packets) = (micros, self.uses, rule.packets + 1);
                continue;
            }
            self.misses += 1;
            if self.pending.iter().all(|pending| pending.flow != flow) {
                self.flow_mods += 1;
                self.pending.push(Packet { micros: micros + self.settings.controller_delay, flow });
            }
        }
        self.install(u64::MAX, &[]);
        [self.misses, self.evictions, self.refusals, self.flow_mods]
    }
}

/// Many packets share a timestamp, and many come exactly when a rule arrives or times out.
fn random_packets(random: &mut fastrand::Rng, count: usize) -> Vec<Packet> {
    let (flows, skew, mut micros) = (random.u16(1..80), random.i32(1..4), 0);
    let packet = |_| {
        micros += [0, 0, 1, 1, 2, 30][random.usize(..6)];
        Packet { micros, flow: (random.f64().powi(skew) * f64::from(flows)) as u16 }
    };
    (0..count).map(packet).collect()
}

fn compare(packets: &[Packet], capacities: &str, backend: &str, settings: Settings, context: &str) {
    let Settings { idle_timeout, hard_timeout, controller_delay } = settings;
    let arguments = format!(
        "--capacity {capacities} --policy lru,fifo,lfu,optimal,refuse --table {backend} \
         --idle-timeout {idle_timeout}us --hard-timeout {hard_timeout}us \
         --controller-delay {controller_delay}us"
    );
    let runs = runs(packets, &arguments);
    assert_eq!(runs.len(), 5 * capacities.split(',').count());
    let mut flows = Vec::from_iter(packets.iter().map(|packet| packet.flow));
    flows.sort_unstable();
    flows.dedup();
    for run in &runs {
        let (policy, [capacity]) = (run["policy"].as_str().unwrap(), counts(run, ["capacity"]));
        let capacity = capacity as usize;
        let expected = Reference { policy, capacity, settings, ..Default::default() }.run(packets);
        let context = format!("{context}: {policy} at {capacity}, {arguments}");
        assert_eq!(
            counts(run, ["misses", "evictions", "refusals", "flow_mods"]),
            expected,
            "{context}"
        );
        let [all, first, repeated] = counts(run, ["packets", "first_misses", "repeated_misses"]);
        assert_eq!([all, first], [packets.len(), flows.len()].map(|n| n as u64), "{context}");
        assert_eq!(first + repeated, expected[0], "{context}");
    }
}

/// `REPLAY_SEEDS=3000` makes a longer search.
#[test]
fn random_traces_give_the_counts_of_the_reference() {
    let seeds = std::env::var("REPLAY_SEEDS").map_or(60, |text| text.parse().unwrap());
    for seed in 0..seeds {
        let random = &mut fastrand::Rng::with_seed(seed);
        let count = random.usize(1..500);
        let packets = random_packets(random, count);
        let mut time = |most| if seed % 2 == 1 && random.bool() { random.u64(1..most) } else { 0 };
        let (idle_timeout, hard_timeout, controller_delay) = (time(100), time(300), time(20));
        let settings = Settings { idle_timeout, hard_timeout, controller_delay };
        let capacities = format!("1,{},{}", random.usize(2..10), random.usize(10..60));
        let backend = ["tuple", "hash", "tcam", "patricia"][random.usize(..4)];
        compare(&packets, &capacities, backend, settings, &format!("seed {seed}"));
    }
}

#[test]
fn a_trace_of_several_batches_gives_the_counts_of_the_reference() {
    let mut packets = random_packets(&mut fastrand::Rng::with_seed(5), 70_000);
    for (index, packet) in packets.iter_mut().enumerate() {
        packet.flow += (index / 5000) as u16;
    }
    compare(&packets, "3", "tuple", Settings::default(), "a long trace");
}
