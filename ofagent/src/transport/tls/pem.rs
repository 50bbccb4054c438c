//! Reading and writing the PEM files of keys and certificates.

use std::io::{self, Read, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use data_encoding::BASE64;
use tokio_rustls::rustls::pki_types::pem::PemObject;

const MAX_FILE_BYTES: u64 = 16 << 20;

/// The error for a file that cannot serve as `what`.
pub(super) fn unusable(what: &str, path: &Path, cause: impl std::fmt::Display) -> io::Error {
    io::Error::other(format!("cannot use {} as the {what}: {cause}", path.display()))
}

/// Reads at least one item. The file may have a byte-order mark, or be in UTF-16.
pub(super) fn read<T: PemObject>(what: &str, path: &Path) -> io::Result<Vec<T>> {
    let mut text = Vec::new();
    let read = std::fs::File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut text));
    if read.map_err(|error| unusable(what, path, error))? as u64 > MAX_FILE_BYTES {
        let cause = format_args!("it is larger than {} MB", MAX_FILE_BYTES >> 20);
        return Err(unusable(what, path, cause));
    }
    text.retain(|&byte| byte.is_ascii() && byte != 0);
    let items = T::pem_slice_iter(&text)
        .collect::<Result<Vec<_>, _>>()
        .map_err(|error| unusable(what, path, error))?;
    if items.is_empty() {
        Err(unusable(what, path, format_args!("it holds no {what} in PEM format")))
    } else {
        Ok(items)
    }
}

/// Writes a certificate to a new, read-only file. It fails if the file exists.
pub(super) fn create_certificate(path: &Path, der: &[u8]) -> io::Result<()> {
    // 48 bytes give the 64 characters of a PEM line (RFC 7468, 2).
    let lines: String = der.chunks(48).map(|bytes| BASE64.encode(bytes) + "\n").collect();
    let text = format!("-----BEGIN CERTIFICATE-----\n{lines}-----END CERTIFICATE-----\n");
    let mut file = std::fs::File::options().write(true).create_new(true).mode(0o444).open(path)?;
    file.write_all(text.as_bytes()).inspect_err(|_| _ = std::fs::remove_file(path))
}
