//! The file of `flowswitch pbce --links`, which lists the links between switches.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::Result;
use controller::ConnectPoint;
use lab::settings::{self, SettingError, SettingsFile, require};
use serde::Deserialize;
use switch::{Dpid, PortNo};

/// One end of a link, which the file gives as `DPID:PORT`.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "String")]
struct LinkEnd {
    switch: Dpid,
    port: PortNo,
}

impl LinkEnd {
    fn connect_point(self) -> ConnectPoint {
        (self.switch, self.port)
    }
}

impl TryFrom<String> for LinkEnd {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let end = text.rsplit_once(':').and_then(|(dpid, port)| {
            let port =
                port.trim().parse().ok().filter(|port| (1..=PortNo::MAX.0).contains(port))?;
            Some(Self { switch: settings::dpid(dpid).ok()?, port: PortNo(port) })
        });
        end.ok_or_else(|| format!("{text:?} is not DPID:PORT, with the datapath id in hexadecimal"))
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct LinkFile {
    links: Vec<Vec<LinkEnd>>,
}

impl SettingsFile for LinkFile {
    fn check(&self) -> Result<(), SettingError> {
        let mut used_ports = BTreeSet::new();
        for (index, ends) in self.links.iter().enumerate() {
            let key = format!("links[{index}]");
            require(
                matches!(&ends[..], [a, b] if a.switch != b.switch),
                &key,
                "a link joins two switches, so it needs two ends with different datapath ids",
            )?;
            require(
                ends.iter().all(|end| used_ports.insert(end.connect_point())),
                &key,
                "an earlier link is on the same port",
            )?;
        }
        Ok(())
    }
}

/// Reads a link file, and returns the two ends of each link.
pub(crate) fn read(path: &Path) -> Result<Vec<[ConnectPoint; 2]>> {
    let LinkFile { links } = settings::read(path)?;
    Ok(links.iter().map(|ends| [ends[0], ends[1]].map(LinkEnd::connect_point)).collect())
}
