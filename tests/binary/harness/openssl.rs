//! The real openssl, which makes the keys and certificates.

use std::path::Path;
use std::process::Command;

#[track_caller]
pub fn openssl(directory: &Path, arguments: &str) {
    let output = Command::new("openssl").current_dir(directory).args(arguments.split_whitespace()).output();
    let output = output.expect("this test needs openssl");
    assert!(output.status.success(), "openssl {arguments}: {}", String::from_utf8_lossy(&output.stderr));
}
