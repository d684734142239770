//! The certificates that operators give PostgreSQL. psql judges which of them are to be believed.

use std::fs;

use super::*;
use crate::harness::openssl;

/// The host and the `sslmode`. All but the first two are given the file of authorities.
const WAYS: [(&str, &str); 6] = [
    ("127.0.0.1", "prefer"),
    ("127.0.0.1", "require"),
    ("127.0.0.1", "require&sslrootcert=ROOTS"),
    ("127.0.0.1", "verify-ca&sslrootcert=ROOTS"),
    ("127.0.0.1", "verify-full&sslrootcert=ROOTS"),
    ("localhost", "verify-full&sslrootcert=ROOTS"),
];
const STRICTEST: &[(&str, &str)] = &[WAYS[5]];

const AUTHORITY: &str = "basicConstraints=critical,CA:TRUE";

/// The three recipes under "Creating Certificates". The last two give version 1 with OpenSSL 3.0.
#[test]
#[ignore = "needs PostgreSQL and openssl"]
fn the_certificates_of_postgresqls_manual_work_as_they_do_for_psql() {
    let mut bench = Bench::new();
    bench.openssl("req -new -x509 -days 2 -nodes -text -out own.crt -keyout own.key -subj /CN=localhost");
    bench.issue("root", "root", "root", AUTHORITY);
    bench.issue("intermediate", "intermediate", "root", AUTHORITY);
    bench.issue("direct", "localhost", "root", "");
    bench.issue("indirect", "localhost", "intermediate", "");
    assert_eq!(bench.compare(&["own"], "own", &WAYS), [true, true, true, true, false, true]);
    let ways = [WAYS[0], WAYS[1], WAYS[4], WAYS[5], ("localhost", WAYS[2].1), ("localhost", WAYS[3].1)];
    for chain in [&["direct"][..], &["indirect", "intermediate"]] {
        assert_eq!(bench.compare(chain, "root", &ways), [true, true, false, true, true, true]);
    }
    // Here psql connects. An authority signs for many hosts, so we check the name in every mode.
    for way in &WAYS[2..4] {
        bench.aim(*way, "root");
        bench.site.refuses("not valid for name");
    }
    // TLS 1.2 signs its handshake in another way.
    bench.settings = "ssl_max_protocol_version=TLSv1.2";
    assert_eq!(bench.compare(&["direct"], "root", &[WAYS[0], WAYS[5]]), [true; 2]);
    assert_eq!(bench.compare(&["own"], "root", &WAYS[1..4]), [true, false, false]);
}

#[test]
#[ignore = "needs PostgreSQL and openssl"]
fn the_common_name_counts_only_where_psql_counts_it() {
    let mut bench = Bench::new();
    bench.issue("root", "root", "root", AUTHORITY);
    for (name, extensions, by_address_and_name) in [
        ("LocalHost", "basicConstraints=CA:FALSE", [false, true]),
        ("127.0.0.1", "", [true, false]),
        ("localhost", "subjectAltName=DNS:db.example.net", [false, false]),
        ("localhost", "subjectAltName=IP:127.0.0.1", [true, true]),
        ("127.0.0.1", "subjectAltName=IP:127.0.0.2", [false, false]),
        ("other", "subjectAltName=DNS:localhost,IP:127.0.0.1\nbasicConstraints=CA:TRUE", [true, true]),
        ("*", "", [false, false]),
    ] {
        bench.issue("leaf", name, "root", extensions);
        assert_eq!(bench.compare(&["leaf"], "root", &WAYS[4..]), by_address_and_name, "{name} {extensions}");
    }
}

#[test]
#[ignore = "needs PostgreSQL and openssl"]
fn a_chain_that_psql_refuses_is_refused() {
    let mut bench = Bench::new();
    bench.issue("root", "root", "root", AUTHORITY);
    for (flaw, extensions) in [
        ("version 1", String::new()),
        ("no authority", "basicConstraints=CA:FALSE".into()),
        ("may not sign", format!("{AUTHORITY}\nkeyUsage=digitalSignature")),
        ("for clients", format!("{AUTHORITY}\nextendedKeyUsage=clientAuth")),
        ("for other names", format!("{AUTHORITY}\nnameConstraints=permitted;IP:192.0.2.0/255.255.255.0")),
        ("not understood", format!("{AUTHORITY}\n1.2.3.4=critical,DER:05:00")),
    ] {
        bench.issue("middle", "middle", "root", &extensions);
        let leaf = if flaw == "for other names" { "subjectAltName=IP:127.0.0.1" } else { "" };
        bench.issue("leaf", "localhost", "middle", leaf);
        assert_eq!(bench.compare(&["leaf", "middle"], "root", STRICTEST), [false], "{flaw}");
    }

    bench.issue("short", "short", "short", &format!("{AUTHORITY},pathlen:0"));
    bench.issue("middle", "middle", "short", AUTHORITY);
    bench.issue("leaf", "localhost", "middle", "");
    assert_eq!(bench.compare(&["leaf", "middle"], "short", STRICTEST), [false], "too long");
    assert_eq!(bench.compare(&["leaf", "middle", "short"], "root", STRICTEST), [false], "its own root");

    bench.issue("namesake", "root", "namesake", AUTHORITY);
    bench.issue("leaf", "localhost", "namesake", "");
    assert_eq!(bench.compare(&["leaf"], "root", STRICTEST), [false], "another key");

    bench.issue("server", "server", "server", "basicConstraints=CA:FALSE");
    bench.issue("leaf", "localhost", "server", "");
    assert_eq!(bench.compare(&["leaf"], "server", STRICTEST), [false], "a root that is no authority");

    bench.issue("leaf", "localhost", "root", "extendedKeyUsage=clientAuth");
    assert_eq!(bench.compare(&["leaf"], "root", STRICTEST), [false], "a client's");
}

#[test]
#[ignore = "needs PostgreSQL and openssl"]
fn an_expired_certificate_anywhere_in_the_chain_is_refused() {
    let mut bench = Bench::new();
    for (expired, leaf) in
        [("root", "subjectAltName=DNS:localhost"), ("root", ""), ("middle", ""), ("leaf", "")]
    {
        for (file, name, issuer, extensions) in [
            ("root", "root", "root", AUTHORITY),
            ("middle", "middle", "root", AUTHORITY),
            ("leaf", "localhost", "middle", leaf),
        ] {
            bench.days = if file == expired { -1 } else { 2 };
            bench.issue(file, name, issuer, extensions);
        }
        assert_eq!(bench.compare(&["leaf", "middle"], "root", STRICTEST), [false], "{expired}");
    }
}

struct Bench {
    cluster: Cluster,
    /// Its directory holds the certificates as well.
    site: Site,
    settings: &'static str,
    days: i32,
}

impl Bench {
    fn new() -> Self {
        Self { cluster: Cluster::new(), site: Site::at(""), settings: "", days: 2 }
    }

    fn openssl(&self, arguments: &str) {
        openssl(self.site.directory.path(), arguments);
    }

    /// Makes `file`.crt and `file`.key. Without extensions, the certificate has version 1.
    fn issue(&self, file: &str, name: &str, issuer: &str, extensions: &str) {
        let key = if issuer == file { "rsa:2048" } else { "ec -pkeyopt ec_paramgen_curve:P-256" };
        self.openssl(&format!(
            "req -new -nodes -newkey {key} -subj /CN={name} -keyout {file}.key -out request"
        ));
        let mut options = match issuer == file {
            true => format!("-signkey {file}.key"),
            false => format!("-CA {issuer}.crt -CAkey {issuer}.key -CAcreateserial"),
        };
        if !extensions.is_empty() {
            fs::write(self.site.directory.path().join("extensions"), extensions).unwrap();
            options += " -extfile extensions";
        }
        self.openssl(&format!("x509 -req -in request -days {} -out {file}.crt {options}", self.days));
    }

    /// The database is missing, so both clients end as soon as the handshake has succeeded.
    fn aim(&mut self, (host, mode): (&str, &str), roots: &str) {
        let mode = mode.replace("ROOTS", &format!("{}/{roots}.crt", self.site.directory.path().display()));
        self.site.url = format!("postgres://postgres@{host}:{}/absent?sslmode={mode}", self.cluster.port);
    }

    /// In which of `ways` psql connects to a server that presents `chain`. A node must do the same.
    #[track_caller]
    fn compare(&mut self, chain: &[&str], roots: &str, ways: &[(&str, &str)]) -> Vec<bool> {
        let directory = self.site.directory.path().to_owned();
        let file = |name: &str, kind: &str| fs::read(directory.join(format!("{name}.{kind}"))).unwrap();
        self.cluster.stop();
        self.cluster.write("server.crt", chain.iter().flat_map(|name| file(name, "crt")).collect::<Vec<_>>());
        self.cluster.write("server.key", file(chain[0], "key"));
        self.cluster.start(&format!("ssl=on {}", self.settings));
        let mut verdicts = Vec::new();
        for way in ways {
            self.aim(*way, roots);
            let theirs =
                String::from_utf8(self.cluster.psql(&self.site.url).output().unwrap().stderr).unwrap();
            let is_accepted = theirs.contains(PAST_THE_HANDSHAKE);
            assert!(
                is_accepted || theirs.contains("certificate") || theirs.contains("SSL error"),
                "{theirs}"
            );
            self.site.refuses(if is_accepted { PAST_THE_HANDSHAKE } else { "invalid peer certificate" });
            verdicts.push(is_accepted);
        }
        verdicts
    }
}

const PAST_THE_HANDSHAKE: &str = r#"database "absent" does not exist"#;
