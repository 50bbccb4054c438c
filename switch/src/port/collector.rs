//! The real machine as monitoring sees it: UDP sockets to collectors, addresses, and the date.

use std::io::{self, ErrorKind};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::os::fd::AsRawFd;
use std::time::{Duration, SystemTime};

use nix::sys::resource::{UsageWho, getrusage};
use nix::sys::time::{TimeVal, TimeValLike};

use super::clock;
use super::link::Link;
use super::syscall::{check, interface_request};
use crate::Time;
use crate::monitoring::{Collector, Host, ProcessUsage, SflowSettings};

/// The machine that this process runs on.
pub struct LinuxHost;

/// Connecting sends nothing. It finds the route, and lets the socket hear of ICMP errors.
fn connect(target: SocketAddr) -> io::Result<UdpSocket> {
    let any: IpAddr =
        if target.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
    let socket = UdpSocket::bind((any, 0))?;
    socket.set_nonblocking(true)?;
    socket.set_broadcast(true)?;
    socket.connect(target)?;
    Ok(socket)
}

struct UdpCollector {
    target: SocketAddr,
    /// It is made when it is needed, because the route to the collector may come later.
    socket: Option<UdpSocket>,
    refusals: u64,
}

impl Collector for UdpCollector {
    fn send(&mut self, datagram: &[u8]) -> bool {
        let Some(socket) = self.socket.take().or_else(|| connect(self.target).ok()) else {
            return false;
        };
        let mut result = socket.send(datagram).map_err(|error| error.kind());
        // This error is about an earlier datagram, and the present one has not been sent.
        if let Err(ErrorKind::ConnectionRefused) = result {
            self.refusals += 1;
            result = socket.send(datagram).map_err(|error| error.kind());
        }
        // After another error, the socket's source address may no longer exist.
        if let Ok(_) | Err(ErrorKind::WouldBlock | ErrorKind::ConnectionRefused) = result {
            self.socket = Some(socket);
        }
        result.is_ok()
    }

    fn take_refusals(&mut self) -> u64 {
        let error = self.socket.as_ref().and_then(|socket| socket.take_error().ok()?);
        std::mem::take(&mut self.refusals) + u64::from(error.is_some())
    }
}

/// An interface's first IPv4 address, or else its first IPv6 address that is not link-local.
fn address_of_interface(name: &str) -> Option<IpAddr> {
    Link::by_name(name).ok()?;
    // Listing all interfaces takes long in a large network, so the usual case does without that.
    let socket = UdpSocket::bind((Ipv4Addr::UNSPECIFIED, 0)).ok()?;
    let mut request = interface_request(name);
    // SAFETY: the kernel writes only within the request.
    let result = unsafe { libc::ioctl(socket.as_raw_fd(), libc::SIOCGIFADDR as _, &mut request) };
    if check(result).is_ok() {
        // SAFETY: SIOCGIFADDR has filled in this member, with a port and then an IPv4 address.
        let [_, _, a, b, c, d, ..] = unsafe { request.ifr_ifru.ifru_addr }.sa_data;
        return Some([a, b, c, d].map(|byte| byte as u8).into());
    }
    let of_interface =
        nix::ifaddrs::getifaddrs().ok()?.filter(|entry| entry.interface_name == name);
    let mut addresses =
        of_interface.filter_map(|entry| Some(entry.address?.as_sockaddr_in6()?.ip()));
    addresses.find(|address| !address.is_unicast_link_local()).map(IpAddr::V6)
}

impl Host for LinuxHost {
    fn collector(&self, target: SocketAddr) -> Box<dyn Collector> {
        Box::new(UdpCollector { target, socket: None, refusals: 0 })
    }

    fn unix_time(&self, now: Time) -> Duration {
        let present = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        present.saturating_sub(clock::now().since(now))
    }

    fn agent_address(&self, bridge: &str, settings: &SflowSettings) -> Option<IpAddr> {
        let agent = settings.agent.as_deref();
        let named =
            agent.and_then(|agent| agent.parse().ok().or_else(|| address_of_interface(agent)));
        if named.is_some() {
            return named;
        }
        let source_towards = |&target| Some(connect(target).ok()?.local_addr().ok()?.ip());
        let address =
            settings.targets.iter().find_map(source_towards).or(settings.fallback_address)?;
        if let Some(agent) = agent {
            tracing::warn!(
                "{bridge}: the sFlow agent {agent:?} is neither an IP address nor an interface \
                 that has one, so {address} is used"
            );
        }
        Some(address)
    }

    fn process_usage(&self) -> ProcessUsage {
        let Ok(usage) = getrusage(UsageWho::RUSAGE_SELF) else { return ProcessUsage::default() };
        let duration = |time: TimeVal| Duration::from_micros(time.num_microseconds() as u64);
        ProcessUsage {
            user_time: duration(usage.user_time()),
            system_time: duration(usage.system_time()),
            memory: usage.max_rss() as u64 * 1024,
        }
    }
}
