//! Links between the pages, and the pages that other files name.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use regex::Regex;

use super::{pages, project_file};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// Markdown without its fenced blocks.
fn prose(markdown: &str) -> String {
    markdown.split("```").step_by(2).collect()
}

/// The anchors that GitHub makes of a page's headings.
fn anchors(page: &Path) -> BTreeSet<String> {
    let text = prose(&fs::read_to_string(page).unwrap());
    let headings = text.lines().filter(|line| line.starts_with('#'));
    let anchor = |heading: &str| {
        let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        words.chars().filter(|c| c.is_alphanumeric() || "-_".contains(*c)).collect()
    };
    headings.map(anchor).collect()
}

/// Whether `link`, which stands in the file `from`, leads to a file and to a heading in it.
fn leads_somewhere(from: &Path, link: &str) -> bool {
    let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
    let target = if file.is_empty() { from.to_owned() } else { from.with_file_name(file) };
    target.exists() && (anchor.is_empty() || anchors(&target).contains(anchor))
}

fn files_under(directory: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for entry in fs::read_dir(directory).unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            files.extend(files_under(&path));
        } else {
            files.push(path);
        }
    }
    files
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let link = Regex::new(r"\]\(([^)]+)\)").unwrap();
    let (mut count, mut broken) = (0, Vec::new());
    for page in pages().into_iter().chain(["fixtures/README.md".into()]) {
        for found in link.captures_iter(&prose(&project_file(&page))) {
            count += 1;
            if !found[1].starts_with("https://") && !leads_somewhere(&Path::new(ROOT).join(&page), &found[1])
            {
                broken.push(format!("{page}: {}", &found[1]));
            }
        }
    }
    assert_eq!(broken, [""; 0]);
    assert!(count > 100, "only {count} links were found");
}

#[test]
fn every_page_that_the_source_names_exists() {
    let mention = Regex::new(r"docs/[a-z0-9-]+\.md(#[a-z0-9_-]+)?").unwrap();
    let readme = Path::new(ROOT).join("README.md");
    let (mut count, mut broken) = (0, Vec::new());
    for directory in ["console", "deploy", "scripts", "src"] {
        for file in files_under(&Path::new(ROOT).join(directory)) {
            for found in mention.find_iter(&String::from_utf8_lossy(&fs::read(&file).unwrap())) {
                count += 1;
                if !leads_somewhere(&readme, found.as_str()) {
                    broken.push(format!("{}: {}", file.display(), found.as_str()));
                }
            }
        }
    }
    assert_eq!(broken, [""; 0]);
    assert!(count > 5, "only {count} mentions were found");
}

#[test]
fn the_readmes_table_has_every_page() {
    let readme = project_file("README.md");
    let table = readme.split_once("\n## Manual\n").unwrap().1;
    let mut missing = pages();
    missing.retain(|page| page != "README.md" && !table.contains(&format!("]({page})")));
    assert_eq!(missing, [""; 0]);
}
