//! Where the settings came from, and the variables that look like settings but are none.

use std::path::PathBuf;

/// The file and the variables that were read.
#[derive(Debug, Clone, Default)]
pub struct Sources {
    pub file: Option<PathBuf>,
    /// Each key that the environment has set, with the name of its variable.
    pub overrides: Vec<(String, String)>,
    /// The names of the `SIMSERVD_*` variables that nothing reads.
    pub unknown_variables: Vec<String>,
}

impl Sources {
    /// Takes note of a variable, and returns the key that it sets, if any.
    pub(super) fn note_variable(&mut self, name: &str) -> Option<String> {
        let suffix = name.strip_prefix("SIMSERVD_")?;
        if suffix.contains("__") || suffix == "SECRET_FILE" {
            let key = suffix.to_ascii_lowercase().replace("__", ".");
            self.overrides.push((key.clone(), name.to_owned()));
            return Some(key);
        }
        if !READ_ELSEWHERE.contains(&suffix) && !suffix.starts_with("TEST_") {
            self.unknown_variables.push(name.to_owned());
        }
        None
    }

    /// Whether the user has said which server or store they mean, even by repeating a default.
    pub fn name_a_server(&self) -> bool {
        let is_of_server =
            |key: &str| key == "secret_file" || key.starts_with("store.") || key.starts_with("admin.");
        self.file.is_some() || self.overrides.iter().any(|(key, _)| is_of_server(key))
    }
}

/// The command line reads the first four. The tests read the others, and their servers inherit them.
const READ_ELSEWHERE: [&str; 6] = ["CONFIG", "TOKEN", "K", "OPC", "CRASH_ROUNDS", "FUZZ_CASES"];
