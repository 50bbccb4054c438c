//! A snapshot as the JSON that `delegation.py` reads, and the requests in its reply.

use std::collections::BTreeMap;

use pbce::{Refusal, Request, Snapshot};
use serde::{Deserialize, Serialize};
use serde_json::json;
use switch::{Dpid, PortNo};

use crate::ScriptError;
use crate::process::{self, Process};

#[derive(Serialize)]
struct RefusedRequest {
    request: String,
    port: Option<u32>,
    reason: String,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Reply {
    Evict { port: u32, through: Option<u32> },
    Revoke { port: u32 },
}

/// Makes the questions of one proxy.
pub(super) struct Questions {
    seed: u64,
    /// The refusals that the script has not been told of.
    refusals: BTreeMap<Dpid, Vec<RefusedRequest>>,
}

impl Questions {
    pub(super) fn new(seed: u64) -> Self {
        Self { seed, refusals: BTreeMap::new() }
    }

    pub(super) fn refused(&mut self, switch: Dpid, request: Request, reason: Refusal) {
        let port = match request {
            Request::Evict { port, .. } | Request::Revoke { port } => Some(port.0),
            _ => None,
        };
        let (request, reason) = (request.to_string(), reason.to_string());
        self.refusals.entry(switch).or_default().push(RefusedRequest { request, port, reason });
    }

    pub(super) fn about(&mut self, switch: &Snapshot) -> Question {
        let refusals = self.refusals.remove(&switch.dpid).unwrap_or_default();
        Question(json!({ "seed": self.seed, "switch": switch, "refusals": refusals }).to_string())
    }
}

pub(super) struct Question(String);

impl Question {
    /// Waits for the script's requests.
    pub(super) fn ask(&self, process: &mut Process) -> Result<Vec<Request>, ScriptError> {
        process.send(process::Request::Decide, &[self.0.as_bytes()])?;
        let replies: Vec<Reply> =
            serde_json::from_slice(&process.receive()?).map_err(|_| process.corrupted())?;
        let request = |reply| match reply {
            Reply::Evict { port, through } => {
                Request::Evict { port: PortNo(port), through: through.map(PortNo) }
            }
            Reply::Revoke { port } => Request::Revoke { port: PortNo(port) },
        };
        Ok(replies.into_iter().map(request).collect())
    }
}
