//! PARD's aggregates as users give them: in a file, or over HTTP.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::Path;
use std::rc::Rc;

use anyhow::{Context, Result};
use controller::app::{Controller, Network};
use controller::apps::pard::{Aggregate, Ipv4Net, Pard};
use controller::runtime::Server;
use hyper::{Method, StatusCode, header};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use switch::PortNo;

use crate::http::{self, Request};
use lab::settings::{self, Count, SettingError, SettingsFile, require};

const LONGEST_NAME: usize = 64;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Entry {
    name: String,
    source: Option<String>,
    destination: Option<String>,
    port: Count<1, { PortNo::MAX.0 as usize }>,
    switch: Option<String>,
}

impl Entry {
    fn of((name, aggregate): (&str, &Aggregate)) -> Self {
        let [source, destination] =
            [aggregate.source, aggregate.destination].map(|prefix| Some(prefix.to_string()));
        Self {
            name: name.to_owned(),
            source,
            destination,
            port: Count(aggregate.port.0 as usize),
            switch: aggregate.switch.map(|dpid| dpid.to_string()),
        }
    }

    /// `within` is what stands before its keys in a complaint.
    fn aggregate(&self, within: &str) -> Result<Aggregate, SettingError> {
        let is_plain =
            self.name.chars().all(|letter| letter.is_ascii_alphanumeric() || "-_".contains(letter));
        require(
            is_plain && (1..=LONGEST_NAME).contains(&self.name.len()),
            format_args!("{within}name"),
            format_args!("it needs 1 to {LONGEST_NAME} letters, digits, - or _"),
        )?;
        let prefix = |key: &str, text: &Option<String>| {
            let text = text.as_deref().unwrap_or("0.0.0.0/0");
            let parsed =
                text.parse::<Ipv4Net>().or_else(|_| text.parse::<Ipv4Addr>().map(Into::into));
            parsed.map_err(|_| {
                SettingError::new(
                    format_args!("{within}{key}"),
                    format_args!("{text:?} is not a prefix such as 10.0.0.0/24"),
                )
            })
        };
        let mut aggregate = Aggregate::new(
            prefix("source", &self.source)?,
            prefix("destination", &self.destination)?,
            PortNo(self.port.0 as u32),
        );
        aggregate.switch = self
            .switch
            .as_deref()
            .map(settings::dpid)
            .transpose()
            .map_err(|cause| SettingError::new(format_args!("{within}switch"), cause))?;
        Ok(aggregate)
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct AggregateFile {
    #[serde(default)]
    aggregate: Vec<Entry>,
}

impl SettingsFile for AggregateFile {
    fn check(&self) -> Result<(), SettingError> {
        let mut names = BTreeSet::new();
        self.aggregate.iter().enumerate().try_for_each(|(index, entry)| {
            entry.aggregate(&format!("aggregate[{index}]."))?;
            require(
                names.insert(&entry.name),
                format_args!("aggregate[{index}].name"),
                "an earlier aggregate has that name",
            )
        })
    }
}

fn with_pard<R>(server: &Server, work: impl FnOnce(&mut Pard, &mut Network<'_>) -> R) -> Option<R> {
    server.with_process(|process, now| {
        process.edit(now, |controller: &mut Controller<Pard>, channels| {
            controller.with_app(channels, work)
        })
    })
}

pub(super) fn load(server: &Server, path: &Path) -> Result<()> {
    for entry in settings::read::<AggregateFile>(path)?.aggregate {
        let aggregate = entry.aggregate("")?;
        with_pard(server, |pard, network| pard.set(network, &entry.name, aggregate))
            .transpose()
            .with_context(|| format!("cannot add {:?} of {}", entry.name, path.display()))?;
    }
    Ok(())
}

type Answer = (StatusCode, Value);

fn complaint(status: StatusCode, cause: impl Display) -> Answer {
    (status, json!({ "error": cause.to_string() }))
}

/// A page in the user's browser can reach loopback too. It gives itself away by its origin, or
/// by a host name that was made to lead here.
fn is_from_a_page(request: &Request) -> bool {
    let host = request
        .headers()
        .get(header::HOST)
        .and_then(|host| host.to_str().ok()?.parse::<hyper::http::uri::Authority>().ok());
    let is_named = host.is_some_and(|host| {
        host.host() != "localhost"
            && host.host().trim_matches(['[', ']']).parse::<IpAddr>().is_err()
    });
    is_named || request.headers().contains_key(header::ORIGIN)
}

/// Adds an aggregate. One that is put at its `name` may replace another.
fn store(
    pard: &mut Pard,
    network: &mut Network<'_>,
    request: &Request,
    name: Option<&str>,
) -> Result<Answer, Answer> {
    let bad = |cause: &dyn Display| complaint(StatusCode::BAD_REQUEST, cause);
    let body = request.body().as_ref().ok_or_else(|| {
        complaint(StatusCode::PAYLOAD_TOO_LARGE, "the body is far too large for an aggregate")
    })?;
    let mut fields: serde_json::Map<String, Value> = serde_json::from_slice(body)
        .map_err(|error| bad(&format_args!("the body must be a JSON object: {error}")))?;
    if let Some(name) = name
        && fields.entry("name").or_insert(name.into()) != name
    {
        return Err(bad(&"name: it differs from the one in the path"));
    }
    let entry: Entry =
        serde_path_to_error::deserialize(Value::Object(fields)).map_err(|error| bad(&error))?;
    let aggregate = entry.aggregate("").map_err(|mistake| bad(&mistake))?;
    if name.is_none() && pard.aggregates().any(|(name, _)| name == entry.name) {
        return Err(complaint(
            StatusCode::CONFLICT,
            format_args!("that name is taken: PUT /aggregates/{} changes it", entry.name),
        ));
    }
    let is_new = pard
        .set(network, &entry.name, aggregate)
        .map_err(|refusal| complaint(StatusCode::CONFLICT, refusal))?;
    Ok((
        if is_new { StatusCode::CREATED } else { StatusCode::OK },
        json!(Entry::of((&entry.name, &aggregate))),
    ))
}

fn answer(pard: &mut Pard, network: &mut Network<'_>, request: &Request) -> Result<Answer, Answer> {
    if is_from_a_page(request) {
        return Err(complaint(
            StatusCode::FORBIDDEN,
            "web pages may not use this: name the host by its address, and send no Origin",
        ));
    }
    let name = match Vec::from_iter(request.uri().path().split_terminator('/'))[..] {
        ["", "aggregates"] => None,
        ["", "aggregates", name] => Some(name),
        _ => return Err(complaint(StatusCode::NOT_FOUND, "try /aggregates or /aggregates/NAME")),
    };
    match (request.method(), name) {
        (&Method::GET, None) => {
            Ok((StatusCode::OK, json!(Vec::from_iter(pard.aggregates().map(Entry::of)))))
        }
        (&Method::POST, None) | (&Method::PUT, Some(_)) => store(pard, network, request, name),
        (&Method::GET | &Method::DELETE, Some(name)) => {
            let found = pard.aggregates().find(|found| found.0 == name).map(Entry::of);
            if request.method() == Method::DELETE {
                pard.remove(network, name);
            }
            found
                .map(|entry| (StatusCode::OK, json!(entry)))
                .ok_or_else(|| complaint(StatusCode::NOT_FOUND, "no aggregate has that name"))
        }
        _ => Err(complaint(
            StatusCode::METHOD_NOT_ALLOWED,
            "/aggregates takes GET and POST; /aggregates/NAME takes GET, PUT and DELETE",
        )),
    }
}

pub(super) async fn serve(server: Rc<Server>, address: SocketAddr) -> Result<()> {
    let respond = move |request| {
        let answered = with_pard(&server, |pard, network| {
            answer(pard, network, &request).unwrap_or_else(|complaint| complaint)
        });
        let (status, body) = answered
            .unwrap_or_else(|| complaint(StatusCode::NOT_FOUND, "this app has no aggregates"));
        http::response(status, "application/json", format!("{body:#}\n"))
    };
    http::start(address, respond)
        .await
        .with_context(|| format!("cannot serve the API on {address}"))
}
