//! The console's files, as the binary serves them.

use std::fs;
use std::path::{Path, PathBuf};

use crate::harness::{Server, send};

#[test]
fn every_file_is_served_without_a_token_under_a_strict_policy() {
    let server = Server::start("");
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("console");
    let files = files_in(&root);
    assert!(files.contains(&root.join("index.html")));
    for file in files {
        let name = file.strip_prefix(&root).unwrap().to_str().unwrap();
        let media_type = match name.rsplit('.').next().unwrap() {
            "ts" => continue,
            "js" => "text/javascript",
            "svg" => "image/svg+xml",
            other => &format!("text/{other}"),
        };
        let target = if name == "index.html" { "/".into() } else { format!("/console/{name}") };
        let response = send(server.admin, "GET", &target, &[], "");
        assert_eq!(response.status, 200, "{name} is not in the list of src/admin/console.rs");
        assert!(response.header("Content-Type").unwrap().starts_with(media_type), "{name}");
        let policy = response.header("Content-Security-Policy").unwrap();
        assert!(policy.starts_with("default-src 'none'") && !policy.contains("unsafe"), "{policy}");
        for sink in ["innerHTML", "outerHTML", "insertAdjacentHTML", "document.write"] {
            assert!(!response.body.contains(sink), "{name} could turn text into markup with {sink}");
        }
    }
}

fn files_in(directory: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(directory).unwrap().map(|entry| entry.unwrap().path());
    entries.flat_map(|path| if path.is_dir() { files_in(&path) } else { vec![path] }).collect()
}
