//! The command line: what each command prints, and how it ends.

mod check;
mod clients;
mod demo;
mod reaching;
mod serve;

use std::fs::{self, File};
use std::path::Path;
use std::process::{Child, Command, ExitStatus};
use std::time::{Duration, Instant};

use crate::harness::simservd;

/// Asserts status 0, and returns the standard output.
#[track_caller]
fn succeeds(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {output:?}");
    String::from_utf8(output.stdout).unwrap()
}

/// Asserts the status, an empty standard output, and a message that holds each of `words`.
#[track_caller]
fn fails(command: &mut Command, status: i32, words: &[&str]) {
    let mut process = Process::start(command);
    let ended = process.wait();
    let (output, message) = (process.read("stdout"), process.read("stderr"));
    assert_eq!((ended.code(), output.as_str()), (Some(status), ""), "{command:?}: {message}");
    assert!(words.iter().all(|word| message.contains(word)), "{words:?} are not all in {message:?}");
}

/// The binary with no configuration file, on free ports.
fn on_free_ports(directory: &Path) -> Command {
    let mut command = simservd(directory);
    command.envs(["UT", "ADMIN", "SIP"].map(|name| (format!("SIMSERVD_{name}__LISTEN"), "127.0.0.1:0")));
    command
}

/// The standard output and the standard error of a command that succeeds.
#[track_caller]
fn both_outputs(command: &mut Command) -> (String, String) {
    let mut process = Process::start(command);
    assert!(process.wait().success(), "{command:?}: {}", process.read("stderr"));
    (process.read("stdout"), process.read("stderr"))
}

/// A command in the background, which does not outlive its test.
struct Process {
    child: Child,
    output: tempfile::TempDir,
}

impl Process {
    fn start(command: &mut Command) -> Self {
        let output = tempfile::tempdir().unwrap();
        let file = |name| File::create(output.path().join(name)).unwrap();
        Self { child: command.stdout(file("stdout")).stderr(file("stderr")).spawn().unwrap(), output }
    }

    /// Starts a server, and waits until it says that it listens.
    #[track_caller]
    fn listening(command: &mut Command) -> Self {
        let mut process = Self::start(command);
        wait_for(|| {
            assert_eq!(process.child.try_wait().unwrap(), None, "{}", process.read("stderr"));
            process.read("stderr").contains("listening").then_some(())
        });
        process
    }

    /// What has been written so far to `stdout` or `stderr`.
    fn read(&self, stream: &str) -> String {
        fs::read_to_string(self.output.path().join(stream)).unwrap()
    }

    fn stop(&mut self, signal: &str) -> ExitStatus {
        succeeds(Command::new("sh").args(["-c", &format!("kill -{signal} {}", self.child.id())]));
        self.wait()
    }

    #[track_caller]
    fn wait(&mut self) -> ExitStatus {
        wait_for(|| self.child.try_wait().unwrap())
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

#[track_caller]
fn wait_for<T>(mut poll: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(120);
    loop {
        if let Some(value) = poll() {
            return value;
        }
        assert!(Instant::now() < deadline, "the process did not get there");
        std::thread::sleep(Duration::from_millis(10));
    }
}
