//! The connection to the HSS.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::process::Command;
use std::sync::{Arc, Mutex};

use super::ub::{REALM, first_request};
use super::*;
use crate::harness::{free_address, wait_until};

pub fn wait_for_link(server: &Server, is_up: bool) {
    wait_until("the link", || {
        server.metric(r#"simservd_diameter_connected{peer="hss"}"#) == usize::from(is_up)
    });
}

/// Passes one connection on to `to`, and keeps each message that the server sends.
fn tap(to: SocketAddr) -> (SocketAddr, Arc<Mutex<Vec<Vec<u8>>>>) {
    let (listener, messages) = (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::new(Mutex::new(Vec::new())));
    let (address, kept) = (listener.local_addr().unwrap(), messages.clone());
    std::thread::spawn(move || {
        let (mut near, mut far) = (listener.accept().unwrap().0, TcpStream::connect(to).unwrap());
        let (mut back, mut answers) = (near.try_clone().unwrap(), far.try_clone().unwrap());
        std::thread::spawn(move || std::io::copy(&mut answers, &mut back));
        let mut start = [0; 4];
        while near.read_exact(&mut start).is_ok() {
            let mut message = start.to_vec();
            message.resize(u32::from_be_bytes(start) as usize & 0xff_ffff, 0);
            near.read_exact(&mut message[4..]).unwrap();
            kept.lock().unwrap().push(message.clone());
            far.write_all(&message).unwrap();
        }
    });
    (address, messages)
}

/// What tshark says of the messages, in full.
fn dissect(messages: &[Vec<u8>]) -> String {
    let directory = tempfile::tempdir().unwrap();
    let line = |message: &Vec<u8>| {
        message.iter().fold("000000".to_owned(), |line, octet| format!("{line} {octet:02x}")) + "\n"
    };
    std::fs::write(directory.path().join("dump"), messages.iter().map(line).collect::<String>()).unwrap();
    let script = "text2pcap -q -T 40000,3868 dump capture && tshark -r capture -O diameter";
    let output = Command::new("sh").args(["-c", script]).current_dir(directory.path()).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[test]
#[ignore = "needs python-diameter and tshark"]
fn tshark_decodes_every_kind_of_message_without_complaint() {
    let mut sent = Vec::new();
    for interface in ["zh", "swx", "cx", "zn"] {
        let core = if interface == "zn" { Core::bsf(&["--idle", "1"]) } else { Core::hss(interface, &[]) };
        let (address, messages) = tap(core.address);
        let settings = match interface {
            "zn" => core.as_bsf() + "gba.service_ids = '7'\ngba.bsf.destination_host = 'bsf.ims.example.net'",
            _ => core.as_hss(interface) + "gba.diameter.watchdog = '3s'",
        };
        let mut server = with_sim(&settings.replace(&core.address.to_string(), &address.to_string()));
        let other =
            if interface == "zn" { ["--bsf".into(), core.ub()] } else { ["--sqn".into(), "9000".into()] };
        assert_eq!(Handset::of(&server).with(&[&other[0], &other[1]]).reads(), Ok(200));
        let has_sent = |command: u16| {
            messages.lock().unwrap().iter().any(|message| message[6..8] == command.to_be_bytes())
        };
        wait_until("a watchdog", || has_sent(280));
        if interface == "zn" {
            core.signal("TERM");
            wait_until("the answer to its goodbye", || has_sent(282));
        }
        assert!(server.server.stop().success());
        sent.extend(messages.lock().unwrap().clone());
    }
    let text = dissect(&sent);
    assert_eq!(text.matches("\nDiameter Protocol").count(), sent.len());
    for complaint in ["Expert Info", "Malformed", "Unknown"] {
        assert!(!text.contains(complaint), "{text}");
    }
    for expected in [
        "Flags: 0x80, Request…Capabilities-Exchange",
        "Flags: 0x80, Request…Device-Watchdog",
        "Flags: 0x00…Device-Watchdog",
        "Flags: 0x80, Request…Disconnect-Peer",
        "Flags: 0x00…Disconnect-Peer",
        "Flags: 0xc0, Request, Proxyable…Multimedia-Auth…3GPP Zh…SIP-Authorization(610) l=42 f=VM-",
        "Multimedia-Auth…3GPP SWx…val=EAP-AKA",
        "Multimedia-Auth…3GPP Cx…Public-Identity(601)",
        "(310)…3GPP Zn…Destination-Host(293)…GAA-Service-Identifier(403)…Transaction-Identifier(401)…(402)",
        "Product-Name(269) l=16 f=--- val=simservd",
    ] {
        let has_all = |message: &str| expected.split('…').all(|piece| message.contains(piece));
        assert!(text.split("\nDiameter Protocol").any(has_all), "no {expected} in {text}");
    }
}

#[test]
#[ignore = "needs python-diameter"]
fn the_server_starts_without_its_hss_and_finds_it_whenever_it_comes_back() {
    let address = free_address();
    let server = with_sim(&format!("gba.hss.address = '{address}'\ngba.diameter.timeout = '8s'"));
    for ending in ["KILL", "TERM"] {
        for impi in [IMPI, "stranger@ims.example.net"] {
            first_request(&server, impi, REALM, "").expect(503);
            assert!(
                last_reason(&server).starts_with("the HSS: there is no connection"),
                "{}",
                last_reason(&server)
            );
        }
        let hss = Core::start("hss.py", address, &["--interface", "zh"]);
        assert_eq!(Handset::of(&server).reads(), Ok(200));
        wait_for_link(&server, true);
        hss.signal(ending);
        wait_for_link(&server, false);
    }
    assert!(
        server
            .log()
            .iter()
            .any(|line| line["level"] == "ERROR" && line["message"] == "Diameter peer is down")
    );
}

#[test]
#[ignore = "needs python-diameter"]
fn a_silent_hss_gives_503_and_the_watchdog_ends_the_connection() {
    let hss = Core::hss("zh", &[]);
    let server = with_sim(&(hss.as_hss("zh").replace("8s", "2s") + "gba.diameter.watchdog = '3s'"));
    wait_for_link(&server, true);
    hss.signal("STOP");
    first_request(&server, IMPI, REALM, "").expect(503);
    assert_eq!(last_reason(&server), "the HSS: there is no answer in 2s");
    wait_for_link(&server, false);
    // python-diameter does not survive answering on a connection that has ended.
    let address = hss.address;
    drop(hss);
    let _hss = Core::start("hss.py", address, &["--interface", "zh"]);
    wait_until("a bootstrap", || Handset::of(&server).reads() == Ok(200));
}

#[test]
#[ignore = "needs python-diameter"]
fn no_more_than_256_requests_wait_for_the_hss() {
    let hss = Core::hss("zh", &[]);
    let settings = hss.as_hss("zh").replace("8s", "30s")
        + "gba.limits.per_impi = 1000\nlimits.connections_per_source = 500";
    let server = with_sim(&settings);
    wait_for_link(&server, true);
    hss.signal("STOP");
    let request = format!("GET / HTTP/1.1\r\nHost: b\r\nAuthorization: Digest username=\"{IMPI}\"\r\n\r\n");
    let _waiting = [(); 260].map(|()| {
        let mut stream = TcpStream::connect(server.ut).unwrap();
        stream.write_all(request.as_bytes()).unwrap();
        stream
    });
    wait_until("the refusals", || refusals(&server, "hss") >= 4);
    assert_eq!(
        (refusals(&server, "hss"), last_reason(&server).contains("256 requests are already waiting")),
        (4, true)
    );
}

#[test]
fn a_peer_that_speaks_something_else_is_named_as_such() {
    let web = Server::embedded("");
    let server = with_sim(&format!("gba.hss.address = '{}'\ngba.diameter.timeout = '8s'", web.admin));
    first_request(&server, IMPI, REALM, "").expect(503);
    assert!(last_reason(&server).contains("not Diameter"), "{}", last_reason(&server));
}
