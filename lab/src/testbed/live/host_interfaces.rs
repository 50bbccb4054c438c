//! The hosts' ends of their veth pairs.
//!
//! They are the ports of a switch that has no rules, and host `n` has port `n + 1`. Every frame
//! that arrives is therefore a packet-in, and a host sends a frame as a packet-out would.

use std::io;
use std::sync::Arc;

use switch::port::{Device, IngressPort, PortInfo, Transmitter, Upcall, UpcallQueue, now};
use switch::{Action, Egress, Frame, PacketIn, PortNo, Scratch, Switch};
use tokio::sync::Notify;

pub(super) struct HostInterfaces {
    switch: Switch,
    received: Arc<UpcallQueue>,
    /// This is notified when a frame has been put into `received`.
    pub(super) readable: Arc<Notify>,
    transmitter: Transmitter,
    frame: Frame,
}

fn port_of(host: usize) -> PortNo {
    PortNo(host as u32 + 1)
}

impl HostInterfaces {
    pub(super) fn new() -> Self {
        let mut switch = Switch::default();
        switch.set_packet_in_on_miss(true);
        let readable = Arc::new(Notify::new());
        let notifier = readable.clone();
        let received = Arc::new(UpcallQueue::new(move || notifier.notify_one()));
        let transmitter = Transmitter::new(received.clone());
        Self { switch, received, readable, transmitter, frame: Frame::default() }
    }

    /// Adds a host's interface, and returns what a forwarding thread needs to read from it.
    pub(super) fn add(
        &mut self,
        host: usize,
        mut info: PortInfo,
        device: Arc<Device>,
    ) -> io::Result<Arc<IngressPort>> {
        info.number = port_of(host);
        let port = self.switch.add_port(info, device, now()).map_err(io::Error::other)?;
        Ok(IngressPort::new(port_of(host), port, self.switch.forwarder(), self.received.clone()))
    }

    /// Takes the next frame that has arrived, with the index of its host.
    pub(super) fn receive(&self) -> Option<(usize, PacketIn)> {
        let Upcall::PacketIn(packet) = self.received.pop()? else { return None };
        Some((packet.in_port.0 as usize - 1, packet))
    }

    pub(super) fn send(&mut self, host: usize, bytes: &[u8]) {
        self.frame.fill(bytes);
        let forwarder = self.switch.forwarder();
        let _ = forwarder.batch(now()).packet_out(
            PortNo::CONTROLLER,
            &[Action::Output(port_of(host), 0)],
            &mut self.frame,
            &mut Scratch::default(),
            &mut self.transmitter,
        );
        self.transmitter.flush();
    }
}
