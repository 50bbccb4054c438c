//! The interface through which the pipeline hands its results to the caller.

use crate::port::Port;
use crate::tunnel::TunnelHeader;
use crate::{ControlTask, Frame, PacketIn, TxMetadata};

/// Receives everything that the pipeline outputs. A live switch implements it with sockets, and a
/// simulator with queues of events.
pub trait Egress {
    /// Sends `frame` through `port`, and counts it in the port's counters as sent or as dropped.
    fn transmit(&mut self, port: &Port, metadata: TxMetadata, frame: &Frame);

    /// Like [`transmit`](Self::transmit), for a port whose netdev is a tunnel.
    #[doc(hidden)]
    fn transmit_tunnelled(&mut self, port: &Port, header: &TunnelHeader, frame: &Frame) {
        self.transmit(port, header.tx_metadata(), frame);
    }

    /// Passes a packet-in to the controllers.
    fn packet_in(&mut self, packet: PacketIn);

    /// Passes a task to the thread that owns the [`Switch`](crate::Switch).
    fn errand(&mut self, task: ControlTask);

    /// Sends the frames that were held back to be sent together. The calling thread must not hold
    /// a [`Batch`](crate::Batch).
    fn flush(&mut self) {}
}
