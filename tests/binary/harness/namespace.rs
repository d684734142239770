//! A network namespace for one test.

use std::process::Command;

const INSIDE: &str = "SIMSERVD_TEST_IN_NAMESPACE";

/// Runs the calling test again in a new process, whose network has only what the `ip` commands make.
pub fn in_namespace(ip_commands: &[&str], test: impl FnOnce()) {
    if std::env::var_os(INSIDE).is_some() {
        for command in ["link set lo up"].iter().chain(ip_commands) {
            let status = Command::new("ip").args(command.split(' ')).status().expect("this test needs ip");
            assert!(status.success(), "ip {command}");
        }
        return test();
    }
    let output = Command::new("unshare")
        .arg("--net")
        .arg(std::env::current_exe().unwrap())
        .args(["--include-ignored", "--exact", std::thread::current().name().unwrap()])
        .env(INSIDE, "1")
        .output()
        .expect("this test needs unshare");
    let [stdout, stderr] = [&output.stdout, &output.stderr].map(|text| String::from_utf8_lossy(text));
    assert!(output.status.success() && stdout.contains(" 1 passed"), "{stdout}{stderr}");
}
