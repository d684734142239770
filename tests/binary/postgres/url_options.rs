//! Each option of the URL takes effect, or is refused by its name.

use std::collections::BTreeSet;
use std::net::TcpListener;
use std::process::Command;
use std::time::Instant;

use super::*;

#[test]
#[ignore = "needs PostgreSQL and ss"]
fn the_kernel_probes_idle_connections_as_the_url_says() {
    let base = Site::new();
    for (options, timer) in [
        ("", Some("sec")),
        ("&keepalives_idle=1230", Some("20min")),
        ("&keepalives=0&keepalives_idle=1230", None),
    ] {
        let site = Site::at(&format!("{}{options}", base.url));
        let node = site.node("store.connections = 1");
        let port = format!(":{}", Cluster::shared().port);
        let mut socket = String::new();
        // While data is unacknowledged, another timer shows instead.
        wait_until("an idle connection", || {
            let output = Command::new("ss").args(["-tnopH", "dport", "=", &port]).output().unwrap();
            let sockets = String::from_utf8(output.stdout).unwrap();
            socket = sockets.lines().filter(|line| line.contains(&format!("pid={},", node.pid()))).collect();
            !socket.is_empty() && !socket.contains("timer:(on")
        });
        let shown = socket.split_once("timer:(keepalive,").map(|(_, rest)| rest);
        match timer {
            Some(timer) => assert!(shown.is_some_and(|shown| shown.contains(timer)), "{options}: {socket}"),
            None => assert_eq!(shown, None, "{options}"),
        }
    }
}

/// `ss` does not show these, so the system calls are compared with those of libpq.
#[test]
#[ignore = "needs PostgreSQL and strace"]
fn the_socket_gets_the_options_that_psql_gives_it() {
    let cluster = Cluster::shared();
    let options = "keepalives_idle=41&keepalives_interval=7&keepalives_count=4&tcp_user_timeout=12345";
    let site = Site::at(&format!("postgres://nobody@127.0.0.1:{}/postgres?{options}", cluster.port));
    site.refuses("nobody");
    let mut node = simservd(site.directory.path());
    node.args(["--config", "simservd.toml", "serve"]);
    let [ours, theirs] = [node, cluster.psql(&site.url)].map(|command| {
        let mut strace = Command::new("strace");
        strace.current_dir(&site.directory).args(["-f", "-qq", "-e", "trace=setsockopt", "-o", "calls"]);
        strace.arg(command.get_program()).args(command.get_args()).output().unwrap();
        let calls = std::fs::read_to_string(site.directory.path().join("calls")).unwrap();
        let option = |line: &str| Some(line.split_once("SOL_")?.1.split_once(']')?.0.to_owned());
        calls.lines().filter_map(option).collect::<BTreeSet<_>>()
    });
    assert!(theirs.contains("TCP, TCP_USER_TIMEOUT, [12345"), "{theirs:?}");
    assert_eq!(ours, theirs);
}

#[test]
fn connect_timeout_ends_the_wait_for_a_host_that_says_nothing() {
    let mute = TcpListener::bind("127.0.0.1:0").unwrap();
    let site =
        Site::at(&format!("postgres://postgres@{}/postgres?connect_timeout=2", mute.local_addr().unwrap()));
    let began = Instant::now();
    let (status, complaint) = site.run(&site.settings("store.timeout = '60s'"), &["serve"]);
    assert!(status == Some(1) && complaint.contains("does not answer"), "{complaint}");
    assert!(began.elapsed() < Duration::from_secs(40));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_port_option_and_the_choice_among_hosts_work() {
    let base = Site::new();
    let port = Cluster::shared().port;
    let mute = TcpListener::bind("127.0.0.1:0").unwrap();
    let both = base.url.replace('@', &format!("@{},", mute.local_addr().unwrap()));
    for url in [
        format!(
            "{}&port={port}",
            base.url.replace(&format!(":{port}"), &format!(":{}", mute.local_addr().unwrap().port()))
        ),
        format!("{both}&load_balance_hosts=random&target_session_attrs=primary"),
    ] {
        probe(&Site::at(&url).node(""), "/readyz").expect(200);
    }
}

#[test]
fn an_option_that_cannot_take_effect_is_refused_by_its_name() {
    for option in [
        "target_session_attrs=read-only",
        "target_session_attrs=standby",
        "keepalives_idle=40000",
        "keepalives_interval=soon",
        "keepalives_count=128",
        "keepalives_retries=128",
        "tcp_user_timeout=3000000000",
        "sslnegotiation=direct",
        "port=1,2",
        "hostaddr=127.0.0.1",
        "sslcert=client.crt",
        "sslcrl=root.crl",
    ] {
        let site = Site::at(&format!("postgres://postgres@127.0.0.1/postgres?{option}"));
        let (status, complaint) = site.run(&site.settings(""), &["check"]);
        let name = option.split('=').next().unwrap();
        assert!(status == Some(1) && complaint.contains(name), "{option}: {complaint}");
    }
}
