//! A stopped store whose content the test knows, to be damaged again and again.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Output;

use serde_json::json;

use super::embedded;
use super::workload::{list, list_path};
use crate::harness::Server;

/// The content of a directory, by path within it.
pub type Files = BTreeMap<PathBuf, Vec<u8>>;

pub struct Specimen {
    pub server: Server,
    pub files: Files,
    /// What was last acknowledged of each subscriber. `None` for one who was deleted.
    subscribers: Vec<Option<Subscriber>>,
}

struct Subscriber {
    username: String,
    list: Option<String>,
}

/// The subscribers of whom a server does not say what was acknowledged, by number.
#[derive(Debug, Default, PartialEq)]
pub struct Deviations {
    /// It says that it cannot read them.
    pub failed: Vec<usize>,
    /// It says something else, such as that there is no such subscriber.
    pub wrong: Vec<usize>,
}

impl Specimen {
    /// The server is left running.
    pub fn new(subscribers: usize) -> Self {
        let server = embedded("limits.history_entries = 2");
        let mut specimen = Self { server, files: Files::new(), subscribers: Vec::new() };
        for n in 0..subscribers {
            let username = format!("first-{n}");
            specimen
                .server
                .provision(&id(n), json!({"identities": [identity(n)], "ut": {"username": username}}));
            specimen.subscribers.push(Some(Subscriber { username, list: None }));
        }
        specimen
    }

    /// Changes some subscribers and deletes others. The lists are large, so that sled uses segments again.
    pub fn churn(&mut self, round: usize) {
        for (n, known) in self.subscribers.iter_mut().enumerate() {
            let Some(subscriber) = known else { continue };
            if n % 3 == round % 3 {
                subscriber.username = format!("round-{round}-{n}");
                self.server.patch(&id(n), json!({"ut": {"username": subscriber.username}}));
            }
            if n % 40 == 0 {
                let text = subscriber.list.insert(list(&format!("round-{round}"), 30_000));
                let answer = self.server.ut(&identity(n), "PUT", &list_path(&identity(n)), text);
                assert!(matches!(answer.status, 200 | 201), "{answer:?}");
            } else if n % 29 == round {
                self.server.api("DELETE", &format!("/subscribers/{}", id(n)), "").expect(204);
                *known = None;
            }
        }
    }

    pub fn delete(&mut self, n: usize) {
        self.server.api("DELETE", &format!("/subscribers/{}", id(n)), "").expect(204);
        self.subscribers[n] = None;
    }

    pub fn stop(mut self) -> Self {
        assert!(self.server.stop().success());
        self.keep()
    }

    /// After a start, sled no longer replays the writes so far, and reads a page only when it is needed.
    pub fn restart_and_stop(mut self) -> Self {
        self.server.crash_and_restart();
        self.stop()
    }

    pub fn crash(mut self) -> Self {
        self.server.crash();
        self.keep()
    }

    /// Stops the server, and puts `files` in the store's place.
    pub fn install(&mut self, files: &Files) {
        self.server.crash();
        fs::remove_dir_all(self.data()).unwrap();
        fs::create_dir_all(self.data().join("blobs")).unwrap();
        files.iter().for_each(|(name, content)| fs::write(self.data().join(name), content).unwrap());
    }

    pub fn data(&self) -> PathBuf {
        self.server.directory().join("data")
    }

    /// The exit status of a command, and all that it has said.
    pub fn run(&self, arguments: &[&str]) -> (i32, String) {
        let Output { status, stdout, stderr } = self.server.command().args(arguments).output().unwrap();
        (status.code().unwrap(), String::from_utf8([stdout, stderr].concat()).unwrap())
    }

    /// Runs `simservd salvage`, and starts the server on the new store.
    pub fn salvage(&mut self) -> (i32, String) {
        self.server.crash();
        let before = read(&self.data());
        let (status, text) = self.run(&["salvage", "salvaged"]);
        assert!(read(&self.data()) == before, "the salvage has changed the damaged store");
        assert!(text.contains("Salvaged "), "{text}");
        fs::remove_dir_all(self.data()).unwrap();
        fs::rename(self.server.directory().join("salvaged"), self.data()).unwrap();
        self.server.crash_and_restart();
        (status, text)
    }

    /// Asks for every subscriber by id, by identity, and for their list.
    pub fn deviations(&self) -> Deviations {
        let mut deviations = Deviations::default();
        for (n, known) in self.subscribers.iter().enumerate() {
            let by_id = self.server.api("GET", &format!("/subscribers/{}", id(n)), "");
            let route = format!("/subscribers?identity={}", identity(n).replace('+', "%2B"));
            let by_identity = self.server.api("GET", &route, "");
            let found =
                |answer: &crate::harness::Response| answer.json()["items"].as_array().unwrap().clone();
            let mut answers = vec![];
            match known {
                Some(Subscriber { username, list }) => {
                    let is_right = |found: &serde_json::Value| {
                        found["id"] == id(n) && found["ut"]["username"] == *username
                    };
                    answers.push((by_id.status, by_id.status == 200 && is_right(&by_id.json())));
                    answers.push((
                        by_identity.status,
                        by_identity.status == 200 && found(&by_identity).iter().any(is_right),
                    ));
                    if let Some(list) = list {
                        let answer = self.server.ut(&identity(n), "GET", &list_path(&identity(n)), "");
                        answers.push((answer.status, answer.body == *list));
                    }
                }
                None => {
                    answers.push((by_id.status, by_id.status == 404));
                    answers.push((
                        by_identity.status,
                        by_identity.status == 200 && found(&by_identity).is_empty(),
                    ));
                }
            }
            if answers.iter().any(|(status, is_right)| !is_right && *status != 503) {
                deviations.wrong.push(n);
            } else if answers.iter().any(|(status, _)| *status == 503) {
                deviations.failed.push(n);
            }
        }
        deviations
    }

    fn keep(mut self) -> Self {
        self.files = read(&self.data());
        self
    }
}

pub fn id(n: usize) -> String {
    format!("s{n}")
}

pub fn identity(n: usize) -> String {
    format!("tel:+1555020{n:04}")
}

pub fn read(directory: &Path) -> Files {
    let entries =
        [directory.to_owned(), directory.join("blobs")].into_iter().flat_map(fs::read_dir).flatten();
    let files = entries.map(|entry| entry.unwrap().path()).filter(|path| path.is_file());
    files.map(|path| (path.strip_prefix(directory).unwrap().into(), fs::read(path).unwrap())).collect()
}

pub fn data_file(files: &mut Files) -> &mut Vec<u8> {
    files.get_mut(Path::new("db")).unwrap()
}

/// Every place in the data file at which `text` stands.
pub fn places_of(files: &Files, text: &str) -> Vec<usize> {
    memchr::memmem::find_iter(&files[Path::new("db")], text).collect()
}
