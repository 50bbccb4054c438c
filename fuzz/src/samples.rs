//! The sample inputs, for the tests that replay and mutate them.

/// Returns the sorted paths in a folder under `samples/`.
pub(crate) fn paths(folder: &str) -> Vec<std::path::PathBuf> {
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("samples").join(folder);
    let mut paths = Vec::from_iter(folder.read_dir().unwrap().map(|entry| entry.unwrap().path()));
    paths.sort();
    paths
}
