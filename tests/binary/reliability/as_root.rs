//! The tests that mount a file system.

use super::disk::Disk;
use super::outage::{self, Outage};
use super::workload::{LARGE, MEDIUM, SMALL, Workload};
use super::{embedded, rounds};

/// Smaller than the documents, so that reads must go to the disk.
const SMALL_CACHE: &str = "store.cache_megabytes = 1";

#[test]
#[ignore = "needs root, to mount a file system"]
fn a_power_cut_loses_no_acknowledged_small_document() {
    cut_power_under(&[SMALL; 8], 100);
}

#[test]
#[ignore = "needs root, to mount a file system"]
fn a_power_cut_loses_no_acknowledged_document_of_1_mib() {
    cut_power_under(&[MEDIUM, LARGE, LARGE, LARGE], 30);
}

#[test]
#[ignore = "needs root, to mount a file system"]
fn writes_stop_before_the_disk_is_full_and_resume_when_there_is_room() {
    let disk = Disk::new(512);
    let mut server = embedded(&(disk.setting() + SMALL_CACHE));
    let mut outage = Outage::prepare(&server);
    // The reserve is an eighth of so small a disk. The last group of writes may take 13 MiB of it.
    disk.fill(64 << 20);
    outage.write_until_refused(&server, &[507, 503]);
    assert!(disk.free_bytes() > 32 << 20, "the store went on into the reserve");
    outage::expect_service_without_writes(&server, 507);
    outage.expect_every_document(&server);
    disk.make_room();
    outage.expect_recovery(&server);
    outage.expect_nothing_lost(&mut server);
}

#[test]
#[ignore = "needs root, to mount a file system"]
fn a_disk_that_another_file_fills_stops_no_call_and_writes_resume_when_it_goes() {
    let disk = Disk::new(256);
    let mut server = embedded(&(disk.setting() + SMALL_CACHE));
    let mut outage = Outage::prepare(&server);
    for _ in 0..rounds(2) {
        outage.write_during(&server, &[507, 503], || disk.fill_to_the_last_byte());
        outage::expect_service_without_writes(&server, 507);
        outage.expect_every_document(&server);
        disk.make_room();
        outage.expect_recovery(&server);
    }
    outage.expect_nothing_lost(&mut server);
}

#[test]
#[ignore = "needs root, to mount a file system"]
fn a_server_that_starts_on_a_full_disk_judges_calls_and_writes_once_there_is_room() {
    let disk = Disk::new(128);
    let mut server = embedded(&disk.setting());
    let mut outage = Outage::prepare(&server);
    outage.write_during(&server, &[507, 503], || disk.fill_to_the_last_byte());
    assert!(server.stop().success());
    disk.fill_to_the_last_byte();
    for _ in 0..2 {
        server.crash_and_restart();
        outage::expect_service_without_writes(&server, 507);
        outage.expect_every_document(&server);
    }
    disk.make_room();
    outage.expect_recovery(&server);
    outage.expect_nothing_lost(&mut server);
}

fn cut_power_under(sizes: &[usize], writes: usize) {
    let disk = Disk::new(1024);
    let mut server = embedded(&disk.setting());
    let mut workload = Workload::new(&server, sizes);
    let rounds = rounds(2);
    for round in 0..rounds {
        workload.run_until_killed(&server, writes + round * 7 % writes);
        disk.cut_power();
        server.crash_and_restart();
        workload.check_recent(&server);
    }
    workload.check_all(&server);
    println!("{rounds} power cuts, {} acknowledged writes", workload.acknowledged());
}
