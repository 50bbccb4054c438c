//! From the database's rows to what the switches should be.
//!
//! Nothing is accepted and ignored: what cannot be done becomes a complaint that names it.

mod bridging;
mod controllers;
mod options;
mod ports;
mod tables;

use std::collections::BTreeSet;
use std::path::PathBuf;

use ofagent::FailMode;
use options::Options;
pub(super) use ports::INTERFACE_TYPES;
use switch::{Assignment, Dpid};

use super::replica::{Replica, Row};
use crate::datapath::{BridgeConfig, Problem};

/// Columns of a bridge that ask for what we lack.
const UNSUPPORTED: [&str; 6] =
    ["rstp_enable", "mcast_snooping_enable", "netflow", "sflow", "ipfix", "auto_attach"];

/// What holds for every bridge, unless the database says otherwise.
pub(crate) struct Defaults {
    /// Where the management sockets go.
    pub(crate) run_directory: PathBuf,
    pub(crate) tables: Vec<Assignment>,
    pub(crate) buffers: u32,
}

/// What is wrong with one bridge's rows.
type Complaints = Vec<String>;

/// Complains of those of `columns` that are set.
fn refuse(row: Row<'_>, owner: &str, columns: &[&str], complaints: &mut Complaints) {
    let used = columns.iter().filter(|column| row.is_set(column));
    complaints
        .extend(used.map(|column| format!("{owner}{column} is not supported, and has no effect")));
}

fn ethernet_address(text: &str) -> Option<[u8; 6]> {
    let bytes: Option<Vec<_>> =
        text.split(':').map(|byte| u8::from_str_radix(byte, 16).ok()).collect();
    bytes?.try_into().ok().filter(|address: &[u8; 6]| address[0] & 1 == 0 && *address != [0; 6])
}

/// A bridge's Ethernet address and datapath id. Those that are not given follow from its row's
/// UUID, and so last as long as it does.
fn identity(row: Row<'_>, options: &mut Options<'_, '_>) -> ([u8; 6], Dpid) {
    let address = options
        .get("hwaddr", "a unicast Ethernet address", ethernet_address)
        .unwrap_or_else(|| {
            let [.., a, b, c, d, e, f] =
                u128::from_str_radix(&row.uuid.replace('-', ""), 16).unwrap_or(1).to_be_bytes();
            [a & !1 | 2, b, c, d, e, f]
        });
    let hexadecimal = |text: &str| {
        let digits = text.strip_prefix("0x").or(Some(text).filter(|text| text.len() == 16))?;
        u64::from_str_radix(digits, 16).ok().filter(|&dpid| dpid != 0)
    };
    let dpid = options.get("datapath-id", "16 hexadecimal digits, not all zero", hexadecimal);
    (
        address,
        Dpid(
            dpid.unwrap_or_else(|| {
                address.iter().fold(0, |dpid, &byte| dpid << 8 | u64::from(byte))
            }),
        ),
    )
}

pub(super) struct Translator {
    defaults: Defaults,
    keys: controllers::Keys,
}

impl Translator {
    pub(super) fn new(defaults: Defaults) -> Self {
        Self { defaults, keys: controllers::Keys::default() }
    }

    pub(super) fn bridges(&mut self, replica: &Replica) -> (Vec<BridgeConfig>, BTreeSet<Problem>) {
        let (mut bridges, mut problems) = (Vec::new(), BTreeSet::new());
        let Some(root) = replica.root() else { return (bridges, problems) };
        self.keys.follow(root.rows("ssl", "SSL").next());
        let mut general = Complaints::new();
        drop(Options::new(root, "other_config", String::new(), &mut general));
        problems.extend(
            general.into_iter().map(|cause| Problem { bridge: super::DATABASE.to_owned(), cause }),
        );
        for row in root.rows("bridges", "Bridge") {
            let (name, mut complaints) = (row.text("name"), Complaints::new());
            // The name becomes that of a socket.
            if name.contains(['/', '\\']) {
                complaints.push("a bridge's name may not have a slash".to_owned());
            } else {
                bridges.push(self.bridge(row, &mut complaints));
            }
            problems.extend(
                complaints.into_iter().map(|cause| Problem { bridge: name.to_owned(), cause }),
            );
        }
        (bridges, problems)
    }

    fn bridge(&self, row: Row<'_>, complaints: &mut Complaints) -> BridgeConfig {
        refuse(row, "", &UNSUPPORTED, complaints);
        let mut bridge =
            BridgeConfig { name: row.text("name").to_owned(), ..BridgeConfig::default() };
        let mut options = Options::new(row, "other_config", String::new(), complaints);
        options.skip(|key| key == "disable-in-band" || key.starts_with("table-"));
        let (address, dpid) = identity(row, &mut options);
        bridge.bridging = bridging::of_bridge(row, &mut options, address);
        let settings = &mut bridge.settings;
        settings.dpid = dpid;
        settings.description = options.text("dp-desc").unwrap_or("None").to_owned();
        settings.buffers = options.number("buffers", 0..=u32::MAX).unwrap_or(self.defaults.buffers);
        drop(options);
        settings.fail_mode =
            if row.text("fail_mode") == "secure" { FailMode::Secure } else { FailMode::Standalone };
        let primaries =
            row.rows("controller", "Controller").filter(|&row| controllers::is_primary(row));
        settings.controllers = primaries.map(|row| row.text("target").to_owned()).collect();

        bridge.endpoints =
            controllers::of_bridge(row, &self.defaults.run_directory, &self.keys, complaints);
        ports::fill(&mut bridge, row, address, complaints);
        bridging::add_mirrors(row, &mut bridge.bridging, complaints);
        tables::fill(&mut bridge, row, &self.defaults.tables, complaints);
        bridge
    }
}
