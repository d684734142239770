//! A barred medium that is offered after the first INVITE goes on with port 0 (RFC 3264 6).

use super::transfers::{Owner, under_bar};
use super::*;
use crate::harness::{barring, rule};

const SDP: &str = "Content-Type: application/sdp";
const DIRECTIONS: [&str; 2] = ["outgoing", "incoming"];
const VIDEO: &str = "<media>video</media>";

fn barring_video(owner: Owner, direction: &str) -> Network {
    let net = under_bar(owner, &barring(direction, &rule("video", VIDEO, false)));
    net.server.patch("alice", json!({"barring": {"control": "provider"}}));
    net
}

fn audio() -> String {
    sdp("-", "audio")
}

fn with_video() -> String {
    format!("{}m=video 4002 RTP/AVP 31\nm=text 4004 RTP/AVP 98\n", audio())
}

/// A first INVITE between Alice and `other`. `offer` may be empty.
fn invite(net: &Network, direction: &str, other: &str, offer: &str) -> Sip {
    let media_type = if offer.is_empty() { "" } else { SDP };
    let (target, caller) = match direction {
        "outgoing" => (other, from_alice()),
        _ => (ALICE_TEL, from(other)),
    };
    net.request("INVITE", target, &format!("{caller}{media_type}"), offer)
}

fn audio_call(net: &Network, direction: &str, other: &str) -> Call {
    let invite = invite(net, direction, other, &audio());
    let arrived = net.forwarded(&invite);
    net.answer(invite, arrived, "callee")
}

/// Asserts that `message` has the media of [`with_video`], with this port for the video.
#[track_caller]
fn assert_video_port(message: &Sip, port: u16) {
    let (_, body) = message.0.split_once("\r\n\r\n").unwrap();
    let media: Vec<_> = body.lines().filter(|line| line.starts_with("m=")).collect();
    let video = format!("m=video {port} RTP/AVP 31");
    assert_eq!(media, ["m=audio 4000 RTP/AVP 0", &video, "m=text 4004 RTP/AVP 98"], "{}", message.0);
    assert_eq!(message.header("Content-Length"), body.len().to_string());
}

#[track_caller]
fn expect_video_port_in_requests(net: &Network, call: &Call, methods: &[&str], port: u16) {
    for by in [Network::by_caller, Network::by_callee] {
        for method in methods {
            assert_video_port(&net.forwarded(&by(net, call, method, SDP, &with_video())), port);
        }
    }
}

/// Each side sends a re-INVITE with no offer, and the other offers video in its 200.
#[track_caller]
fn expect_video_closed_in_responses(net: &Network, call: &Call) {
    for by in [Network::by_caller, Network::by_callee] {
        let reinvite = by(net, call, "INVITE", "", "");
        let offer = net.forwarded(&reinvite).reply("200 OK", "", SDP, &with_video());
        assert_video_port(&net.respond(&reinvite, &offer), 0);
    }
}

#[test]
fn the_server_stays_in_a_call_to_which_a_barred_medium_could_be_added() {
    for direction in ["incoming", "outgoing"] {
        let net = barring_video(Owner::Subscriber, direction);
        assert_eq!(status(&net.send(&invite(&net, direction, BOB, &with_video()))), 603);
        let arrived = audio_call(&net, direction, BOB).arrived;
        assert_eq!(arrived.rows("Record-Route").len(), 1, "{}", arrived.0);
    }
}

#[test]
fn neither_side_can_add_barred_video_to_a_call() {
    for owner in [Owner::Subscriber, Owner::Operator] {
        for direction in DIRECTIONS {
            let net = barring_video(owner, direction);
            let call = audio_call(&net, direction, BOB);
            expect_video_port_in_requests(&net, &call, &["INVITE", "UPDATE", "ACK"], 0);
        }
    }
}

#[test]
fn neither_side_can_add_barred_video_before_the_answer() {
    for direction in DIRECTIONS {
        let net = barring_video(Owner::Subscriber, direction);
        let invite = invite(&net, direction, BOB, &audio());
        let arrived = net.forwarded(&invite);
        let headers =
            format!("Contact: <sip:callee@{}>\nRequire: 100rel\nRSeq: 1\n{SDP}", net.core.address());
        let accepted =
            net.respond(&invite, &arrived.reply("183 Session Progress", "callee", &headers, &audio()));
        let early = Call { invite, arrived, accepted };
        let prack = net.by_caller(&early, "PRACK", &format!("RAck: 1 1 INVITE\n{SDP}"), &with_video());
        assert_video_port(&net.forwarded(&prack), 0);
        expect_video_port_in_requests(&net, &early, &["UPDATE"], 0);
    }
}

#[test]
fn barred_video_is_closed_in_the_response_to_a_first_invite_with_no_offer() {
    for direction in DIRECTIONS {
        let net = barring_video(Owner::Subscriber, direction);
        for (status, reliability) in [("200 OK", ""), ("183 Session Progress", "Require: 100rel\nRSeq: 1")] {
            let invite = invite(&net, direction, BOB, "");
            let headers = format!("Contact: <sip:callee@{}>\n{reliability}\n{SDP}", net.core.address());
            let offer = net.forwarded(&invite).reply(status, "callee", &headers, &with_video());
            assert_video_port(&net.respond(&invite, &offer), 0);
        }
    }
}

#[test]
fn barred_video_is_closed_in_the_response_to_a_reinvite_with_no_offer() {
    for direction in DIRECTIONS {
        let net = barring_video(Owner::Subscriber, direction);
        expect_video_closed_in_responses(&net, &audio_call(&net, direction, BOB));
    }
}

#[test]
fn barred_video_cannot_be_added_after_a_restart() {
    for direction in DIRECTIONS {
        let mut net = barring_video(Owner::Operator, direction);
        let call = audio_call(&net, direction, BOB);
        net.server.crash_and_restart();
        expect_video_port_in_requests(&net, &call, &["INVITE", "UPDATE", "ACK"], 0);
        expect_video_closed_in_responses(&net, &call);
    }
}

#[test]
fn video_can_be_added_to_a_call_that_the_bar_does_not_match() {
    let with_bob = format!(r#"{VIDEO}<cp:identity><cp:one id="{BOB}"/></cp:identity>"#);
    for (barred, free) in [("outgoing", "incoming"), ("incoming", "outgoing")] {
        let net = under_bar(Owner::Subscriber, &barring(barred, &rule("video", &with_bob, false)));
        // The call log keeps the server in every call.
        net.server.patch("alice", json!({"multi_device": true}));
        for (direction, other, port) in [(free, BOB, 4002), (barred, CAROL, 4002), (barred, BOB, 0)] {
            expect_video_port_in_requests(&net, &audio_call(&net, direction, other), &["INVITE"], port);
        }
    }
}
