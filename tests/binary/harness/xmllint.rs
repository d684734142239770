//! The independent judge of XML.

use std::process::Command;

/// For each document, what `xmllint` holds against it under a schema in `schemas/`, if anything.
pub fn xmllint(schema: &str, documents: &[impl AsRef<str>]) -> Vec<Result<(), String>> {
    let directory = tempfile::tempdir().unwrap();
    let names: Vec<_> = (0..documents.len()).map(|index| format!("d{index}.xml")).collect();
    for (name, document) in names.iter().zip(documents) {
        std::fs::write(directory.path().join(name), document.as_ref()).unwrap();
    }
    let schema = format!("{}/schemas/{schema}", env!("CARGO_MANIFEST_DIR"));
    let mut command = Command::new("xmllint");
    command.current_dir(directory.path()).args(["--noout", "--nonet", "--schema", &schema]).args(&names);
    let report = command.output().expect("this test needs xmllint").stderr;
    let report = String::from_utf8_lossy(&report);
    assert!(!report.contains("failed to compile"), "{report}");
    let verdict = |name: &String| {
        let lines: Vec<_> = report.lines().filter(|line| line.starts_with(name.as_str())).collect();
        if lines == [format!("{name} validates")] { Ok(()) } else { Err(lines.join("\n")) }
    };
    names.iter().map(verdict).collect()
}
