//! A table that is used as a cache of flows, and scripts that are written as text.

use std::cell::Cell;
use std::path::Path;

use flowtable::Field::{EthType, IpProto, Ipv4Dst, TcpDst, TcpSrc};
use flowtable::{FlowTable, Match, Priority, Spec, Table, Usage};
use pypolicy::{Script, ScriptError, Session};

/// The time between two packets, in nanoseconds.
const GAP: u64 = 500_000_000;

pub(crate) fn example(name: &str) -> Script {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    Script::load_any(&root.join(format!("../examples/policies/{name}.py"))).unwrap()
}

/// Loads `text` as the file `mine.py`.
pub(crate) fn load(text: &str) -> Result<Script, ScriptError> {
    load_in(tempfile::tempdir().unwrap().path(), text)
}

pub(crate) fn load_in(folder: &Path, text: &str) -> Result<Script, ScriptError> {
    std::fs::write(folder.join("mine.py"), text).unwrap();
    Script::load_any(&folder.join("mine.py"))
}

/// Keys of which a few are frequent and most are rare.
pub(crate) fn zipf_keys(count: usize) -> impl Iterator<Item = u16> {
    let mut random = fastrand::Rng::with_seed(1);
    (0..count).map(move |_| 1000f64.powf(random.f64()) as u16)
}

pub(crate) struct Counters {
    key: u16,
    installed: u64,
    last_used: Cell<u64>,
    packets: Cell<u64>,
}

impl Usage for Counters {
    fn last_used(&self) -> u64 {
        self.last_used.get()
    }

    fn hits(&self) -> u64 {
        self.packets.get()
    }

    fn bytes(&self) -> u64 {
        100 * self.packets.get()
    }

    fn installed(&self) -> u64 {
        self.installed
    }

    fn cookie(&self) -> u64 {
        u64::MAX - u64::from(self.key)
    }
}

pub(crate) struct Cache {
    pub(crate) table: Table<Counters>,
    session: Option<Session>,
    now: u64,
}

fn matcher(key: u16) -> Match {
    let tcp = Match::any().with(EthType, 0x0800).with(IpProto, 6);
    let ports = tcp.with(TcpSrc, u128::from(key % 3)).with(TcpDst, key.into());
    ports.with_masked(Ipv4Dst, 0x0a01_0000, 0xffff_0000)
}

fn spec(options: &str) -> Spec {
    format!("tuple,overflow=evict,{options}").parse().unwrap()
}

impl Cache {
    pub(crate) fn built_in(policy: &str, options: &str) -> Self {
        let table = Table::new(&spec(&format!("{options},policy={policy}")));
        Self { table, session: None, now: 0 }
    }

    pub(crate) fn with_script(script: &Script, options: &str) -> Self {
        Self::in_session(&Session::new(script), options)
    }

    pub(crate) fn in_session(session: &Session, options: &str) -> Self {
        let spec = spec(options);
        let mut table = Table::with_policy(&spec, session.policy(&spec.limits));
        table.rely_on_reports();
        Self { table, session: Some(session.clone()), now: 0 }
    }

    /// Handles a packet of the flow `key`, and returns the key of the rule that it evicts.
    pub(crate) fn packet(&mut self, key: u16) -> Option<u16> {
        self.now += GAP;
        if let Some(rule) = self.table.find(&matcher(key), Priority(7)) {
            rule.value().last_used.set(self.now);
            rule.value().packets.set(rule.value().packets.get() + 1);
            self.table.report_use(rule.id());
            return None;
        }
        self.table.set_time(self.now);
        let (last_used, packets) = (self.now.into(), 1.into());
        let counters = Counters { key, installed: self.now, last_used, packets };
        let inserted = self.table.insert(matcher(key), Priority(7), counters).unwrap();
        inserted.evicted.first().map(|rule| rule.value().key)
    }

    /// Returns whether the table had the rule.
    pub(crate) fn delete(&mut self, key: u16) -> bool {
        self.table.set_time(self.now);
        let id = self.table.find(&matcher(key), Priority(7)).map(|rule| rule.id());
        id.and_then(|id| self.table.remove(id)).is_some()
    }

    pub(crate) fn finish(&self) -> Result<(), ScriptError> {
        self.session.as_ref().map_or(Ok(()), |session| session.finish())
    }
}
