//! `explain` and `POST /evaluate` find the request in a trace, a log, a ticket or a capture.

use std::fs;
use std::process::Output;

use serde_json::{Value, json};

use crate::harness::{Server, barring, rule, simservs};

const CALLER: &str = "sip:+447700900301@ims.mnc001.mcc001.3gppnetwork.org";

/// The caller bars international calls with audio, so a verdict of 603 shows that the body was read too.
fn server() -> Server {
    let server = Server::start("network.home_country = 'GB'");
    server.provision("caller", json!({"identities": [CALLER]}));
    let conditions = "<international/><media>audio</media>";
    server.upload("caller", &simservs(&barring("outgoing", &rule("intl", conditions, false))));
    server
}

fn fixture(name: &str) -> Vec<u8> {
    fs::read(format!("{}/fixtures/pasted/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn invite(called: &str, call: &str) -> String {
    let sdp = "v=0\r\no=- 1 1 IN IP4 192.0.2.5\r\ns=-\r\nt=0 0\r\nm=audio 5004 RTP/AVP 96\r\n";
    format!(
        "INVITE tel:{called} SIP/2.0\r\nVia: SIP/2.0/UDP 192.0.2.5;branch=z9hG4bK1\r\nTo: <tel:{called}>\r\n\
         Call-ID: {call}\r\nP-Served-User: <{CALLER}>;sescase=orig\r\nContent-Type: application/sdp\r\n\
         Content-Length: {}\r\n\r\n{sdp}",
        sdp.len()
    )
}

fn explain(server: &Server, input: impl AsRef<[u8]>, options: &[&str]) -> (Option<i32>, String) {
    fs::write(server.directory().join("pasted"), input).unwrap();
    let mut command = server.command();
    command.args(["explain", "pasted", "--url", &format!("http://{}", server.admin)]).args(options);
    let Output { status, stdout, stderr } = command.output().unwrap();
    (status.code(), String::from_utf8([stdout, stderr].concat()).unwrap())
}

#[test]
fn what_the_tools_write_is_judged_as_the_request_in_it() {
    let server = server();
    for name in [
        "capture.pcap",
        "capture.pcapng",
        "kamailio-log-hash012.txt",
        "sip-double-spaced-paste.txt",
        "sip-indented-from-ticket.txt",
        "sngrep-saved-text.txt",
        "wireshark-follow-stream.txt",
        "wireshark-packet-details.txt",
    ] {
        let decision = server.api("POST", "/evaluate", fixture(name)).expect(200).json();
        assert_eq!(decision["status"], 603, "{name}: {decision}");
        let (status, text) = explain(&server, fixture(name), &[]);
        assert!(status == Some(0) && text.starts_with("Rejected with 603"), "{name}: {text}");
    }
}

#[test]
fn every_decoration_gives_the_very_decision_of_the_bare_request() {
    let server = server();
    // This call passes, so the decision holds the whole request as it was read.
    let bare = invite("+447700900999", "one");
    let each_line = |dress: &dyn Fn(usize, &str) -> String| -> String {
        bare.lines().enumerate().map(|(index, line)| dress(index, line)).collect()
    };
    let dotted = bare.replace("\r\n", "..");
    let wrapped: String =
        dotted.as_bytes().chunks(25).map(|piece| format!("  {}\n", str::from_utf8(piece).unwrap())).collect();
    let first_hop = bare.replace("P-Served-User", "X-Other");
    let register =
        "REGISTER sip:ims.example.net SIP/2.0\r\nCall-ID: two\r\n\r\nSIP/2.0 200 OK\r\nCall-ID: two\r\n\r\n";
    let forms = [
        (
            "ngrep by line",
            format!("#\nU 192.0.2.5:5060 -> 192.0.2.6:5060 #1\n{}\n#\n", bare.replace("\r\n", ".\n")),
        ),
        ("ngrep", format!("interface: any\n#\nU 192.0.2.5:5060 -> 192.0.2.6:5060 #1\n{wrapped}#\n")),
        (
            "tcpdump",
            format!("16:30:00.1 IP a.5060 > b.5060: SIP: INVITE tel:+447700900999 SIP/2.0\nE..@.@...Q{bare}"),
        ),
        (
            "syslog",
            format!("Dec 24 16:30:00 scscf kamailio[7]: INFO: [{}]\n", bare.replace("\r\n", "#015#012")),
        ),
        (
            "a log of lines",
            each_line(&|n, line| format!("Dec 24 16:30:{:02} scscf kamailio[7]: {line}\n", n + 1)),
        ),
        ("a container's log", each_line(&|_, line| format!("scscf  | {line}^M\n"))),
        ("the journal", format!("Dec 24 scscf kamailio[7]: got {}", bare.replace('\n', "\n          "))),
        ("a JSON log", json!({"message": bare, "time": "16:30"}).to_string()),
        ("a quotation", format!("Why?\n\n{}\nThanks", each_line(&|_, line| format!("> > {line}\n")))),
        ("a fence", format!("Subject: calls\n\nSee this:\n```sip\n{bare}```\nFrom: Pat\n")),
        (
            "a web page",
            each_line(&|_, line| format!("\u{a0}\u{a0}{}\n", line.replace('<', "&lt;").replace('>', "&gt;"))),
        ),
        ("double spacing", bare.replace("\r\n", "\r\n\r\n")),
        ("an empty line among the headers", bare.replace("P-Served", "\r\nP-Served")),
        ("carriage returns", bare.replace('\n', "")),
        (
            "a whole call",
            format!("{bare}SIP/2.0 200 OK\r\nContent-Type: application/sdp\r\n\r\nm=video 9 RTP/AVP 0\r\n"),
        ),
        ("a whole core", format!("{register}{first_hop}\n{bare}\n{}", invite("+33123456789", "three"))),
    ];
    let outcome = |text: &str| -> [Value; 3] {
        let mut decision = server.evaluate("", text);
        ["action", "served_user", "requests"].map(|member| decision[member].take())
    };
    let expected = outcome(&bare);
    assert!(expected[2][0].as_str().unwrap().ends_with("m=audio 5004 RTP/AVP 96\r\n"), "{expected:?}");
    for (form, text) in forms {
        assert_eq!(outcome(&text), expected, "{form}");
    }
}

#[test]
fn a_request_in_the_body_of_a_message_stays_its_body() {
    let text = invite("+33123456789", "inner");
    let message = format!(
        "MESSAGE tel:+447700900999 SIP/2.0\r\nP-Served-User: <{CALLER}>;sescase=orig\r\n\
         Content-Type: text/plain\r\nContent-Length: {}\r\n\r\n{text}",
        text.len()
    );
    let decision = server().evaluate("", &message);
    let sent = decision["requests"][0].as_str().unwrap();
    assert!(sent.starts_with("MESSAGE ") && sent.ends_with(&text), "{decision}");
}

#[test]
fn a_request_that_cannot_be_put_together_is_refused_with_what_to_do() {
    let server = server();
    let capture = fixture("capture.pcap");
    let details = String::from_utf8(fixture("wireshark-packet-details.txt")).unwrap();
    let wrapped = invite("+33123456789", "one").replace(";sescase", "\r\n;sescase");
    for (input, advice) in [
        (capture[..500].to_vec(), "tshark -r"),
        (capture[..24].to_vec(), "packet capture"),
        (details.replace("P-Served-User", " [truncated]P-Served-User").into_bytes(), "Follow Stream"),
        (format!("Hello,\n{wrapped}").into_bytes(), "header 5"),
    ] {
        assert!(server.api("POST", "/evaluate", &input).expect(400).body.contains(advice), "{advice}");
        let (status, text) = explain(&server, input, &[]);
        assert!(status == Some(1) && text.contains(advice), "{text}");
    }
}

#[test]
fn explain_takes_a_log_of_any_size_and_a_country_to_visit() {
    let server = server();
    let log = "Dec 24 16:30:00 scscf kamailio[7]: nothing to tell\n".repeat(25_000)
        + &invite("+447700900999", "one");
    assert!(explain(&server, &log, &[]).1.starts_with("Forwarded"));
    server.upload("caller", &simservs(&barring("outgoing", &rule("abroad", "<roaming/>", false))));
    let request = invite("+447700900999", "one");
    assert!(explain(&server, &request, &["--visited", "FR"]).1.starts_with("Rejected with 603"));
    assert!(explain(&server, &request, &["--visited", "France"]).1.contains("such as FR"));
}
