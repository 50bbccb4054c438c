//! The HTTP API of `flowswitch controller pard --api`, which lists and changes the aggregates.

use std::fmt::Display;
use std::net::{IpAddr, SocketAddr};
use std::rc::Rc;

use anyhow::{Context, Result};
use controller::Network;
use controller::apps::pard::Pard;
use controller::runtime::Server;
use hyper::{Method, StatusCode, header};
use serde_json::{Value, json};

use super::aggregate_file::Entry;
use super::running_app::with_app;
use crate::http::{self, Request};

struct Response {
    status: StatusCode,
    body: Value,
}

fn ok(body: Value) -> Response {
    Response { status: StatusCode::OK, body }
}

fn error(status: StatusCode, cause: impl Display) -> Response {
    Response { status, body: json!({ "error": cause.to_string() }) }
}

/// Returns whether a request may come from a web page, which can reach loopback addresses through
/// the user's browser. Such a request has an `Origin` header, or, after DNS rebinding, a `Host`
/// header with a domain name.
fn is_from_a_web_page(request: &Request) -> bool {
    let host = request
        .headers()
        .get(header::HOST)
        .and_then(|host| host.to_str().ok()?.parse::<hyper::http::uri::Authority>().ok());
    let has_domain_name = host.is_some_and(|host| {
        host.host() != "localhost"
            && host.host().trim_matches(['[', ']']).parse::<IpAddr>().is_err()
    });
    has_domain_name || request.headers().contains_key(header::ORIGIN)
}

/// Handles a POST, which adds an aggregate, or a PUT to `name`, which may also replace one.
fn store(
    pard: &mut Pard,
    network: &mut Network<'_>,
    request: &Request,
    name: Option<&str>,
) -> Result<Response, Response> {
    let bad = |cause: &dyn Display| error(StatusCode::BAD_REQUEST, cause);
    let body = request.body().as_ref().ok_or_else(|| {
        error(StatusCode::PAYLOAD_TOO_LARGE, "the body is far too large for an aggregate")
    })?;
    let mut fields: serde_json::Map<String, Value> = serde_json::from_slice(body)
        .map_err(|cause| bad(&format_args!("the body must be a JSON object: {cause}")))?;
    if let Some(name) = name
        && fields.entry("name").or_insert(name.into()) != name
    {
        return Err(bad(&"name: it differs from the one in the path"));
    }
    let entry: Entry =
        serde_path_to_error::deserialize(Value::Object(fields)).map_err(|cause| bad(&cause))?;
    let aggregate = entry.to_aggregate("").map_err(|cause| bad(&cause))?;
    if name.is_none() && pard.aggregates().any(|(name, _)| name == entry.name) {
        return Err(error(
            StatusCode::CONFLICT,
            format_args!("that name is taken: PUT /aggregates/{} changes it", entry.name),
        ));
    }
    let is_new = pard
        .set(network, &entry.name, aggregate)
        .map_err(|cause| error(StatusCode::CONFLICT, cause))?;
    entry.warn_of_host_bits();
    let status = if is_new { StatusCode::CREATED } else { StatusCode::OK };
    Ok(Response { status, body: json!(Entry::new(&entry.name, &aggregate)) })
}

fn handle(
    pard: &mut Pard,
    network: &mut Network<'_>,
    request: &Request,
) -> Result<Response, Response> {
    if is_from_a_web_page(request) {
        return Err(error(
            StatusCode::FORBIDDEN,
            "web pages may not use this API: name the host by its address, and send no Origin",
        ));
    }
    let name = match Vec::from_iter(request.uri().path().split_terminator('/'))[..] {
        ["", "aggregates"] => None,
        ["", "aggregates", name] => Some(name),
        _ => return Err(error(StatusCode::NOT_FOUND, "try /aggregates or /aggregates/NAME")),
    };
    match (request.method(), name) {
        (&Method::GET, None) => {
            let entries = pard.aggregates().map(|(name, aggregate)| Entry::new(name, aggregate));
            Ok(ok(json!(Vec::from_iter(entries))))
        }
        (&Method::POST, None) | (&Method::PUT, Some(_)) => store(pard, network, request, name),
        (&Method::GET | &Method::DELETE, Some(name)) => {
            let found = pard
                .aggregates()
                .find(|&(other, _)| other == name)
                .map(|(name, aggregate)| Entry::new(name, aggregate));
            if request.method() == Method::DELETE {
                pard.remove(network, name);
            }
            found
                .map(|entry| ok(json!(entry)))
                .ok_or_else(|| error(StatusCode::NOT_FOUND, "no aggregate has that name"))
        }
        _ => Err(error(
            StatusCode::METHOD_NOT_ALLOWED,
            "/aggregates takes GET and POST; /aggregates/NAME takes GET, PUT and DELETE",
        )),
    }
}

pub(super) async fn serve(server: Rc<Server>, address: SocketAddr) -> Result<()> {
    let respond = move |request| {
        let response = with_app(&server, |pard, network| {
            handle(pard, network, &request).unwrap_or_else(|error| error)
        });
        let Response { status, body } =
            response.unwrap_or_else(|| error(StatusCode::NOT_FOUND, "this app has no aggregates"));
        http::response(status, "application/json", format!("{body:#}\n"))
    };
    http::start(address, respond)
        .await
        .with_context(|| format!("cannot serve the API on {address}"))
}
