//! A small HTTP server, for metrics and for the REST APIs of controller apps.

use std::convert::Infallible;
use std::net::{Ipv4Addr, SocketAddr};
use std::rc::Rc;
use std::time::Duration;

use http_body_util::{BodyExt, Limited};
use hyper::body::{Bytes, Incoming};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Response, StatusCode, header};
use hyper_util::rt::TokioIo;
use tokio::net::TcpListener;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

const MAX_CLIENTS: usize = 64;
const CLIENT_TIMEOUT: Duration = Duration::from_secs(10);
const MAX_BODY_BYTES: usize = 64 << 10;

/// A request. Its body is `None` if it was larger than [`MAX_BODY_BYTES`].
pub(crate) type Request = hyper::Request<Option<Bytes>>;

/// Reads `IP:PORT`, or `PORT`, which means that port on the loopback address.
pub(crate) fn address(text: &str) -> Result<SocketAddr, &'static str> {
    let port = text.strip_prefix("localhost").unwrap_or(text).trim_start_matches(':').parse();
    let local = port.map(|port| SocketAddr::new(Ipv4Addr::LOCALHOST.into(), port)).ok();
    local.or(text.parse().ok()).ok_or("it needs PORT or IP:PORT")
}

pub(crate) fn response(
    status: StatusCode,
    content_type: &'static str,
    body: String,
) -> Response<String> {
    let mut response = Response::new(body);
    *response.status_mut() = status;
    response
        .headers_mut()
        .insert(header::CONTENT_TYPE, header::HeaderValue::from_static(content_type));
    response
}

/// Serves in the background, for as long as the process runs.
pub(crate) async fn start(
    address: SocketAddr,
    respond: impl Fn(Request) -> Response<String> + 'static,
) -> std::io::Result<()> {
    let (listener, respond) = (TcpListener::bind(address).await?, Rc::new(respond));
    tokio::task::spawn_local(async move {
        let mut clients = JoinSet::new();
        loop {
            while clients.try_join_next().is_some() {}
            if clients.len() >= MAX_CLIENTS {
                clients.join_next().await;
            }
            let Ok((stream, _)) = listener.accept().await else {
                sleep(Duration::from_millis(100)).await;
                continue;
            };
            let respond = respond.clone();
            let service = service_fn(move |request: hyper::Request<Incoming>| {
                let ((head, body), respond) = (request.into_parts(), respond.clone());
                async move {
                    let body = Limited::new(body, MAX_BODY_BYTES)
                        .collect()
                        .await
                        .ok()
                        .map(|body| body.to_bytes());
                    Ok::<_, Infallible>(respond(Request::from_parts(head, body)))
                }
            });
            let connection = http1::Builder::new()
                .keep_alive(false)
                .serve_connection(TokioIo::new(stream), service);
            clients.spawn_local(timeout(CLIENT_TIMEOUT, connection));
        }
    });
    Ok(())
}
