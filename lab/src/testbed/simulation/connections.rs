//! Simulated TCP connections for OpenFlow. They deliver bytes in order after a constant delay, and
//! have no limit on their rate.

use std::time::Duration;

use controller::runtime::ChannelId;
use ofagent::ConnectionId;

use super::capture::Captured;
use super::scheduler::{Event, Scheduler, Side, Socket};

/// The switch or controller that a socket belongs to, with its own id for the connection.
#[derive(Clone, Copy)]
pub(super) enum Owner {
    Switch(usize, ConnectionId),
    Controller(usize, ChannelId),
}

struct End {
    owner: Owner,
    is_open: bool,
}

struct Connection {
    client: End,
    server: End,
    delay: Duration,
}

#[derive(Default)]
pub(super) struct Connections(Vec<Connection>);

impl Connections {
    /// Opens a connection, and returns the client's socket.
    pub(super) fn open(&mut self, client: Owner, server: Owner, delay: Duration) -> Socket {
        let [client, server] = [client, server].map(|owner| End { owner, is_open: true });
        self.0.push(Connection { client, server, delay });
        Socket { connection: self.0.len() - 1, side: Side::Client }
    }

    fn end(&mut self, socket: Socket) -> &mut End {
        let connection = &mut self.0[socket.connection];
        if socket.side == Side::Client { &mut connection.client } else { &mut connection.server }
    }

    pub(super) fn send(&self, socket: Socket, bytes: Vec<u8>, scheduler: &mut Scheduler) {
        let connection = &self.0[socket.connection];
        if let Owner::Switch(switch, _) = connection.client.owner {
            scheduler.capture.add(scheduler.now, || match socket.side {
                Side::Client => Captured::FromSwitch(switch, bytes.clone()),
                Side::Server => Captured::ToSwitch(switch, bytes.clone()),
            });
        }
        scheduler.schedule(scheduler.now + connection.delay, Event::Data(socket.peer(), bytes));
    }

    /// Closes a socket. Its peer learns of that after the connection's delay.
    pub(super) fn close(&mut self, socket: Socket, scheduler: &mut Scheduler) {
        self.end(socket).is_open = false;
        let arrival = scheduler.now + self.0[socket.connection].delay;
        scheduler.schedule(arrival, Event::PeerClosed(socket.peer()));
    }

    /// Returns the owner of a socket, unless the socket is closed.
    pub(super) fn owner(&mut self, socket: Socket) -> Option<Owner> {
        let end = self.end(socket);
        end.is_open.then_some(end.owner)
    }

    /// Closes a socket whose peer has closed. Returns its owner, unless it was closed already.
    pub(super) fn peer_closed(&mut self, socket: Socket) -> Option<Owner> {
        let end = self.end(socket);
        std::mem::take(&mut end.is_open).then_some(end.owner)
    }
}
