//! `simservd demo`.

use std::net::TcpListener;
use std::process::Command;

use serde_json::Value;

use super::{Process, on_free_ports, succeeds};

#[test]
fn the_demo_moves_off_taken_ports_prints_commands_that_work_and_leaves_nothing() {
    let [directory, temporary] = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let held = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
    let [ut, admin] = held.each_ref().map(|listener| listener.local_addr().unwrap().to_string());
    let mut command = on_free_ports(directory.path());
    command.arg("demo").env("TMPDIR", temporary.path());
    let mut demo =
        Process::listening(command.env("SIMSERVD_UT__LISTEN", &ut).env("SIMSERVD_ADMIN__LISTEN", &admin));
    let printed = demo.read("stdout");
    assert!(!printed.contains(&format!("{ut}/")) && !printed.contains(&format!("{admin}/")), "{printed}");

    // All of it may be pasted, so whatever is no command must be a comment.
    let paste = |line| succeeds(Command::new("bash").args(["-c", line]).env("no_proxy", "*"));
    let outputs: Vec<_> =
        printed.lines().filter(|line| !line.is_empty() && !line.starts_with('#')).map(paste).collect();
    let [barring, switched, anonymous, forked, provisioned, by_sim] = &outputs[..] else {
        panic!("{outputs:?}")
    };
    let json = |text| serde_json::from_str::<Value>(text).unwrap();
    assert!(barring.starts_with("<incoming-communication-barring"), "{barring}");
    assert_eq!(switched, "200\n");
    assert_eq!(json(anonymous)["status"], 433);
    assert_eq!(json(forked)["requests"].as_array().unwrap().len(), 2);
    assert_eq!(json(provisioned)["id"], "carol");
    assert!(by_sim.starts_with("<outgoing-communication-barring"), "{by_sim}");

    assert!(demo.stop("INT").success());
    assert_eq!([directory, temporary].map(|left| left.path().read_dir().unwrap().count()), [0, 0]);
}

#[test]
fn the_readmes_commands_do_what_it_says() {
    let directory = tempfile::tempdir().unwrap();
    let demo =
        Process::listening(on_free_ports(directory.path()).arg("demo").env("TMPDIR", directory.path()));
    let printed = demo.read("stdout");
    let address = printed.split_once("Ut (XCAP)").unwrap().1.split_whitespace().next().unwrap();
    let section = include_str!("../../../README.md").split_once("## Try it").unwrap().1;
    let script = section
        .split("```")
        .nth(1)
        .unwrap()
        .trim_start_matches("sh")
        .replace("http://127.0.0.1:8080", address);
    let paste = |script: &str| succeeds(Command::new("bash").args(["-ec", script]).env("no_proxy", "*"));

    let output = paste(&script);
    let (barring, rest) = output.split_once("</incoming-communication-barring>").unwrap();
    assert!(barring.starts_with("<incoming-communication-barring"), "{output}");
    assert!(
        rest.starts_with("200\n") && rest.ends_with("409\n") && rest.contains("password-required"),
        "{rest}"
    );
    assert!(paste(&script.replace("+15550100002@", "+15550100002:1234@")).ends_with("200\n200\n"));
}
