//! `simservd phone` and `simservd check --diameter`.

use super::*;
use crate::harness::{free_address, simservd};

/// Whether it has succeeded, and all that it has said.
fn run(command: &mut std::process::Command) -> (bool, String) {
    let output = command.output().unwrap();
    (output.status.success(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

fn phone(server: &Server, target: &str, arguments: &[&str]) -> (bool, String) {
    let mut command = server.command();
    command.args(["phone", &format!("http://{}{target}", server.ut)]).args(arguments);
    run(command.env("SIMSERVD_K", K).env("SIMSERVD_OPC", OPC))
}

#[test]
#[ignore = "needs python-diameter"]
fn the_phone_bars_calls_after_a_bootstrap_at_another_bsf() {
    let bsf = Core::bsf(&[]);
    let server = with_sim(&format!("{}ut.digest_qop = 'auth-int'", bsf.as_bsf()));
    let (service, media_type) =
        (barring("incoming", &rule("all", "", false)), "Content-Type: application/xcap-el+xml");
    let arguments = ["--imsi", IMSI, "--bsf", &bsf.ub(), "-H", media_type, "-d", &service];
    let (has_succeeded, said) = phone(&server, &node(ALICE, "incoming-communication-barring"), &arguments);
    assert!(has_succeeded && said.contains("200 OK") && !said.contains("warning"), "{said}");
    assert_eq!(server.incoming("tel:+12125550102"), 603);
}

#[test]
fn the_phone_says_what_is_wrong_and_never_repeats_a_key() {
    let (server, without_gba) = (with_keys("gba.card = 'u-sha256'"), Server::start(""));
    let (has_succeeded, said) = phone(&server, &document(ALICE), &["--impi", IMPI, "--card", "u-sha256"]);
    assert!(has_succeeded && said.contains("<simservs"), "{said}");
    for (server, xui, arguments, expected) in [
        (&*server, ALICE, &["--imsi", IMSI][..], "for a card of type u-sha256 and not me"),
        (&server, ALICE, &["--imsi", IMSI, "--k", OPC], "not made with these keys"),
        (&server, ALICE, &["--imsi", "001010000000002"], "or does not know it"),
        (&server, ALICE, &["--imsi", "234150000000002"], "--imsi: "),
        (&server, ALICE, &["--imsi", IMSI, "--k", &K[..31]], "--k: a SIM's key has 32 hexadecimal digits"),
        (&server, "tel:+12125550102", &["--imsi", IMSI, "--card", "u-sha256"], "403 Forbidden"),
        (&without_gba, ALICE, &["--imsi", IMSI], "needs a [gba] table"),
    ] {
        let (has_succeeded, said) = phone(server, &document(xui), arguments);
        assert!(!has_succeeded && said.contains(expected) && !said.contains(&K[..31]), "{said}");
    }
}

#[test]
#[ignore = "needs python-diameter"]
fn check_tries_the_capability_exchange_only_when_asked() {
    let (hss, directory) = (Core::hss("swx", &[]), tempfile::tempdir().unwrap());
    let check = |settings: &str, flags: &[&str]| {
        std::fs::write(directory.path().join("settings"), settings).unwrap();
        run(simservd(directory.path()).args(["--config", "settings", "check"]).args(flags))
    };
    let nowhere = format!("gba.hss.address = '{}'", free_address());
    let (is_valid, said) = check(&nowhere, &[]);
    assert!(is_valid && said.contains(NAF) && said.contains("simservd.ims.example.net"), "{said}");
    for (settings, is_fine, expected) in [
        (hss.as_hss("swx"), true, "offers SWx. It is hss.ims.example.net in ims.example.net"),
        (hss.as_hss("zh"), false, "it does not have this interface"),
        (hss.as_hss("swx").replace("simservd.", "stranger."), false, "not know our Origin-Host"),
        (nowhere, false, "Connection refused"),
        (GBA.into(), false, "neither gba.hss nor gba.bsf"),
        ("gba.hss.interface = 's6a'".into(), false, "gba.hss.interface: unknown variant"),
        (
            "gba.hss.address = 'aaa://hss'".into(),
            false,
            "gba.hss.address: \"aaa://hss\" is not a host and a port",
        ),
        ("gba.key_lifetime = 0".into(), false, "gba.key_lifetime: it must be from 1"),
    ] {
        let (has_succeeded, said) = check(&settings, &["--diameter"]);
        assert!(has_succeeded == is_fine && said.contains(expected), "{settings}: {said}");
    }
    assert_eq!(hss.requests().len(), 0);
}
