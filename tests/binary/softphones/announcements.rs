//! One baresip plays an announcement, and another hears it.

use std::fs;

use super::baresip::Baresip;
use super::calls::hang_up;
use super::{BOB, network_with};
use crate::harness::{ALICE, Transport, barring, free_address, rule, simservs};

#[test]
#[ignore = "needs baresip and kamailio"]
fn a_barred_caller_gets_the_announcement_and_then_the_refusal() {
    let (directory, address) = (tempfile::tempdir().unwrap(), free_address());
    let sound = directory.path().join("barred.wav");
    fs::write(&sound, tone(60)).unwrap();
    let mut player = Baresip::player(address, &sound);
    // baresip 1.0 does not offer 100rel.
    let settings = format!(
        "announcements.incoming_barred = 'sip:annc@{address};play=file:///barred.wav'
         announcements.without_100rel = true\nannouncements.timeout = '10s'"
    );
    let (server, kamailio) = network_with(&settings, &[]);
    server.upload("bob", &simservs(&barring("incoming", &rule("all", "", false))));
    let mut alice = Baresip::register(ALICE, kamailio.address, Transport::Udp);

    alice.command("dial", BOB);
    alice.expect_early_media();
    // The player would hang up at the end of a short file, but a busy machine might not hear that in time.
    player.expect("CALL_ESTABLISHED");
    player.command("hangup", "");
    assert_eq!(alice.expect("CALL_CLOSED")["param"], "603 Decline");
    player.expect("CALL_CLOSED");

    // A caller who has heard enough stops the player.
    alice.command("dial", BOB);
    alice.expect_early_media();
    player.expect("CALL_ESTABLISHED");
    hang_up(&mut alice, &mut player);
}

/// A WAV file with a square wave of 400 Hz: 8 kHz, mono, 16 bits.
fn tone(seconds: u32) -> Vec<u8> {
    let samples = (0..8000 * seconds).map(|n| if n % 20 < 10 { 8000_i16 } else { -8000 });
    let data: Vec<_> = samples.flat_map(i16::to_le_bytes).collect();
    let length = 16_000 * seconds;
    [
        b"RIFF".as_slice(),
        &(36 + length).to_le_bytes(),
        b"WAVEfmt \x10\0\0\0\x01\0\x01\0",
        &8000_u32.to_le_bytes(),
        &16_000_u32.to_le_bytes(),
        b"\x02\0\x10\0data",
        &length.to_le_bytes(),
        &data,
    ]
    .concat()
}
