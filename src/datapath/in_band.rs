//! Keeps a bridge's hidden rules for in-band control up to date, and gives its local port the IP
//! address that a `Controller` row asks for.
//!
//! The rules name the Ethernet addresses of the local port and of the next hops, which change
//! without the database. So they are looked up once a second, but only while there is a remote.

use std::io;
use std::net::IpAddr;
use std::time::Duration;

use ofagent::transport::Service;
use switch::port::{Link, Neighbour, Route, now};
use switch::{InBandSettings, PortNo};
use tokio::task::JoinSet;

use super::config::{InBandConfig, LocalAddress};

const REFRESH_INTERVAL: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(super) struct InBand {
    config: InBandConfig,
    /// The task that refreshes the rules. It ends when this is dropped.
    refresher: JoinSet<()>,
    /// The ifindex of the interface that has been given `config.local_address`.
    addressed_link: Option<u32>,
}

/// Returns the Ethernet address to which the machine sends packets for `remote`. It is `None` if
/// there is no route, or if the machine has not resolved the next hop yet.
fn next_hop(remote: IpAddr) -> Option<[u8; 6]> {
    let route = Route::to(remote, 0).ok()?;
    let ip = route.gateway.unwrap_or(remote);
    let mut neighbours = Neighbour::all().ok()?.into_iter();
    neighbours.find(|it| it.ip == ip && it.interface == route.interface).map(|it| it.address)
}

fn refresh(service: &Service, config: &InBandConfig) {
    let next_hops = config.remotes.iter().filter_map(|remote| next_hop((*remote.ip()).into()));
    let local_port = service.inspect(|agent| agent.switch().port(PortNo::LOCAL));
    let settings = InBandSettings {
        remotes: config.remotes.clone(),
        local_address: local_port.map(|port| port.address),
        next_hops: next_hops.collect(),
        queue: config.queue,
    };
    service.with_agent(|agent| agent.edit(now(), |switch| switch.set_in_band(settings, now())));
}

fn give_address(link: &Link, address: LocalAddress) -> io::Result<()> {
    link.add_ip_address(address.ip, address.prefix_len)?;
    address.gateway.map_or(Ok(()), |gateway| link.add_default_route(gateway))
}

impl InBand {
    /// Puts `config` in force. `local` is the local port's interface. The error is for the user.
    pub(super) fn configure(
        &mut self,
        config: &InBandConfig,
        service: &Service,
        local: Option<&Link>,
    ) -> Result<(), String> {
        let earlier = std::mem::replace(&mut self.config, config.clone());
        if (&earlier.remotes, earlier.queue) != (&config.remotes, config.queue) {
            refresh(service, config);
            self.refresher = JoinSet::new();
            if !config.remotes.is_empty() {
                let (service, config) = (service.clone(), config.clone());
                self.refresher.spawn_local(async move {
                    loop {
                        tokio::time::sleep(REFRESH_INTERVAL).await;
                        refresh(&service, &config);
                    }
                });
            }
        }
        let (Some(link), Some(address)) = (local, config.local_address) else {
            self.addressed_link = None;
            return Ok(());
        };
        let is_same_link = self.addressed_link.replace(link.index) == Some(link.index);
        match earlier.local_address.filter(|_| is_same_link) {
            Some(old) if old == address => return Ok(()),
            // The user may have removed it already.
            Some(old) => _ = link.remove_ip_address(old.ip, old.prefix_len),
            None => {}
        }
        give_address(link, address).map_err(|error| {
            format!(
                "cannot give the local port its local_ip and local_gateway: {error} (the gateway \
                 must be within local_netmask)"
            )
        })
    }
}
