//! Which of a file's columns, or of a line's members, an import takes.

use std::collections::BTreeSet;
use std::sync::{Mutex, PoisonError};

use serde_json::{Map, Value};

#[derive(Debug, Default)]
pub struct Selection {
    /// The headings or members that the user wants left out.
    pub ignored: Vec<String>,
    /// A vendor's sheet has the keys of every SIM, which belong here only if the user says so.
    pub takes_sim_keys: bool,
    /// What the file has and we have left out without being told to.
    skipped: Mutex<BTreeSet<String>>,
}

impl Selection {
    pub fn new(ignored: Vec<String>, takes_sim_keys: bool) -> Self {
        Self { ignored, takes_sim_keys, skipped: Mutex::default() }
    }

    /// The members of a JSON line that are taken.
    pub fn members(&self, mut members: Map<String, Value>) -> Map<String, Value> {
        members.retain(|name, _| !self.ignored.contains(name));
        if !self.takes_sim_keys
            && let Some(Value::Object(sim)) = members.get_mut("sim")
        {
            for name in ["k", "opc"] {
                if sim.remove(name).is_some() {
                    self.skip(format!("sim.{name}"));
                }
            }
        }
        members
    }

    pub fn skip(&self, heading: String) {
        self.skipped.lock().unwrap_or_else(PoisonError::into_inner).insert(heading);
    }

    pub fn skipped(&self) -> Vec<String> {
        self.skipped.lock().unwrap_or_else(PoisonError::into_inner).iter().cloned().collect()
    }
}
