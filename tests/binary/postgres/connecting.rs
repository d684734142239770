//! Which databases a node accepts, and what it says of the others.

use std::fs;
use std::path::Path;

use super::*;
use crate::harness::openssl;

const PASSWORD: &str = "Tr0ub4dor";

#[test]
#[ignore = "needs PostgreSQL and openssl"]
fn sslmode_decides_on_encryption_and_on_whom_to_believe() {
    let files = tempfile::tempdir().unwrap();
    let file = |name: &str| files.path().join(name);
    for name in ["authority", "stranger"] {
        certify(files.path(), name, "");
    }
    let leaf = "-addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE";
    certify(files.path(), "server", &format!("-CA authority.crt -CAkey authority.key {leaf}"));
    let mut cluster = Cluster::running();
    let port = cluster.port;
    let site = |host: &str, options: &str| {
        let options = options.replace("FILES", files.path().to_str().unwrap());
        Site::at(&format!("postgres://postgres@{host}:{port}/postgres?{options}"))
    };
    for options in ["sslmode=require", "sslmode=verify-full&sslrootcert=FILES/authority.crt"] {
        site("127.0.0.1", options).refuses("TLS");
    }

    cluster.stop();
    for name in ["server.crt", "server.key"] {
        cluster.write(name, fs::read(file(name)).unwrap());
    }
    cluster.start("ssl=on");
    for (index, (options, encrypted)) in [
        ("sslmode=disable", "f"),
        ("", "t"),
        ("sslmode=require", "t"),
        ("sslmode=verify-ca&sslrootcert=FILES/authority.crt", "t"),
        ("sslmode=verify-full&sslrootcert=FILES/authority.crt", "t"),
    ]
    .into_iter()
    .enumerate()
    {
        let _node = site("127.0.0.1", &format!("application_name=node{index}&{options}")).node("");
        let query = format!(
            "SELECT DISTINCT ssl FROM pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE application_name = 'node{index}'"
        );
        assert_eq!(sql(&cluster.url(), &query), [encrypted], "{options}");
    }
    for (host, options, why) in [
        ("127.0.0.1", "sslmode=verify-full", "certificate"),
        ("127.0.0.1", "sslmode=verify-full&sslrootcert=FILES/stranger.crt", "certificate"),
        ("127.0.0.1", "sslmode=require&sslrootcert=FILES/stranger.crt", "certificate"),
        ("127.0.0.1", "sslmode=verify-full&sslrootcert=FILES/absent.crt", "absent.crt"),
        ("localhost", "sslmode=verify-full&sslrootcert=FILES/authority.crt", "not valid for name"),
    ] {
        site(host, options).refuses(why);
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_owner_of_a_database_logs_in_and_its_password_shows_nowhere() {
    let mut cluster = Cluster::new();
    cluster.write(
        "pg_hba.conf",
        "host all postgres 127.0.0.1/32 trust\nhost all all 127.0.0.1/32 scram-sha-256\n",
    );
    cluster.start("");
    sql(&cluster.url(), &format!("CREATE ROLE simservd LOGIN PASSWORD 'p@/{PASSWORD}'"));
    sql(&cluster.url(), "CREATE DATABASE simservd OWNER simservd");
    let port = cluster.port;
    let url = |password: &str, rest: &str| format!("postgres://simservd:{password}@127.0.0.1:{port}/{rest}");
    let right = format!("p%40%2F{PASSWORD}");
    let mut said = Vec::from(
        [
            (url(PASSWORD, "simservd"), "password authentication failed"),
            (url(&right, "absent"), "does not exist"),
            (url(&right, "simservd?colour=red"), "colour"),
            (url(&right, "simservd?sslmode=perhaps"), "sslmode"),
            (url(&right, "simservd").replace("postgres:", "mysql:"), "must be a URL"),
            (
                format!("postgres://simservd@127.0.0.1:{port}/simservd?password={PASSWORD}"),
                "authentication failed",
            ),
        ]
        .map(|(url, why)| Site::at(&url).refuses(why)),
    );

    let site = Site::at(&url(&right, "simservd"));
    let node = site.node("log.level = 'trace'");
    node.provision("alice", json!({"identities": [ALICE]}));
    cluster.stop();
    let answers =
        [read(&node), node.api("GET", "/subscribers", ""), send(node.admin, "GET", "/readyz", &[], "")];
    said.extend(answers.map(|answer| answer.expect(503).body));
    said.extend([fs::read_to_string(node.directory().join("log")).unwrap(), site.refuses("cannot connect")]);
    said.retain(|text| text.contains(PASSWORD));
    assert_eq!(said, [""; 0]);
}

#[test]
fn check_refuses_a_url_that_cannot_work_without_repeating_its_password() {
    for url in [
        format!("host=127.0.0.1 user=simservd password={PASSWORD}"),
        format!("postgres://simservd:{PASSWORD}@127.0.0.1:port/simservd"),
        // Unescaped, the rest of the password would be taken for a host, and be logged as one.
        format!("postgres://simservd:p@{PASSWORD}@127.0.0.1/simservd"),
        format!("postgres://simservd:p@ss?{PASSWORD}=@127.0.0.1/simservd"),
    ] {
        let site = Site::at(&url);
        let (status, complaint) = site.run(&site.settings(""), &["check"]);
        assert!(status == Some(1) && complaint.contains("store.postgres"), "{url}: {complaint}");
        assert!(!complaint.contains(PASSWORD), "{complaint}");
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_node_with_a_wrong_secret_or_none_is_refused_and_changes_nothing() {
    let site = Site::new();
    drop(site.pair(""));
    let (before, other) = (site.rows(), Site::at(&site.url));
    fs::write(other.secret(), "another secret, which is quite long enough").unwrap();
    other.refuses("the secret is not the one");
    fs::remove_file(other.secret()).unwrap();
    other.refuses(other.secret().to_str().unwrap());
    assert!(!other.secret().exists());
    assert_eq!(site.rows(), before);
    read(&site.node("")).expect(200);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_database_of_a_newer_format_is_refused_untouched() {
    let site = Site::new();
    drop(site.pair(""));
    sql(&site.url, r#"UPDATE simservd_store SET value = '{"version": 3}' WHERE key = 'format'"#);
    let before = site.rows();
    site.refuses("format 3");
    assert_eq!(site.rows(), before);
}

/// Makes `name`.crt and `name`.key.
fn certify(directory: &Path, name: &str, options: &str) {
    let arguments = format!(
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN={name} \
         -out {name}.crt -keyout {name}.key {options}"
    );
    openssl(directory, &arguments);
}
