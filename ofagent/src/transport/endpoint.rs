//! Endpoints: a controller that the switch keeps dialling, or an address that it listens on.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::future::poll_fn;
use std::io;
use std::rc::{Rc, Weak};
use std::time::{Duration, Instant};

use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use super::outage::{self, Outage};
use super::service::{Shared, Task};
use super::session::Ending;
use super::socket::{self, Listener, Stream};
use super::{Service, Target, Tls, session};
use crate::{ConnectionSettings, ConnectionStatus, Role};

/// The first wait before dialling again. It is short, as a controller that was started along
/// with the switch is soon there; it doubles from then on.
const FIRST_BACKOFF: Duration = Duration::from_millis(50);
/// How long connecting, or a TLS handshake, may take.
const HANDSHAKE: Duration = Duration::from_secs(5);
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
    /// The longest wait between attempts to connect.
    pub max_backoff: Duration,
    /// What an encrypted target needs.
    pub tls: Option<Tls>,
}

impl EndpointSettings {
    /// With Open vSwitch's longest wait, 8 seconds.
    pub fn new(target: Target, mut connection: ConnectionSettings) -> Self {
        connection.name = target.to_string();
        Self { target, connection, max_backoff: Duration::from_secs(8), tls: None }
    }

    async fn secure(&self, stream: Stream) -> io::Result<Stream> {
        match self.tls.as_ref().filter(|_| self.target.is_encrypted()) {
            Some(tls) if self.target.is_passive() => tls.accept(stream).await,
            Some(tls) => tls.connect(stream).await,
            None => Ok(stream),
        }
    }
}

/// How an endpoint is doing.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct EndpointStatus {
    /// Whether a connection has got past its hello.
    pub connected: bool,
    /// The role of the oldest such connection.
    pub role: Role,
    /// What last went wrong.
    pub last_error: Option<String>,
    /// Packet-ins that its connections did not get.
    pub packet_ins_dropped: u64,
}

/// Follows an endpoint's connections, and says when its status changes.
struct Watch {
    open: RefCell<BTreeMap<u64, Role>>,
    status: RefCell<EndpointStatus>,
    changed: Box<dyn Fn()>,
}

impl Watch {
    fn update(&self, change: impl FnOnce(&mut EndpointStatus)) {
        let mut status = self.status.borrow().clone();
        let oldest = self.open.borrow().values().next().copied();
        (status.connected, status.role) = (oldest.is_some(), oldest.unwrap_or_default());
        change(&mut status);
        // Drops come by the thousand, and are not worth a call each.
        let old = self.status.replace(status.clone());
        if status != (EndpointStatus { packet_ins_dropped: status.packet_ins_dropped, ..old }) {
            (self.changed)();
        }
    }

    /// Serves the `number`th connection. `on_hello` is called when the version is agreed.
    async fn serve(
        &self,
        shared: &Shared,
        settings: &EndpointSettings,
        stream: Stream,
        number: u64,
        on_hello: impl Fn(),
    ) -> Served {
        let mut seen = ConnectionStatus::default();
        let observe = |status: &ConnectionStatus| {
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
        let ending = session::serve(shared, stream, &settings.connection, observe).await;
        self.open.borrow_mut().remove(&number);
        self.update(|_| {});
        Served { got_hello: seen.version.is_some(), ending }
    }

    /// Logs a cause once, however often it repeats. It is a warning if waiting will not cure it.
    fn note_error(&self, shared: &Shared, target: &Target, ending: &Ending) {
        let switch = shared.inspect(|agent| agent.settings().dpid);
        if self.status.borrow().last_error.as_deref() != Some(ending.cause()) {
            match ending {
                Ending::Dropped(cause) => tracing::warn!(%switch, "{target}: {cause}"),
                Ending::Lost(cause) => tracing::info!(%switch, "{target}: {cause}"),
            }
        }
        self.update(|status| status.last_error = Some(ending.cause().to_owned()));
    }
}

/// How a connection went.
struct Served {
    got_hello: bool,
    ending: Ending,
}

/// Connections to or from one [`Target`], for as long as this is kept.
pub struct Endpoint {
    settings: Rc<EndpointSettings>,
    watch: Rc<Watch>,
    /// Held here and not by the task, so that the address is free as soon as this is dropped.
    _listener: Option<Rc<Listener>>,
    _task: Task,
}

impl Endpoint {
    /// Starts to dial or listen for `service`. `changed` is called when the status changes.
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
        let watch = Rc::new(Watch {
            open: RefCell::default(),
            status: RefCell::default(),
            changed: Box::new(changed),
        });
        let (shared, settings) = (service.shared.clone(), Rc::new(settings));
        let task = match &listener {
            Some(listener) => Task::spawn(listen(
                Rc::downgrade(listener),
                shared,
                settings.clone(),
                watch.clone(),
            )),
            None => Task::spawn(dial(shared, settings.clone(), watch.clone())),
        };
        Ok(Self { settings, watch, _listener: listener, _task: task })
    }

    /// What it was opened with.
    pub fn settings(&self) -> &EndpointSettings {
        &self.settings
    }

    /// How it is doing.
    pub fn status(&self) -> EndpointStatus {
        self.watch.status.borrow().clone()
    }
}

async fn in_time(handshake: impl Future<Output = io::Result<Stream>>) -> io::Result<Stream> {
    timeout(HANDSHAKE, handshake).await.unwrap_or_else(|_| Err(io::ErrorKind::TimedOut.into()))
}

/// Connects to a controller, and again whenever the connection ends.
async fn dial(shared: Rc<Shared>, settings: Rc<EndpointSettings>, watch: Rc<Watch>) {
    let switch = shared.inspect(|agent| agent.settings().dpid);
    let outage = RefCell::new(Outage::new(switch, &settings.target));
    let mut backoff = FIRST_BACKOFF;
    // Each round lasts until a connection that got past OFPT_HELLO has ended.
    loop {
        let warn_later = async {
            sleep(outage::WARN_AFTER).await;
            if !watch.status.borrow().connected {
                outage.borrow_mut().warn();
            }
            std::future::pending().await
        };
        let attempts = async {
            loop {
                let started = Instant::now();
                let connect =
                    async { settings.secure(socket::connect(&settings.target).await?).await };
                let served = match in_time(connect).await {
                    Ok(stream) => {
                        let on_hello = || outage.borrow_mut().connected();
                        watch.serve(&shared, &settings, stream, 0, on_hello).await
                    }
                    Err(error) => Served { got_hello: false, ending: Ending::from(error) },
                };
                // A controller that accepts and drops us at once does not reset the backoff.
                if served.got_hello && started.elapsed() >= backoff.max(Duration::from_secs(1)) {
                    backoff = FIRST_BACKOFF;
                }
                outage.borrow_mut().attempt_failed(served.ending.cause());
                watch.note_error(&shared, &settings.target, &served.ending);
                sleep(backoff.min(settings.max_backoff)).await;
                backoff = (backoff * 2).min(settings.max_backoff);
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
    watch: Rc<Watch>,
) {
    let mut sessions = JoinSet::new();
    for number in 0.. {
        let accept = |context: &mut std::task::Context<'_>| match listener.upgrade() {
            Some(listener) => listener.poll_accept(context),
            None => std::task::Poll::Pending,
        };
        let accepted = poll_fn(accept).await;
        while sessions.try_join_next().is_some() {}
        let (shared, settings, watch) = (shared.clone(), settings.clone(), watch.clone());
        match accepted {
            Ok(_) if sessions.len() >= MAX_CONNECTIONS => {
                let cause = format!("refused a connection: {MAX_CONNECTIONS} are open already");
                watch.note_error(&shared, &settings.target, &Ending::Dropped(cause));
            }
            Ok(stream) => drop(sessions.spawn_local(async move {
                let ending = match in_time(settings.secure(stream)).await {
                    Ok(stream) => {
                        match watch.serve(&shared, &settings, stream, number, || ()).await {
                            Served { ending: Ending::Lost(_), .. } => return,
                            served => served.ending,
                        }
                    }
                    Err(error) => Ending::from(error),
                };
                watch.note_error(&shared, &settings.target, &ending);
            })),
            // There are probably no descriptors left, and trying again at once would spin.
            Err(error) => {
                let cause = format!("cannot accept a connection: {error}");
                watch.note_error(&shared, &settings.target, &Ending::Dropped(cause));
                sleep(Duration::from_millis(100)).await;
            }
        }
    }
}
