//! How long a failed hop goes last, and how long a closed connection's response is waited for.

use std::io::ErrorKind;

use super::*;

const BACKUP: u16 = 5003;

fn hop(transport: Transport, port: u16) -> Hop {
    Hop { transport, address: address(port) }
}

/// Sends a new request, and returns the port to which it goes first.
fn send(bench: &mut Bench, method: &str, extra: &str) -> u16 {
    let before = bench.sent.len();
    let request = initial(method).replace("z9hG4bK1\r\n", &format!("z9hG4bK-{before}\r\n{extra}"));
    bench.receive(CALLER, &request);
    bench.sent[before..].iter().find(|(.., text)| text.starts_with(method)).unwrap().1
}

#[test]
fn after_a_minute_one_request_finds_out_whether_a_failed_hop_is_back() {
    let hops = [CALLEE, BACKUP].map(|port| hop(Transport::Udp, port));
    let mut bench = Bench { hops: hops.into(), ..Bench::new("") };
    assert_eq!(send(&mut bench, "INVITE", ""), CALLEE);
    bench.wait(32_000);
    bench.reply(BACKUP, "INVITE", 200, "", "");
    bench.wait(59_000);
    assert_eq!(send(&mut bench, "INVITE", ""), BACKUP);
    bench.wait(1000);
    assert_eq!([(); 2].map(|()| send(&mut bench, "INVITE", "")), [CALLEE, BACKUP]);
    bench.reply(CALLEE, "INVITE", 100, "", "");
    assert_eq!(send(&mut bench, "INVITE", ""), CALLEE);
    bench.assert_nothing_is_left();
}

// RFC 4320 4.2
#[test]
fn a_hop_that_responds_to_other_requests_keeps_its_place_after_a_timeout() {
    let hops = [CALLEE, BACKUP].map(|port| hop(Transport::Udp, port));
    let mut bench = Bench { hops: hops.into(), ..Bench::new("") };
    send(&mut bench, "MESSAGE", "");
    bench.wait(1000);
    send(&mut bench, "INVITE", "");
    bench.reply(CALLEE, "INVITE", 486, "", "");
    bench.wait(31_000);
    assert_eq!(bench.got(BACKUP, "MESSAGE").len(), 1);
    assert_eq!(send(&mut bench, "INVITE", ""), CALLEE);
    bench.assert_nothing_is_left();
}

// RFC 3261 18.2.2
#[test]
fn a_hop_that_closes_its_connection_and_responds_on_a_new_one_shares_the_request_with_no_backup() {
    for (responds, at_backup) in [(false, vec![300]), (true, vec![])] {
        let hops = [CALLEE, BACKUP].map(|port| hop(Transport::Tcp, port));
        let mut bench = Bench { hops: hops.into(), ..Bench::new("") };
        send(&mut bench, "MESSAGE", "");
        bench.proxy.connection_closed(bench.branch.unwrap(), hops[0]);
        bench.wait(200);
        if responds {
            bench.reply(CALLEE, "MESSAGE", 200, "", "");
        }
        bench.assert_nothing_is_left();
        assert_eq!(bench.times(BACKUP, "MESSAGE"), at_backup);
    }
}

#[test]
fn a_large_request_tries_tcp_again_after_a_refusal_but_not_after_silence() {
    let large = format!("Subject: {}\r\n", "x".repeat(1300));
    for (kind, next) in [(ErrorKind::ConnectionRefused, "SIP/2.0/TCP"), (ErrorKind::TimedOut, "SIP/2.0/UDP")]
    {
        let mut bench = Bench::new("");
        send(&mut bench, "MESSAGE", &large);
        bench.proxy.send_failed(bench.branch.unwrap(), hop(Transport::Tcp, CALLEE), &kind.into());
        bench.work();
        send(&mut bench, "MESSAGE", &large);
        let transports: Vec<_> =
            bench.got(CALLEE, "MESSAGE").iter().map(|sent| header(sent, "Via")[..11].to_owned()).collect();
        assert_eq!(transports, ["SIP/2.0/TCP", "SIP/2.0/UDP", next]);
        bench.assert_nothing_is_left();
    }
}

// RFC 3261 18.2.2
#[test]
fn the_only_hop_has_two_seconds_to_respond_after_it_has_closed_the_connection() {
    for (responds, refused_at) in [(false, vec![2000]), (true, vec![])] {
        let only = hop(Transport::Tcp, CALLEE);
        let mut bench = Bench { hops: vec![only], ..Bench::new("") };
        send(&mut bench, "MESSAGE", "");
        bench.proxy.connection_closed(bench.branch.unwrap(), only);
        bench.wait(1900);
        if responds {
            bench.reply(CALLEE, "MESSAGE", 100, "", "");
        }
        bench.assert_nothing_is_left();
        assert_eq!(bench.times(CALLER, "SIP/2.0 500"), refused_at);
        assert_eq!(bench.got(CALLEE, "").len(), 1);
    }
}
