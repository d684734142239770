//! The listeners' transports: TLS with certificates that can be replaced, and IPv6.

use std::fs;
use std::net::{Ipv4Addr, SocketAddr};
use std::process::{Command, Output};
use std::time::{Duration, Instant};

use serde_json::json;
use tempfile::TempDir;

use crate::harness::{ALICE, Server, curl, document, openssl, simservd};

#[test]
#[ignore = "needs openssl"]
fn both_listeners_speak_tls_1_2_and_1_3_and_no_plain_http() {
    for kind in [EC, RSA] {
        let files = Files::new();
        let trusted = files.issue("live", kind, LOOPBACK);
        let server = Server::start(&files.settings());
        let subscriber = json!({"identities": [ALICE], "ut": {"username": "alice", "password": "secret"}});
        let url = format!("https://{}/api/v1/subscribers/alice", server.admin);
        let authorization = format!("Authorization: {}", server.bearer());
        curl(&["--cacert", &trusted, "-X", "PUT", "-H", &authorization, "-d", &subscriber.to_string(), &url])
            .expect(201);

        for listener in [server.ut, server.admin] {
            assert!(!connects(&[&format!("http://{listener}/healthz")]));
        }
        let url = format!("https://{}{}", server.ut, document(ALICE));
        for version in [&["--tls-max", "1.2"][..], &["--tlsv1.3"]] {
            curl(&[version, &["--cacert", &trusted, "--digest", "-u", "alice:secret", &url]].concat())
                .expect(200);
        }
    }
}

#[test]
#[ignore = "needs openssl"]
fn sighup_brings_in_the_new_certificate() {
    let files = Files::new();
    let [old, new] = ["old", "new"].map(|name| files.issue(name, EC, LOOPBACK));
    files.install("old.crt", "old.key");
    let server = Server::start(&files.settings());
    files.install("new.crt", "new.key");
    assert_eq!((present(&server, &old), present(&server, &new)), ([true; 2], [false; 2]));
    server.signal("HUP");
    wait_until(|| present(&server, &new) == [true; 2]);
    assert_eq!(present(&server, &old), [false; 2]);
}

#[test]
#[ignore = "needs openssl"]
fn a_bad_file_is_logged_and_the_old_certificate_stays() {
    let files = Files::new();
    let [old, new] = ["old", "new"].map(|name| files.issue(name, EC, LOOPBACK));
    files.install("old.crt", "old.key");
    let server = Server::start(&files.settings());
    let errors = || server.log().into_iter().filter(|line| line["level"] == "ERROR").collect::<Vec<_>>();
    for (round, (certificate, key, at_fault)) in BAD_PAIRS.into_iter().enumerate() {
        files.install(certificate, key);
        server.signal("HUP");
        wait_until(|| errors().len() == 2 * (round + 1));
        assert!(errors().last().unwrap().to_string().contains(at_fault), "{:?}", errors());
        assert_eq!(present(&server, &old), [true; 2], "{certificate} {key}");
    }
    files.install("new.crt", "new.key");
    server.signal("HUP");
    wait_until(|| present(&server, &new) == [true; 2]);
}

#[test]
#[ignore = "needs openssl"]
fn check_names_the_bad_file() {
    let files = Files::new();
    for name in ["old", "new"] {
        files.issue(name, EC, LOOPBACK);
    }
    fs::write(files.path("simservd.toml"), files.settings()).unwrap();
    let check = || simservd(files.0.path()).args(["check", "--config", "simservd.toml"]).output().unwrap();
    for (certificate, key, at_fault) in BAD_PAIRS {
        files.install(certificate, key);
        let output = check();
        assert_eq!(output.status.code(), Some(1), "{certificate} {key}");
        assert!(String::from_utf8_lossy(&output.stderr).contains(at_fault), "{output:?}");
    }
    files.install("old.crt", "old.key");
    assert!(check().status.success());
}

#[test]
#[ignore = "needs openssl"]
fn a_certificate_of_version_1_is_refused_as_such_and_its_key_is_not_blamed() {
    let files = Files::new();
    files.openssl(&format!("req -new -nodes -newkey {EC} -subj /CN=live -keyout live.key -out live.csr"));
    files.openssl("x509 -req -in live.csr -signkey live.key -out live.crt");
    fs::write(files.path("simservd.toml"), files.settings()).unwrap();
    let output = simservd(files.0.path()).args(["check", "--config", "simservd.toml"]).output().unwrap();
    let complaint = String::from_utf8_lossy(&output.stderr);
    assert!(
        ["live.crt", "version 3", "subjectAltName"].iter().all(|part| complaint.contains(part)),
        "{complaint}"
    );
    assert!(!output.status.success() && !complaint.contains("live.key"), "{complaint}");
}

#[test]
#[ignore = "needs openssl"]
fn the_health_check_passes_between_a_renewal_and_sighup_and_other_commands_say_what_to_do() {
    let files = Files::new();
    for name in ["live", "new"] {
        files.issue(name, EC, "DNS:admin.ims.example.net");
    }
    let server = Server::start(&files.settings());
    let address = [("SIMSERVD_ADMIN__LISTEN", server.admin.to_string())];
    for (certificate, key) in [("absent", "absent"), ("new.crt", "new.key")] {
        files.install(certificate, key);
        let ready = server.command().arg("ready").envs(address.clone()).output().unwrap();
        assert!(ready.status.success(), "{ready:?}");
    }
    let complaint = String::from_utf8(explain(&server, |command| command.envs(address)).stderr).unwrap();
    assert!(complaint.contains("SIGHUP") && !complaint.contains("is it running"), "{complaint}");
}

#[test]
#[ignore = "needs openssl"]
fn explain_trusts_exactly_the_configured_certificate_whatever_it_names() {
    let files = Files::new();
    for name in ["live", "other"] {
        files.issue(name, EC, "DNS:admin.ims.example.net");
    }
    let server = Server::start(&files.settings());
    let configured =
        || explain(&server, |command| command.env("SIMSERVD_ADMIN__LISTEN", server.admin.to_string()));
    let output = configured();
    assert!(String::from_utf8_lossy(&output.stdout).starts_with("Forwarded"), "{output:?}");

    files.install("other.crt", "other.key");
    let output = configured();
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("certificate"), "{output:?}");
}

#[test]
#[ignore = "needs openssl"]
fn explain_checks_the_certificate_behind_a_url_against_the_systems_roots() {
    let files = Files::new();
    let [live, other] = ["live", "other"].map(|name| files.issue(name, EC, LOOPBACK));
    let server = Server::start(&files.settings());
    let (url, token) = (format!("https://{}", server.admin), server.token(&["--scope", "evaluate"]));
    for (roots, status) in [(live, 0), (other, 1)] {
        let environment = [("SSL_CERT_FILE", &roots), ("SIMSERVD_TOKEN", &token)];
        let output = explain(&server, |command| command.args(["--url", &url]).envs(environment));
        assert_eq!(output.status.code(), Some(status), "{output:?}");
    }
}

#[test]
fn an_ipv6_peer_is_served_and_trusted_only_by_its_own_address() {
    for (proxies, status) in [("'::1/128'", 200), ("'::1'", 200), ("'127.0.0.0/8', '2001:db8::/32'", 401)] {
        let server = Server::start(&format!(
            "ut.listen = '[::1]:0'\nadmin.listen = '[::1]:0'\nut.trusted_proxies = [{proxies}]"
        ));
        server.provision(
            "alice",
            json!({"identities": [ALICE], "ut": {"username": "alice", "password": "secret"}}),
        );
        server.ut(ALICE, "GET", &document(ALICE), "").expect(status);
        curl(&["--digest", "-u", "alice:secret", &format!("http://{}{}", server.ut, document(ALICE))])
            .expect(200);
        let output =
            explain(&server, |command| command.env("SIMSERVD_ADMIN__LISTEN", server.admin.to_string()));
        assert!(output.status.success(), "{output:?}");
    }
}

#[test]
fn an_ipv4_peer_of_an_ipv6_socket_is_trusted_by_either_form_of_its_address() {
    for proxies in ["127.0.0.1", "127.0.0.0/31", "::ffff:127.0.0.1", "::ffff:127.0.0.1/128"] {
        let (_server, url) = dual_stack(&format!("ut.trusted_proxies = ['{proxies}']"));
        let header = format!("X-3GPP-Asserted-Identity: \"{ALICE}\"");
        let statuses = ["127.0.0.1", "127.0.0.2"]
            .map(|source| curl(&["--interface", source, "-H", &header, &url]).status);
        assert_eq!(statuses, [200, 401], "{proxies}");
    }
}

#[test]
fn ipv4_peers_of_an_ipv6_socket_are_throttled_and_logged_apart() {
    let (server, url) = dual_stack("ut.login_attempts = 1\nut.login_pause = '1h'");
    let from = |source, user| curl(&["--interface", source, "--digest", "-u", user, &url]);
    from("127.0.0.2", "alice:wrong").expect(401);
    from("127.0.0.2", "alice:secret").expect(429);
    from("127.0.0.3", "alice:secret").expect(200);
    assert_eq!(server.log().last().unwrap()["peer"], "127.0.0.3");
}

/// Certificates and keys. The server is given `live.crt` and `live.key`.
struct Files(TempDir);

impl Files {
    fn new() -> Self {
        let files = Self(tempfile::tempdir().unwrap());
        fs::write(files.path("empty"), "").unwrap();
        fs::write(files.path("garbled"), "-----BEGIN CERTIFICATE-----\nMIIB\n-----END CERTIFICATE-----\n")
            .unwrap();
        fs::write(files.path("cut"), "-----BEGIN CERTIFICATE-----\nMIIB\n").unwrap();
        files
    }

    fn path(&self, name: &str) -> String {
        self.0.path().join(name).to_str().unwrap().to_owned()
    }

    /// Makes a self-signed pair, and returns the path of its certificate.
    fn issue(&self, name: &str, kind: &str, names: &str) -> String {
        let arguments = format!(
            "req -x509 -nodes -days 2 -newkey {kind} -subj /CN={name} -keyout {name}.key -out {name}.crt \
             -addext subjectAltName={names} -addext basicConstraints=critical,CA:FALSE"
        );
        self.openssl(&arguments);
        self.path(&format!("{name}.crt"))
    }

    fn openssl(&self, arguments: &str) {
        openssl(self.0.path(), arguments);
    }

    fn install(&self, certificate: &str, key: &str) {
        for (from, to) in [(certificate, "live.crt"), (key, "live.key")] {
            match from {
                "absent" => fs::remove_file(self.path(to)).unwrap(),
                _ => drop(fs::copy(self.path(from), self.path(to)).unwrap()),
            }
        }
    }

    fn settings(&self) -> String {
        let tls =
            format!("{{ certificate = '{}', key = '{}' }}", self.path("live.crt"), self.path("live.key"));
        format!("ut.tls = {tls}\nadmin.tls = {tls}\n")
    }
}

/// Whether the Ut and the operator listener present `certificate`.
fn present(server: &Server, certificate: &str) -> [bool; 2] {
    [server.ut, server.admin]
        .map(|listener| connects(&["--cacert", certificate, &format!("https://{listener}/")]))
}

fn connects(arguments: &[&str]) -> bool {
    Command::new("curl")
        .args(["--silent", "--noproxy", "*"])
        .args(arguments)
        .output()
        .unwrap()
        .status
        .success()
}

fn explain(server: &Server, aim: impl FnOnce(&mut Command) -> &mut Command) -> Output {
    fs::write(server.directory().join("call.sip"), "INVITE tel:+15550100001 SIP/2.0\r\n\r\n").unwrap();
    aim(server.command().args(["explain", "call.sip"])).output().unwrap()
}

/// A server whose Ut socket is IPv6 but is reached over IPv4, and the URL of alice's document.
fn dual_stack(settings: &str) -> (Server, String) {
    let server = Server::start(&format!("ut.listen = '[::ffff:127.0.0.1]:0'\n{settings}"));
    server.provision(
        "alice",
        json!({"identities": [ALICE], "ut": {"username": "alice", "password": "secret"}}),
    );
    assert!(server.ut.is_ipv6());
    let url =
        format!("http://{}{}", SocketAddr::from((Ipv4Addr::LOCALHOST, server.ut.port())), document(ALICE));
    (server, url)
}

#[track_caller]
fn wait_until(condition: impl Fn() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !condition() {
        assert!(Instant::now() < deadline, "the server did not react");
        std::thread::sleep(Duration::from_millis(20));
    }
}

const EC: &str = "ec -pkeyopt ec_paramgen_curve:P-256";
const RSA: &str = "rsa:2048";
const LOOPBACK: &str = "IP:127.0.0.1";

/// What is installed as the certificate and as the key, and the file that the error must name.
const BAD_PAIRS: [(&str, &str, &str); 7] = [
    ("garbled", "new.key", "live.crt"),
    ("empty", "new.key", "live.crt"),
    ("cut", "new.key", "live.crt"),
    ("absent", "new.key", "live.crt"),
    ("new.crt", "old.key", "live.key"),
    ("new.crt", "new.crt", "live.key"),
    ("new.crt", "absent", "live.key"),
];
