//! Lets a user's own `tc` ingress filters drop, police and rewrite a port's frames.
//!
//! A packet socket gets its copy of a frame before those filters run, but Open vSwitch gets the
//! frame after them. So while a port has such filters, its packet sockets receive nothing. Instead,
//! its nftables chain copies the frames that the filters have passed to a TAP, and the switch reads
//! them from there.

use std::io;

use netlink_packet_route::RouteNetlinkMessage;
use netlink_packet_route::tc::{TcHandle, TcMessage};

use super::ingress_drop::IngressDrop;
use super::netlink::{NLMSG_HDRLEN, dump, u32_at};
use super::{Device, Link, link};

/// TC_H_MAKE(TC_H_INGRESS, TC_H_MIN_INGRESS), where both `ingress` and `clsact` keep the filters.
const INGRESS: TcHandle = TcHandle { major: 0xffff, minor: 0xfff2 };

/// Whether an interface has `tc` ingress filters.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) enum IngressFilters {
    #[default]
    Absent,
    Present,
    /// A filter redirects frames to the `ifb` interface of this name. When they return from there,
    /// Linux passes them to neither packet sockets nor nftables.
    ThroughIfb(String),
}

impl IngressFilters {
    pub(super) fn read(index: u32) -> io::Result<Self> {
        let mut request = TcMessage::with_index(index as i32);
        request.header.parent = INGRESS;
        let filters = dump(RouteNetlinkMessage::GetTrafficFilter(request))?;
        let targets = filters.iter().flat_map(|filter| redirect_targets(filter));
        let ifb = targets.filter_map(|index| Link::by_index(index).ok()).find(|link| link.is_ifb);
        Ok(match ifb {
            Some(ifb) => Self::ThroughIfb(ifb.name),
            None if filters.is_empty() => Self::Absent,
            None => Self::Present,
        })
    }
}

/// Makes `device` receive its frames after `filters` have run. The error says why that is not
/// possible.
pub(super) fn receive_after(device: &Device, filters: &IngressFilters) -> io::Result<()> {
    let Some(IngressDrop::Nftables(chain)) = &device.ingress_drop else {
        return match filters {
            IngressFilters::Absent => Ok(()),
            _ => Err(io::Error::other("that needs nftables")),
        };
    };
    // The new path is opened before the old one is closed, so during the change a frame may arrive
    // twice, but none is lost.
    if *filters == IngressFilters::Present {
        let tap = match device.tc_tap.get() {
            Some(tap) => tap,
            None => {
                let (tap, _) =
                    Device::tap(&format!("fs-tc{}", device.ifindex)).map_err(io::Error::other)?;
                link::disable_own_traffic(tap.ifindex)?;
                link::set_up(tap.ifindex, true)?;
                device.tc_tap.get_or_init(|| tap)
            }
        };
        chain.copy_to(Some(tap.ifindex))?;
        return device.pause_sockets();
    }
    device.resume_sockets()?;
    chain.copy_to(None)?;
    match filters {
        IngressFilters::ThroughIfb(name) => Err(io::Error::other(format!(
            "one redirects to {}, from where frames also reach this machine's stack",
            name.escape_debug()
        ))),
        _ => Ok(()),
    }
}

/// The interfaces that a filter's `mirred` actions redirect to. Each kind of filter nests its
/// actions differently, so this searches for the action's name and then for its TCA_MIRRED_PARMS.
fn redirect_targets(filter: &[u8]) -> impl Iterator<Item = u32> {
    const TCA_MIRRED_PARMS: u16 = 2;
    const TCA_EGRESS_REDIR: u32 = 1;
    // The attribute's header and a `struct tc_mirred`, whose last members are `eaction` and
    // `ifindex`.
    const LENGTH: u16 = 4 + 28;
    let words = move |from| (from..filter.len()).step_by(4).map(move |at| (at, &filter[at..]));
    let names = words(NLMSG_HDRLEN).filter(|(_, rest)| rest.starts_with(b"mirred\0"));
    names.filter_map(move |(at, _)| {
        let header = [LENGTH.to_ne_bytes(), TCA_MIRRED_PARMS.to_ne_bytes()];
        let (_, parameters) =
            words(at).find(|(_, rest)| rest.starts_with(header.as_flattened()))?;
        u32_at(parameters, 28).filter(|_| u32_at(parameters, 24) == Some(TCA_EGRESS_REDIR))
    })
}
