//! `simservd check`: the configuration file and the environment. Also misuse of the command line.

use std::fs;
use std::process::Command;

use tempfile::TempDir;

use super::{both_outputs, fails, on_free_ports, succeeds};
use crate::harness::simservd;

#[test]
fn the_documented_defaults_are_valid_and_checking_makes_no_file() {
    let directory = tempfile::tempdir().unwrap();
    succeeds(simservd(directory.path()).arg("check"));
    for text in ["", DEFAULTS, &DEFAULTS.replace("# ", "")] {
        succeeds(&mut check(&directory, text));
    }
    assert_eq!(directory.path().read_dir().unwrap().count(), 1);
}

#[test]
fn a_file_saved_on_windows_is_read() {
    let directory = tempfile::tempdir().unwrap();
    let text = format!("\u{feff}# Zürich{DEFAULTS}").replace('\n', "\r\n");
    let utf16: Vec<_> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.as_bytes(), &utf16] {
        succeeds(&mut check(&directory, bytes));
    }
}

#[test]
fn an_unknown_key_or_a_bad_value_is_named_with_its_file() {
    let directory = tempfile::tempdir().unwrap();
    for (key, value) in [
        ("colour", "'red'"),
        ("ut.lissen", "'127.0.0.1:0'"),
        ("mcid.hold", "'20s'"),
        ("admin.tls.cert", "'a.pem'"),
        ("network.home_country", "'Narnia'"),
        ("network.home_domains", "[]"),
        ("network.home_networks", "['1-1']"),
        ("network.emergency_numbers", "['police']"),
        ("ut.listen", "8080"),
        ("ut.strict", "'yes'"),
        ("ut.trusted_proxies", "['192.0.2.0/33']"),
        ("ut.realm", "'two words'"),
        ("ut.digest_algorithm", "'SHA-1'"),
        ("sip.core", "'tel:+15550100001'"),
        ("barring.psap_identities", "['x y']"),
        ("mcid.bye_hold", "'121s'"),
        ("mcid.identity_timeout", "'3s'"),
        ("mcid.identity_timeout", "'16s'"),
        ("log.format", "'xml'"),
        ("log.level", "'loud'"),
    ] {
        fails(&mut check(&directory, format!("{key} = {value}")), 1, &["my.toml", key]);
    }
    fails(&mut check(&directory, "[uts]\nstrict = true"), 1, &["my.toml", "uts"]);
    fails(&mut check(&directory, "[ut]\nstrict = "), 1, &["my.toml", "line 2"]);
}

#[test]
fn every_command_refuses_a_bad_or_missing_file() {
    let directory = tempfile::tempdir().unwrap();
    fs::write(directory.path().join("my.toml"), "colour = 'red'").unwrap();
    for command in
        [&["serve"][..], &["demo"], &["check"], &["token", "--scope", "read"], &["explain", "absent.sip"]]
    {
        for (file, word) in [("my.toml", "colour"), ("absent.toml", "absent.toml")] {
            fails(on_free_ports(directory.path()).args(command).args(["--config", file]), 1, &[word]);
        }
    }
}

#[test]
fn the_environment_overrides_the_file_and_is_named_when_it_is_wrong() {
    let directory = tempfile::tempdir().unwrap();
    for (key, name, value) in [
        ("ut.listen", "SIMSERVD_UT__LISTEN", "[::1]:8080"),
        ("ut.strict", "SIMSERVD_UT__STRICT", "true"),
        ("ut.trusted_proxies", "SIMSERVD_UT__TRUSTED_PROXIES", "192.0.2.0/24, 2001:db8::/32"),
        ("ut.trusted_proxies", "SIMSERVD_UT__TRUSTED_PROXIES", r#"["192.0.2.0/24"]"#),
        ("network.home_networks", "SIMSERVD_NETWORK__HOME_NETWORKS", "310-410"),
        ("mcid.bye_hold", "SIMSERVD_MCID__BYE_HOLD", "120s"),
        (
            "multi_identity.rewrite_asserted_identity",
            "SIMSERVD_MULTI_IDENTITY__REWRITE_ASSERTED_IDENTITY",
            "false",
        ),
    ] {
        succeeds(check(&directory, format!("{key} = 'nonsense'")).env(name, value));
        fails(check(&directory, DEFAULTS).env(name, "nonsense"), 1, &[name]);
    }
    fails(check(&directory, "").env("SIMSERVD_UT__LISSEN", "127.0.0.1:0"), 1, &["SIMSERVD_UT__LISSEN"]);
}

#[test]
fn a_variable_of_digits_is_text_where_the_setting_is_text() {
    let directory = tempfile::tempdir().unwrap();
    for (name, value) in [("SIMSERVD_NETWORK__EMERGENCY_NUMBERS", "999"), ("SIMSERVD_UT__REALM", "26201")] {
        succeeds(check(&directory, "").env(name, value));
    }
}

#[test]
fn check_says_what_it_has_read_and_where_home_is() {
    let directory = tempfile::tempdir().unwrap();
    let mut command = check(&directory, "network.home_domains = ['a.example', 'b.example']");
    let report = succeeds(command.env("SIMSERVD_NETWORK__HOME_COUNTRY", "GB"));
    for fact in ["/my.toml\n", " SIMSERVD_NETWORK__HOME_COUNTRY\n", " GB\n", " a.example,b.example\n"] {
        assert!(report.contains(fact), "{report}");
    }

    fs::write(directory.path().join("simservd.toml"), "network.home_country = 'GB'").unwrap();
    let report = succeeds(simservd(directory.path()).arg("check"));
    assert!(report.contains("none (./simservd.toml is read only") && report.contains(" US\n"), "{report}");
}

#[test]
fn an_unknown_variable_is_named_without_its_value() {
    let directory = tempfile::tempdir().unwrap();
    let known = ["SIMSERVD_TOKEN", "SIMSERVD_SECRET_FILE", "SIMSERVD_TEST_ROWS", "SIMSERVD_CRASH_ROUNDS"];
    for line in ["check", "token --scope read"] {
        let mut command = simservd(directory.path());
        command.args(line.split(' ')).envs(known.map(|name| (name, "known")));
        let (output, notes) = both_outputs(command.env("SIMSERVD_STORE_POSTGRES", "hunter2"));
        assert_eq!(notes.matches("SIMSERVD_").count(), 1, "{notes}");
        assert!(notes.contains("warning: the variable SIMSERVD_STORE_POSTGRES"), "{notes}");
        assert!(!(output + &notes).contains("hunter2"));
    }
}

#[test]
fn misuse_is_status_2_and_help_is_status_0() {
    let directory = tempfile::tempdir().unwrap();
    for (line, word) in [
        ("", "Usage"),
        ("sreve", "sreve"),
        ("check --verbose", "--verbose"),
        ("check --config", "--config"),
        ("token", "--scope"),
        ("token --scope read,root", "root"),
        ("token --scope read --ttl soon", "soon"),
        ("token --scope ut", "--subject"),
        ("token --scope ut --subject alice", "--subject"),
        ("explain", "FILE"),
        ("explain absent.sip --at noon", "noon"),
        ("explain absent.sip --visited France", "France"),
    ] {
        fails(on_free_ports(directory.path()).args(line.split_whitespace()), 2, &[word]);
    }
    let help = succeeds(simservd(directory.path()).arg("--help"));
    assert!(
        ["demo", "serve", "token", "explain", "check"].iter().all(|command| help.contains(command)),
        "{help}"
    );
    assert!(succeeds(simservd(directory.path()).arg("--version")).starts_with("simservd "));
    assert_eq!(directory.path().read_dir().unwrap().count(), 0);
}

fn check(directory: &TempDir, text: impl AsRef<[u8]>) -> Command {
    fs::write(directory.path().join("my.toml"), text).unwrap();
    let mut command = simservd(directory.path());
    command.args(["check", "--config", "my.toml"]);
    command
}

/// The keys that scripts may rely on. Those in comments have no default.
const DEFAULTS: &str = r#"
secret_file = "data/secret"

[network]
home_domains = ["ims.example.net"]
home_country = "US"
home_networks = ["001-01"]
emergency_numbers = ["112", "911"]

[store]
path = "data"

[ut]
listen = "127.0.0.1:8080"
roots = ["/"]
trusted_proxies = []
strict = false
# realm = "ims.example.net"

[admin]
listen = "127.0.0.1:8081"

[sip]
enabled = true
listen = "127.0.0.1:5060"
trusted_peers = ["127.0.0.0/8", "::1/128"]
# core = "sip:icscf.ims.example.net"

[barring]
psap_identities = []

[multi_identity]
rewrite_asserted_identity = true

[mcid]
bye_hold = "20s"
identity_timeout = "8s"
request_missing_identity = false
# service_uri = "sip:mcid@ims.example.net"

[call_log]
callback_networks = []
"#;
