//! The bundles that a connection has opened and not yet committed.
//!
//! A bundle is discarded when a request opens it again, adds to it or closes it after it was closed,
//! or gives other flags (OpenFlow 1.4.0, 7.3.9.5 to 7.3.9.8).

use std::collections::BTreeMap;

use switch::FlowMod;

use crate::wire::bundle::BundleHeader;
use crate::wire::error::OfpError::{self, *};
use crate::wire::request::Request;

/// The most bundles that one connection may have open.
const MAX_BUNDLES: usize = 64;

/// A message in a bundle.
pub(crate) struct BundledRequest {
    pub(crate) request: Request,
    /// The message as it was sent, which an error or an `OFPT_REQUESTFORWARD` repeats.
    pub(crate) message: Box<[u8]>,
}

impl BundledRequest {
    /// Estimates its memory. Decoded actions take up to four times their length on the wire.
    fn bytes(&self) -> usize {
        size_of::<Self>() + 5 * self.message.len()
    }
}

struct Bundle {
    flags: u16,
    is_closed: bool,
    requests: Vec<BundledRequest>,
}

#[derive(Default)]
pub(crate) struct Bundles {
    by_id: BTreeMap<u32, Bundle>,
    bytes: usize,
}

impl Bundles {
    /// Returns the memory that the bundles hold.
    pub(crate) fn bytes(&self) -> usize {
        self.bytes
    }

    /// Returns a bundle that can be added to. If it does not exist, it is opened.
    fn get_or_open(&mut self, header: BundleHeader) -> Result<&mut Bundle, OfpError> {
        if header.has_unknown_flags() {
            return Err(OFPBFC_BAD_FLAGS);
        }
        if !self.by_id.contains_key(&header.id) && self.by_id.len() >= MAX_BUNDLES {
            return Err(OFPBFC_OUT_OF_BUNDLES);
        }
        let new = Bundle { flags: header.flags, is_closed: false, requests: Vec::new() };
        match self.by_id.entry(header.id).or_insert(new) {
            bundle if bundle.is_closed => Err(OFPBFC_BUNDLE_CLOSED),
            bundle if bundle.flags != header.flags => Err(OFPBFC_BAD_FLAGS),
            bundle => Ok(bundle),
        }
    }

    fn remove(&mut self, id: u32) -> Result<Bundle, OfpError> {
        let bundle = self.by_id.remove(&id).ok_or(OFPBFC_BAD_ID)?;
        self.bytes -= bundle.requests.iter().map(BundledRequest::bytes).sum::<usize>();
        Ok(bundle)
    }

    fn discard_on_error(&mut self, id: u32, result: Result<(), OfpError>) -> Result<(), OfpError> {
        result.inspect_err(|_| _ = self.remove(id))
    }

    pub(crate) fn open(&mut self, header: BundleHeader) -> Result<(), OfpError> {
        if self.by_id.contains_key(&header.id) {
            return self.discard_on_error(header.id, Err(OFPBFC_BAD_ID));
        }
        self.get_or_open(header).map(drop)
    }

    /// Adds a request, unless it needs more than `free_bytes` of memory.
    pub(crate) fn add(
        &mut self,
        header: BundleHeader,
        request: BundledRequest,
        free_bytes: usize,
    ) -> Result<(), OfpError> {
        let bytes = request.bytes();
        // The bundle keeps the requests that it has accepted (OpenFlow 1.4.0, 6.8.3). If it were
        // discarded, the next add would open it again, and a commit would succeed without them.
        if bytes > free_bytes {
            return Err(OFPBFC_MSG_TOO_MANY);
        }
        let added = self.get_or_open(header).map(|bundle| bundle.requests.push(request));
        self.discard_on_error(header.id, added)?;
        self.bytes += bytes;
        Ok(())
    }

    pub(crate) fn close(&mut self, header: BundleHeader) -> Result<(), OfpError> {
        if !self.by_id.contains_key(&header.id) {
            return Err(OFPBFC_BAD_ID);
        }
        let closed = self.get_or_open(header).map(|bundle| bundle.is_closed = true);
        self.discard_on_error(header.id, closed)
    }

    /// This succeeds for any bundle that exists, whatever the flags (OpenFlow 1.4.0, 7.3.9.9).
    pub(crate) fn discard(&mut self, id: u32) -> Result<(), OfpError> {
        self.remove(id).map(drop)
    }

    /// Removes a bundle, and returns the requests to commit.
    pub(crate) fn take_for_commit(
        &mut self,
        header: BundleHeader,
    ) -> Result<Vec<BundledRequest>, OfpError> {
        let bundle = self.remove(header.id)?;
        if bundle.flags == header.flags { Ok(bundle.requests) } else { Err(OFPBFC_BAD_FLAGS) }
    }

    pub(crate) fn flow_mods(&self, id: u32) -> impl Iterator<Item = &FlowMod> {
        let requests = self.by_id.get(&id).into_iter().flat_map(|bundle| &bundle.requests);
        requests.filter_map(|bundled| match &bundled.request {
            Request::FlowMod { command, .. } => Some(command),
            _ => None,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_bundle_keeps_the_requests_that_it_has_accepted() {
        let (mut bundles, header) = (Bundles::default(), BundleHeader { id: 1, flags: 0 });
        let request = || BundledRequest { request: Request::Ignored, message: Box::default() };
        assert_eq!(bundles.add(header, request(), usize::MAX), Ok(()));
        assert_eq!(bundles.add(header, request(), 0), Err(OFPBFC_MSG_TOO_MANY));
        assert_eq!(bundles.take_for_commit(header).map(|requests| requests.len()), Ok(1));
        assert_eq!(bundles.bytes(), 0);
    }
}
