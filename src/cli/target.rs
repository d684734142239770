//! Which server a command means: the user's own, which may still be starting, or the demo.

use std::time::{Duration, Instant};

use super::{note, running_demo};
use crate::config::Config;
use crate::store::Location;

/// The time that a command gives a server to start.
pub struct Wait {
    began: Instant,
    is_noted: bool,
}

impl Wait {
    pub fn begin() -> Self {
        Self { began: Instant::now(), is_noted: false }
    }

    /// How long to pause before the next try, or `None` when it is time to give up.
    pub fn next_pause(&mut self, awaited: impl std::fmt::Display) -> Option<Duration> {
        let waited = self.began.elapsed();
        if waited >= SILENT_WAIT && !self.is_noted {
            self.is_noted = true;
            note(&format!("waiting up to {} seconds for {awaited}", LONGEST_WAIT.as_secs()));
        }
        (waited < LONGEST_WAIT).then_some(PAUSE)
    }
}

/// The settings that reach the running demo, unless the user has a server or a store of their own.
pub fn demo(config: &Config) -> Option<Config> {
    if has_own_server(config) {
        return None;
    }
    let demo = running_demo::find()?;
    // After `simservd serve &`, that server is meant, though it may not have made its secret yet.
    let began = Instant::now();
    while began.elapsed() < SILENT_WAIT {
        std::thread::sleep(PAUSE);
        if has_own_server(config) {
            return None;
        }
    }
    note(&format!("using the demo at {}", demo.admin));
    let mut settings = Config::default();
    settings.store.path = demo.directory;
    settings.admin.listen = demo.admin;
    Some(settings)
}

/// The settings of the server that is meant, once it has a secret or the wait is over.
pub fn await_server(config: &Config) -> Config {
    let mut wait = Wait::begin();
    loop {
        if let Some(demo) = demo(config) {
            return demo;
        }
        if !pause_for_secret(config, &mut wait) {
            return config.clone();
        }
    }
}

/// Returns once the configured server has a secret, or the wait is over.
pub fn await_secret(config: &Config) {
    let mut wait = Wait::begin();
    while pause_for_secret(config, &mut wait) {}
}

/// Says why a running demo was not used, for a command whose own server has let it down.
pub fn mention_unused_demo(config: &Config) {
    let Some(demo) = running_demo::find() else { return };
    if demo.directory != config.store.path {
        note(&format!(
            "a demo runs at {}, but this command is for the server whose secret is {}; stop the demo if it \
             has that server's ports, or reach it from an empty directory with no settings",
            demo.admin,
            config.secret_file().display()
        ));
    }
}

/// Pauses if the secret is missing and there is time left. Returns whether to look again.
fn pause_for_secret(config: &Config, wait: &mut Wait) -> bool {
    if !lacks_secret(config) {
        return false;
    }
    let awaited = format!("a server to make {}", config.secret_file().display());
    let Some(pause) = wait.next_pause(awaited) else { return false };
    std::thread::sleep(pause);
    true
}

/// A secret that this user may not look at is not missing: it is somebody's.
fn lacks_secret(config: &Config) -> bool {
    matches!(config.secret_file().try_exists(), Ok(false))
}

fn has_own_server(config: &Config) -> bool {
    config.sources.name_a_server()
        || !lacks_secret(config)
        || Location::of(&config.store).is_ok_and(|store| store.has_files())
}

const PAUSE: Duration = Duration::from_millis(25);
const SILENT_WAIT: Duration = Duration::from_secs(1);
const LONGEST_WAIT: Duration = Duration::from_secs(10);
