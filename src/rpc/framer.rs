//! Splitting a stream of JSON into messages.

use serde_json::Value;

/// Finds the end of each message by counting braces, because JSON-RPC has no length field. Each
/// byte is scanned once, even if a message arrives in many pieces.
#[derive(Default)]
pub(crate) struct Framer {
    /// The bytes that have been received and not yet returned as a message.
    pub(crate) bytes: Vec<u8>,
    scanned: usize,
    depth: usize,
    quoted: bool,
    escaped: bool,
}

impl Framer {
    pub(crate) fn next(&mut self) -> Option<serde_json::Result<Value>> {
        while let Some(&byte) = self.bytes.get(self.scanned) {
            self.scanned += 1;
            match byte {
                _ if self.escaped => self.escaped = false,
                b'"' => self.quoted = !self.quoted,
                _ if self.quoted => self.escaped = byte == b'\\',
                b'{' => self.depth += 1,
                b'}' if self.depth > 1 => self.depth -= 1,
                b'}' => {
                    let message = serde_json::from_slice(&self.bytes[..self.scanned]);
                    self.bytes.drain(..self.scanned);
                    (self.scanned, self.depth) = (0, 0);
                    return Some(message);
                }
                _ => {}
            }
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn messages_are_found_however_they_are_cut() {
        let messages = [json!({"a": "}\"{\\", "b": {"c": [{}]}}), json!({})];
        let (mut framer, mut found) = (Framer::default(), Vec::new());
        for byte in format!("{}\n{}", messages[0], messages[1]).bytes() {
            framer.bytes.push(byte);
            found.extend(framer.next().transpose().unwrap());
        }
        assert_eq!(found, messages);
    }
}
