//! One source cannot take the Ut listener from the others. Each address in 127/8 is a source, and
//! 127.0.0.1 is a trusted proxy.

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use super::wire::Link;
use super::{Capped, MIB, list_path, lists_of_size};
use crate::harness::{ALICE, ALICE_TEL, Response, Server, document, openssl, wait_until};

const PROXY: u8 = 1;
const CROWD: u8 = 2;
const GATEWAY: u8 = 3;
const PHONE: u8 = 4;

/// A request that is answered with a head alone, and leaves the connection open.
const PING: &str = "HEAD /nowhere HTTP/1.1\r\nHost: x\r\n\r\n";

/// Nothing at all, half a head, half a body, and a whole request with silence after it.
const STALLS: [&str; 4] =
    ["", "GET / HTTP/1.1\r\nHo", "PUT / HTTP/1.1\r\nHost: x\r\nContent-Length: 100\r\n\r\nhalf", PING];

fn open(server: &Server, host: u8, start: &str) -> Link {
    Link::open_from([127, 0, 0, host].into(), ([127, 0, 0, 1], server.ut.port()).into(), start)
}

fn is_served(link: &Link) -> bool {
    link.offer(PING) && link.head().starts_with("HTTP/1.1 404")
}

/// Connections that have each carried a request, and are idle.
fn kept_alive(server: &Server, host: u8, count: usize) -> Vec<Link> {
    let links: Vec<_> = (0..count).map(|_| open(server, host, "")).collect();
    assert!(links.iter().all(is_served));
    links
}

fn count_served(links: &[Link]) -> usize {
    links.iter().filter(|link| is_served(link)).count()
}

fn count_open(links: &[Link]) -> usize {
    links.iter().filter(|link| !link.is_over()).count()
}

fn put_list(token: &str, name: &str, bytes: usize) -> String {
    format!(
        "PUT {} HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {token}\r\n\
         Content-Type: application/resource-lists+xml\r\nContent-Length: {bytes}\r\n\r\n{}",
        list_path(name),
        lists_of_size(bytes)
    )
}

/// Bodies of 1 MiB that lack their last byte.
fn unfinished_bodies(server: &Server, host: u8, count: usize) -> Vec<Link> {
    let head = format!("PUT {} HTTP/1.1\r\nHost: x\r\nContent-Length: {MIB}\r\n\r\n", document(ALICE));
    let start = head + &" ".repeat(MIB - 1);
    (0..count).map(|_| open(server, host, &start)).collect()
}

fn status(link: &Link) -> u16 {
    Response::parse(&link.head()).status
}

#[test]
fn a_source_that_stalls_in_any_way_pushes_out_only_its_own_connections() {
    // On an IPv6 socket all IPv4 peers are in one /64, and must still be told apart.
    for listen in ["127.0.0.1:0", "[::ffff:127.0.0.1]:0"] {
        let server = Capped::start(&format!("limits.connections = 32\nut.listen = '{listen}'"));
        let others = [(GATEWAY, 12), (PHONE, 1), (PROXY, 2)].map(|(host, n)| kept_alive(&server, host, n));
        for stall in STALLS {
            let _crowd: Vec<_> = (0..100).map(|_| open(&server, CROWD, stall)).collect();
            // Connections are accepted in order, so this one comes after the whole crowd.
            assert!(is_served(&open(&server, PHONE + 1, "")));
            assert_eq!(others.each_ref().map(|links| count_served(links)), [12, 1, 2], "{stall:?}");
        }
    }
}

#[test]
#[ignore = "needs openssl"]
fn a_source_that_stalls_in_the_tls_handshake_pushes_out_only_its_own_connections() {
    let files = tempfile::tempdir().unwrap();
    openssl(files.path(), "req -x509 -nodes -newkey ed25519 -subj /CN=ut -keyout key -out certificate");
    let server = Capped::start(&format!(
        "limits.connections = 16\nut.tls = {{ certificate = '{0}/certificate', key = '{0}/key' }}",
        files.path().display()
    ));
    // The start of a record that holds a ClientHello (RFC 8446 5.1).
    let hello = "\x16\x03\x01\x01\x00\x01";
    let slow_phones = [PHONE, PHONE, GATEWAY].map(|host| open(&server, host, hello));
    let crowd: Vec<_> = (0..100).map(|_| open(&server, CROWD, hello)).collect();
    wait_until("most of the crowd to be closed", || count_open(&crowd) <= 16);
    assert_eq!(count_open(&slow_phones), 3);
}

#[test]
fn a_source_gets_half_of_the_connections_unless_its_limit_is_set() {
    for (settings, share) in [
        ("limits.connections = 4", 2),
        ("limits.connections = 21", 10),
        ("limits.connections_per_source = 3", 3),
        ("limits.connections = 8\nlimits.connections_per_source = 100", 8),
    ] {
        let server = Capped::start(settings);
        let crowd: Vec<_> = (0..40).map(|_| open(&server, CROWD, "")).collect();
        assert!(is_served(&crowd[39]), "the newest connection is served");
        wait_until("the surplus to be closed", || count_open(&crowd) <= 21);
        wait_until("the gauge to settle", || count_open(&crowd) == server.connections("ut"));
        assert_eq!(count_served(&crowd), share, "{settings}");
    }
}

#[test]
fn a_full_table_makes_room_at_the_cost_of_a_far_larger_source() {
    let server = Capped::start("limits.connections = 16");
    let (phone, gateway) = (kept_alive(&server, PHONE, 1), kept_alive(&server, GATEWAY, 7));
    let crowd = kept_alive(&server, CROWD, 8);
    let newcomer = kept_alive(&server, PHONE + 1, 1);
    wait_until("a connection to make way", || count_open(&phone) + count_open(&crowd) == 8);
    assert_eq!([&phone, &gateway, &crowd, &newcomer].map(|links| count_served(links)), [1, 7, 7, 1]);

    let second_crowd: Vec<_> = (0..50).map(|_| open(&server, PHONE + 2, "")).collect();
    assert!(is_served(&second_crowd[49]));
    assert_eq!([&phone, &newcomer].map(|links| count_served(links)), [1, 1]);
    assert!(count_served(&gateway) >= 5);
}

#[test]
fn a_trusted_proxy_is_not_limited_as_one_source() {
    let server = Capped::start("limits.connections = 60\nlimits.connections_per_source = 4");
    let proxied = kept_alive(&server, PROXY, 58);
    let crowd: Vec<_> = (0..50).map(|_| open(&server, CROWD, "")).collect();
    assert!(is_served(&crowd[49]));
    assert_eq!(count_served(&proxied), 58);
    drop((proxied, crowd));

    // Together they are more than a source's half of the 64 MiB.
    let bodies = unfinished_bodies(&server, PROXY, 48);
    assert!(bodies.iter().all(|link| link.offer(" ") && status(link) == 401));
}

#[test]
fn a_source_cannot_spend_the_whole_budget_for_large_bodies() {
    let server = Capped::start("");
    let token = server.token(&["--scope", "ut", "--subject", ALICE_TEL]);
    let put = |host, name, bytes| status(&open(&server, host, &put_list(&token, name, bytes)));
    let mut bodies = unfinished_bodies(&server, CROWD, 100);
    // Bodies that arrive together may be refused together, which leaves a little of the share.
    wait_until("the source's share to be spent", || {
        bodies.extend(unfinished_bodies(&server, CROWD, 1));
        put(CROWD, "mine", MIB) == 503
    });
    assert_eq!(put(PHONE, "large", MIB), 201);
    assert_eq!(put(CROWD, "small", 4000), 201);
    let get = format!(
        "GET {} HTTP/1.1\r\nHost: x\r\nConnection: close\r\nAuthorization: Bearer {token}\r\n\r\n",
        list_path("large")
    );
    assert_eq!(open(&server, PHONE, &get).response().expect(200).body.len(), MIB);

    drop(bodies);
    wait_until("the source's share to come back", || put(CROWD, "mine", MIB) < 300);
}

#[test]
fn one_address_with_thousands_of_phones_is_served_by_default() {
    let Rlimit { maximum, .. } = getrlimit(Resource::Nofile);
    setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum }).unwrap();
    let server = Capped::start("log.level = 'info,simservd::ut=warn'");
    let token = server.token(&["--scope", "ut", "--subject", ALICE_TEL]);
    let phones: Vec<_> = (0..3000).map(|_| open(&server, GATEWAY, PING)).collect();
    assert!(phones.iter().all(|link| link.head().starts_with("HTTP/1.1 404")));
    assert_eq!(server.connections("ut"), 3000);

    let (writers, write) = (&phones[..200], put_list(&token, "index", 4000));
    assert!(writers.iter().all(|link| link.offer(&write)));
    assert!(writers.iter().all(|link| matches!(status(link), 200 | 201)));
}

#[test]
fn a_source_cannot_take_all_the_files_that_the_process_may_open() {
    let server = Capped::start("");
    let few = Some(200);
    server.limit(Resource::Nofile, Rlimit { current: few, maximum: few });
    let phone = kept_alive(&server, PHONE, 1);
    let crowd: Vec<_> = (0..400).map(|_| open(&server, CROWD, "")).collect();
    assert!(is_served(&open(&server, GATEWAY, "")));
    assert_eq!(count_served(&phone), 1);
    wait_until("the surplus to be closed", || count_open(&crowd) <= 100);
}
