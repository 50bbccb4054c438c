//! Endpoints: a controller that the switch keeps connecting to, or an address that it listens on.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::future::poll_fn;
use std::io;
use std::rc::{Rc, Weak};
use std::time::{Duration, Instant};

use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use super::Tls;
use super::outage::{self, Outage};
use super::service::{Service, Shared, Task};
use super::session::{self, Disconnect};
use super::socket::{self, Listener, Stream};
use super::target::Target;
use crate::{ConnectionSettings, ConnectionStatus, Role};

/// The first wait before connecting again, which doubles with each attempt. It is short, because a
/// controller that was started together with the switch is soon ready.
const FIRST_BACKOFF: Duration = Duration::from_millis(50);
/// How long connecting, or a TLS handshake, may take.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// The most connections at once to one listening address.
const MAX_CONNECTIONS: usize = 256;

/// Where an endpoint is, and how its connections are treated.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct EndpointSettings {
    /// Where to connect or listen.
    pub target: Target,
    /// How its connections are treated.
    pub connection: ConnectionSettings,
    /// The longest wait between attempts to connect, as in Open vSwitch's `max_backoff`.
    pub max_backoff: Duration,
    /// The keys and certificates, which an `ssl:` or `pssl:` target needs.
    pub tls: Option<Tls>,
}

impl EndpointSettings {
    /// Returns settings with Open vSwitch's `max_backoff` of 8 seconds, and without TLS.
    pub fn new(target: Target, mut connection: ConnectionSettings) -> Self {
        connection.name = target.to_string();
        Self { target, connection, max_backoff: Duration::from_secs(8), tls: None }
    }

    async fn start_tls(&self, stream: Stream) -> io::Result<Stream> {
        match self.tls.as_ref().filter(|_| self.target.is_encrypted()) {
            Some(tls) if self.target.is_passive() => tls.accept(stream).await,
            Some(tls) => tls.connect(stream).await,
            None => Ok(stream),
        }
    }
}

/// The status of an endpoint.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct EndpointStatus {
    /// Whether one of its connections has exchanged hellos.
    pub connected: bool,
    /// The role of the oldest such connection.
    pub role: Role,
    /// Why a connection or an attempt to connect last failed.
    pub last_error: Option<String>,
    /// The packet-ins that its connections did not get.
    pub packet_ins_dropped: u64,
    /// When it last became connected.
    pub connected_at: Option<Instant>,
    /// When it last ceased to be connected.
    pub disconnected_at: Option<Instant>,
}

/// Keeps an endpoint's status up to date, and calls `changed` when it changes.
struct StatusTracker {
    /// The endpoint's settings, which can change while its tasks run.
    settings: RefCell<Rc<EndpointSettings>>,
    open: RefCell<BTreeMap<u64, Role>>,
    status: RefCell<EndpointStatus>,
    changed: Box<dyn Fn()>,
}

impl StatusTracker {
    fn settings(&self) -> Rc<EndpointSettings> {
        self.settings.borrow().clone()
    }

    fn update(&self, change: impl FnOnce(&mut EndpointStatus)) {
        let mut status = self.status.borrow().clone();
        let oldest = self.open.borrow().values().next().copied();
        match (status.connected, oldest) {
            (false, Some(_)) => status.connected_at = Some(Instant::now()),
            (true, None) => status.disconnected_at = Some(Instant::now()),
            _ => {}
        }
        (status.connected, status.role) = (oldest.is_some(), oldest.unwrap_or_default());
        change(&mut status);
        // Packet-ins are dropped by the thousand, so a change of that count alone is not reported.
        let old = self.status.replace(status.clone());
        if status != (EndpointStatus { packet_ins_dropped: status.packet_ins_dropped, ..old }) {
            (self.changed)();
        }
    }

    /// Serves the `number`th connection. `on_hello` is called when the version is agreed.
    async fn serve(
        &self,
        shared: &Shared,
        stream: Stream,
        number: u64,
        on_hello: impl Fn(),
    ) -> SessionEnd {
        let (settings, mut seen) = (self.settings(), ConnectionStatus::default());
        let on_status = |status: &ConnectionStatus| {
            let Some(version) = status.version.filter(|_| *status != seen) else { return };
            if seen.version.is_none() {
                on_hello();
            }
            if seen.version.is_none() && settings.connection.primary {
                tracing::info!(switch = %shared.inspect(|agent| agent.settings().dpid), "{}: connected, {version}", settings.target);
            }
            self.open.borrow_mut().insert(number, status.role);
            self.update(|total| {
                total.packet_ins_dropped += status.packet_ins_dropped - seen.packet_ins_dropped
            });
            seen = status.clone();
        };
        let disconnect = session::serve(shared, stream, &settings.connection, on_status).await;
        self.open.borrow_mut().remove(&number);
        self.update(|_| {});
        SessionEnd { got_hello: seen.version.is_some(), disconnect }
    }

    /// Records why a connection ended, and logs that unless it is the same cause as last time. It
    /// is a warning if the switch closed the connection, because trying again will not help then.
    fn record_error(&self, shared: &Shared, target: &Target, disconnect: &Disconnect) {
        let switch = shared.inspect(|agent| agent.settings().dpid);
        if self.status.borrow().last_error.as_deref() != Some(disconnect.cause()) {
            match disconnect {
                Disconnect::BySwitch(cause) => tracing::warn!(%switch, "{target}: {cause}"),
                Disconnect::ByPeer(cause) => tracing::info!(%switch, "{target}: {cause}"),
            }
        }
        self.update(|status| status.last_error = Some(disconnect.cause().to_owned()));
    }
}

/// How a connection ended.
struct SessionEnd {
    got_hello: bool,
    disconnect: Disconnect,
}

/// The connections to or from one [`Target`]. Dropping it closes them.
pub struct Endpoint {
    settings: Rc<EndpointSettings>,
    tracker: Rc<StatusTracker>,
    /// The task does not own the listener, so that the address is free as soon as this is dropped.
    _listener: Option<Rc<Listener>>,
    _task: Task,
}

impl Endpoint {
    /// Starts to connect or to listen for `service`. `changed` is called when the status changes.
    pub fn open(
        service: &Service,
        settings: EndpointSettings,
        changed: impl Fn() + 'static,
    ) -> io::Result<Self> {
        let target = &settings.target;
        if target.is_encrypted() && settings.tls.is_none() {
            return Err(io::Error::other(format!(
                "{target} needs a private key, a certificate and a CA certificate"
            )));
        }
        let listener =
            target.is_passive().then(|| Listener::bind(target)).transpose()?.map(Rc::new);
        let (shared, settings) = (service.shared.clone(), Rc::new(settings));
        let tracker = Rc::new(StatusTracker {
            settings: settings.clone().into(),
            open: RefCell::default(),
            status: RefCell::default(),
            changed: Box::new(changed),
        });
        let task = match &listener {
            Some(listener) => Task::spawn(listen(
                Rc::downgrade(listener),
                shared,
                settings.clone(),
                tracker.clone(),
            )),
            None => Task::spawn(keep_connected(shared, settings.clone(), tracker.clone())),
        };
        Ok(Self { settings, tracker, _listener: listener, _task: task })
    }

    /// Takes new settings without closing a connection, and returns whether it could. It cannot
    /// if they change what a connection agrees on when it starts, such as the versions or the keys.
    #[doc(hidden)]
    pub fn reconfigure(&mut self, service: &Service, settings: &EndpointSettings) -> bool {
        let mut adapted = EndpointSettings::clone(&self.settings);
        adapted.max_backoff = settings.max_backoff;
        adapted.connection.probe = settings.connection.probe;
        adapted.connection.packet_in_limit = settings.connection.packet_in_limit;
        // As in Open vSwitch, this applies from the next connection on.
        adapted.connection.asynchronous = settings.connection.asynchronous;
        if adapted != *settings {
            return false;
        }
        if adapted != *self.settings {
            self.settings = Rc::new(adapted);
            self.tracker.settings.replace(self.settings.clone());
            service.with_agent(|agent| agent.reconfigure_connections(&settings.connection));
        }
        true
    }

    /// Returns its settings.
    pub fn settings(&self) -> &EndpointSettings {
        &self.settings
    }

    /// Returns its status.
    pub fn status(&self) -> EndpointStatus {
        self.tracker.status.borrow().clone()
    }
}

async fn with_timeout(handshake: impl Future<Output = io::Result<Stream>>) -> io::Result<Stream> {
    timeout(CONNECT_TIMEOUT, handshake)
        .await
        .unwrap_or_else(|_| Err(io::ErrorKind::TimedOut.into()))
}

/// Connects to a controller, and again whenever the connection ends.
async fn keep_connected(
    shared: Rc<Shared>,
    settings: Rc<EndpointSettings>,
    tracker: Rc<StatusTracker>,
) {
    let switch = shared.inspect(|agent| agent.settings().dpid);
    let outage = RefCell::new(Outage::new(switch, &settings.target));
    let mut backoff = FIRST_BACKOFF;
    // Each round lasts until a connection that got past OFPT_HELLO has ended.
    loop {
        let warn_later = async {
            sleep(outage::WARN_AFTER).await;
            if !tracker.status.borrow().connected {
                outage.borrow_mut().warn();
            }
            std::future::pending().await
        };
        let attempts = async {
            loop {
                let started = Instant::now();
                let connect =
                    async { settings.start_tls(socket::connect(&settings.target).await?).await };
                let served = match with_timeout(connect).await {
                    Ok(stream) => {
                        let on_hello = || outage.borrow_mut().connected();
                        tracker.serve(&shared, stream, 0, on_hello).await
                    }
                    Err(error) => {
                        SessionEnd { got_hello: false, disconnect: Disconnect::from(error) }
                    }
                };
                // A controller that accepts and then closes at once does not reset the backoff.
                if served.got_hello && started.elapsed() >= backoff.max(Duration::from_secs(1)) {
                    backoff = FIRST_BACKOFF;
                }
                outage.borrow_mut().attempt_failed(served.disconnect.cause());
                tracker.record_error(&shared, &settings.target, &served.disconnect);
                let max_backoff = tracker.settings().max_backoff;
                sleep(backoff.min(max_backoff)).await;
                backoff = (backoff * 2).min(max_backoff);
                if served.got_hello {
                    break;
                }
            }
        };
        tokio::select! {
            () = warn_later => {}
            () = attempts => {}
        }
    }
}

async fn listen(
    listener: Weak<Listener>,
    shared: Rc<Shared>,
    settings: Rc<EndpointSettings>,
    tracker: Rc<StatusTracker>,
) {
    let mut sessions = JoinSet::new();
    for number in 0.. {
        let accept = |context: &mut std::task::Context<'_>| match listener.upgrade() {
            Some(listener) => listener.poll_accept(context),
            None => std::task::Poll::Pending,
        };
        let accepted = poll_fn(accept).await;
        while sessions.try_join_next().is_some() {}
        let (shared, settings, tracker) = (shared.clone(), settings.clone(), tracker.clone());
        match accepted {
            Ok(_) if sessions.len() >= MAX_CONNECTIONS => {
                let cause = format!("refused a connection: {MAX_CONNECTIONS} are open already");
                tracker.record_error(&shared, &settings.target, &Disconnect::BySwitch(cause));
            }
            Ok(stream) => drop(sessions.spawn_local(async move {
                let disconnect = match with_timeout(settings.start_tls(stream)).await {
                    Ok(stream) => match tracker.serve(&shared, stream, number, || ()).await {
                        SessionEnd { disconnect: Disconnect::ByPeer(_), .. } => return,
                        served => served.disconnect,
                    },
                    Err(error) => Disconnect::from(error),
                };
                tracker.record_error(&shared, &settings.target, &disconnect);
            })),
            // Usually no file descriptors are left. Retrying at once would use a whole core.
            Err(error) => {
                let cause = format!("cannot accept a connection: {error}");
                tracker.record_error(&shared, &settings.target, &Disconnect::BySwitch(cause));
                sleep(Duration::from_millis(100)).await;
            }
        }
    }
}
