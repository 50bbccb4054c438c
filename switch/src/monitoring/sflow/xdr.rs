//! The XDR encoding (RFC 4506) of sFlow's structures.

use bytes::BufMut;

/// A 32-bit counter or gauge whose value is not known.
pub(super) const UNKNOWN: u32 = u32::MAX;

pub(super) fn put_words(out: &mut Vec<u8>, words: &[u32]) {
    for &word in words {
        out.put_u32(word);
    }
}

/// Writes bytes after their length, and pads them to whole words.
pub(super) fn put_opaque(out: &mut Vec<u8>, bytes: &[u8]) {
    out.put_u32(bytes.len() as u32);
    out.put_slice(bytes);
    out.put_bytes(0, bytes.len().wrapping_neg() % 4);
}

/// A list of samples or of records, each of which has a format and a length.
#[derive(Default)]
pub(super) struct List {
    count: u32,
    bytes: Vec<u8>,
}

impl List {
    pub(super) fn push(&mut self, format: u32, put_body: impl FnOnce(&mut Vec<u8>)) {
        put_words(&mut self.bytes, &[format, 0]);
        let start = self.bytes.len();
        put_body(&mut self.bytes);
        let length = (self.bytes.len() - start) as u32;
        self.bytes[start - 4..start].copy_from_slice(&length.to_be_bytes());
        self.count += 1;
    }

    /// The length of the entries, in bytes.
    pub(super) fn len(&self) -> usize {
        self.bytes.len()
    }

    pub(super) fn put(&self, out: &mut Vec<u8>) {
        out.put_u32(self.count);
        out.put_slice(&self.bytes);
    }
}
