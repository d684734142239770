//! A store whose data is whole always starts.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;

use super::specimen::{Deviations, Specimen};

/// sled writes a snapshot at each start that follows a write. strace kills it at the rename.
#[test]
fn a_start_that_is_killed_while_sled_writes_its_snapshot_leaves_a_store_that_starts() {
    let mut specimen = Specimen::new(30).stop();
    let mut strace = Command::new("strace");
    strace.args(["-f", "-o", "/dev/null", "-e", "trace=/^rename", "-e", "inject=/^rename:signal=KILL"]);
    strace.arg(specimen.server.command().get_program()).args(["serve", "--config", "simservd.toml"]);
    assert!(!strace.current_dir(specimen.server.directory()).output().unwrap().status.success());
    let names = fs::read_dir(specimen.data()).unwrap().map(|entry| entry.unwrap().path());
    let unfinished = names.into_iter().find(|path| path.extension().is_some_and(|end| end == "generating"));
    let unfinished = unfinished.expect("a snapshot that is not finished");
    fs::write(&unfinished, &fs::read(&unfinished).unwrap()[..100]).unwrap();

    specimen.server.crash_and_restart();
    assert_eq!(specimen.deviations(), Deviations::default());
    assert!(!unfinished.exists());
}

#[test]
fn a_second_server_leaves_the_files_of_the_first_alone() {
    let specimen = Specimen::new(1);
    let unfinished = specimen.data().join("snap.0000000100000000.generating");
    fs::write(&unfinished, "as the first may be writing it").unwrap();
    let (status, text) = specimen.run(&["serve"]);
    assert!(status == 1 && text.contains("another simservd is using it"), "{text}");
    assert!(unfinished.exists());
}

#[test]
fn files_that_hold_no_data_are_made_again_and_the_damaged_ones_kept() {
    let mut specimen = Specimen::new(30).restart_and_stop();
    let mut files = specimen.files.clone();
    let snapshot = files.keys().find(|name| name.to_str().unwrap().starts_with("snap.")).unwrap().clone();
    for name in [&snapshot, Path::new("conf"), Path::new("acknowledged")] {
        files.get_mut(name).unwrap()[3] ^= 4;
    }
    files.insert("snap.bak".into(), b"an operator's copy".into());
    specimen.install(&files);
    specimen.server.crash_and_restart();
    assert_eq!(specimen.deviations(), Deviations::default());
    assert!(specimen.server.log().iter().any(|line| line["level"] == "WARN" && line["damage"].is_string()));
    for name in [&snapshot, Path::new("conf"), Path::new("snap.bak")] {
        assert_eq!(
            fs::read(specimen.data().join(format!("set-aside.{}", name.display()))).unwrap(),
            files[name]
        );
    }
    specimen.server.stop();
    let (status, text) = specimen.run(&["verify"]);
    assert!(status == 0 && text.starts_with("The store in"), "{text}");
}

#[test]
fn the_store_needs_no_right_to_list_the_directory_above_it() {
    let mut specimen = Specimen::new(1);
    specimen.server.stop();
    let server = &specimen.server;
    fs::set_permissions(server.directory(), Permissions::from_mode(0o311)).unwrap();
    for is_new in [false, true] {
        if is_new {
            fs::remove_dir_all(specimen.data()).unwrap();
        }
        // Without its capabilities, root is bound by the mode too. The address ends the start after
        // the store has been opened.
        let mut command = Command::new("setpriv");
        if rustix::process::geteuid().is_root() {
            command.arg("--bounding-set=-dac_override,-dac_read_search");
        }
        command.arg(server.command().get_program()).args(["serve", "--config", "simservd.toml"]);
        let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        command.env("SIMSERVD_ADMIN__LISTEN", taken.local_addr().unwrap().to_string());
        let message =
            String::from_utf8(command.current_dir(server.directory()).output().unwrap().stderr).unwrap();
        assert!(message.contains("admin.listen"), "{message}");
    }
    fs::set_permissions(server.directory(), Permissions::from_mode(0o700)).unwrap();
}
