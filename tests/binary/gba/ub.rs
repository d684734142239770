//! Ub step by step, for what no well-behaved handset sends.

use std::process::Command;

use base64::prelude::{BASE64_STANDARD, Engine as _};
use md5::{Digest as _, Md5};

use super::*;
use crate::harness::{Response, digest_parameter, send};

pub const REALM: &str = "bsf.example.net";

/// A challenge, and who is to answer it.
#[derive(Clone)]
pub struct Challenge {
    pub impi: String,
    pub realm: String,
    pub nonce: String,
}

pub fn first_request(server: &Server, impi: &str, realm: &str, user_agent: &str) -> Response {
    let header = format!(r#"Digest username="{impi}", realm="{realm}", nonce="", uri="/", response="""#);
    send(server.ut, "GET", "/", &[("Authorization", &header), ("User-Agent", user_agent)], "")
}

impl Challenge {
    pub fn fetch(server: &Server, impi: &str) -> Self {
        Self::of(&first_request(server, impi, REALM, "test").expect(401), impi)
    }

    pub fn of(response: &Response, impi: &str) -> Self {
        let offered = |name| digest_parameter(response.header("WWW-Authenticate").unwrap(), name).unwrap();
        Self { impi: impi.into(), realm: offered("realm"), nonce: offered("nonce") }
    }

    /// RAND, and then AUTN.
    pub fn octets(&self) -> Vec<u8> {
        BASE64_STANDARD.decode(&self.nonce).unwrap()
    }

    /// A line of what osmo-auc-gen makes of the challenge's RAND with a sequence number.
    pub fn expected(&self, name: &str, sqn: u64) -> Vec<u8> {
        let (rand, sqn) = (hex::encode(&self.octets()[..16]), sqn.to_string());
        let arguments = ["-3", "-a", "milenage", "-k", K, "-o", OPC, "-f", "8000", "-r", &rand, "-s", &sqn];
        let output =
            String::from_utf8(Command::new("osmo-auc-gen").args(arguments).output().unwrap().stdout).unwrap();
        hex::decode(output.lines().find_map(|line| line.strip_prefix(&format!("{name}:\t"))).unwrap())
            .unwrap()
    }

    pub fn answer_rightly(&self, server: &Server) -> Response {
        self.answer(server, &self.expected("RES", 0), "")
    }

    /// MediaTek's first answer to a nonce may have this `nc`.
    pub fn answer(&self, server: &Server, password: &[u8], more: &str) -> Response {
        let Self { impi, realm, nonce } = self;
        let hash = |text: &[u8]| hex::encode(Md5::digest(text));
        let a1 = hash(&[format!("{impi}:{realm}:").as_bytes(), password].concat());
        let a2 = hash(format!("GET:/:{}", hash(b"")).as_bytes());
        let response = hash(format!("{a1}:{nonce}:00000002:c:auth-int:{a2}").as_bytes());
        let header = format!(
            "Digest username=\"{impi}\", realm=\"{realm}\", nonce=\"{nonce}\", uri=\"/\", qop=auth-int, nc=00000002, \
             cnonce=\"c\", response=\"{response}\", algorithm=AKAv1-MD5{more}"
        );
        send(server.ut, "GET", "/", &[("Authorization", &header)], "")
    }

    /// Anybody can send this.
    pub fn forge_auts(&self, server: &Server, octets: usize) -> Response {
        self.answer(server, b"", &format!(", auts=\"{}\"", BASE64_STANDARD.encode(vec![7; octets])))
    }
}

#[test]
fn the_challenge_has_the_one_form_that_qualcomm_takes_and_repeats_a_plain_realm() {
    let server = with_keys(GBA);
    let (ours, longest) = ("bsf.mnc001.mcc001.pub.3gppnetwork.org", "a".repeat(120));
    for (sent, expected) in [
        ("IMS.Example.net", "IMS.Example.net"),
        (&longest, &longest),
        ("", ours),
        (r#"a\", stale=\"true"#, ours),
    ] {
        let response = first_request(&server, IMPI, sent, "3gpp-gba-tmpi").expect(401);
        let (header, nonce) =
            (response.header("WWW-Authenticate").unwrap(), Challenge::of(&response, IMPI).nonce);
        let start = format!(
            r#"Digest realm="{expected}", nonce="{nonce}", algorithm=AKAv1-MD5, qop="auth-int", opaque=""#
        );
        let opaque = header.strip_prefix(&start).and_then(|rest| rest.strip_suffix('"'));
        assert!(opaque.is_some_and(|opaque| hex::decode(opaque).is_ok()) && header.len() <= 256, "{header}");
        assert_eq!((nonce.len(), response.header("Server")), (44, None));
    }
}

#[test]
fn a_request_that_names_no_impi_is_told_so_and_never_gets_403() {
    let server = with_keys(GBA);
    assert!(send(server.ut, "GET", "/", &[], "").expect(400).body.contains("IMPI"));
    for name in ["7g8A0RHDuCXlCTm8IzQ29xYou4F13lIQ@tmpi.bsf.3gppnetwork.org", "", &"x".repeat(254)] {
        assert!(first_request(&server, name, REALM, "").expect(400).body.contains("IMPI"));
    }
    send(server.ut, "POST", "/", &[], "").expect(405);
}

#[test]
#[ignore = "needs osmo-auc-gen"]
fn the_answer_has_a_length_and_a_btid_that_is_rand_at_the_bsf() {
    let server = with_keys("gba.bsf_name = 'bsf.operator.example'");
    let challenge = Challenge::fetch(&server, IMPI);
    let answer = challenge.answer_rightly(&server).expect(200);
    let rand = BASE64_STANDARD.encode(&challenge.octets()[..16]);
    assert!(answer.body.contains(&format!("<btid>{rand}@bsf.operator.example</btid>")), "{}", answer.body);
    assert_eq!(answer.header("Content-Length"), Some(&*answer.body.len().to_string()));
    assert!(answer.header("Authentication-Info").unwrap().ends_with(r#"cnonce="c", nc=00000002"#));
}

#[test]
#[ignore = "needs osmo-auc-gen"]
fn a_nonce_is_good_for_one_answer_by_its_own_impi_in_its_own_realm() {
    let server = with_keys(GBA);
    server.provision("bob", json!({"imsi": "001010000000002", "sim": {"k": K, "opc": OPC}}));
    let challenge = Challenge::fetch(&server, IMPI);
    Challenge { impi: IMPI.replace("001@", "002@"), ..challenge.clone() }.answer_rightly(&server).expect(401);
    Challenge { realm: "other.example".into(), ..challenge.clone() }.answer_rightly(&server).expect(401);

    let statuses = std::thread::scope(|scope| {
        let server: &Server = &server;
        [(); 6]
            .map(|()| scope.spawn(|| challenge.answer_rightly(server).status))
            .map(|racer| racer.join().unwrap())
    });
    assert_eq!(statuses.iter().filter(|status| **status == 200).count(), 1, "{statuses:?}");

    let spoilt = Challenge::fetch(&server, IMPI);
    spoilt.answer(&server, b"wrong", "").expect(401);
    assert_eq!(bootstraps(&server, "wrong-response"), 1);
    spoilt.answer_rightly(&server).expect(401);
}

#[test]
#[ignore = "needs osmo-auc-gen"]
fn a_handset_that_tells_how_it_runs_gba_is_challenged_so() {
    let server = with_keys("gba.card = 'u-sha256'");
    for (number, (user_agent, is_plain)) in (1..).zip([
        ("Bootstrapping Client Agent; 3gpp-gba-tmpi", false),
        ("GBA-service; 0.1; 3gpp-gba-tmpi", true),
        ("GBA-service; 0.1; 3gpp-gba-uicc", false),
        ("Bootstrapping Client Agent MTK 3gpp-gba", true),
    ]) {
        let challenge = Challenge::of(&first_request(&server, IMPI, REALM, user_agent), IMPI);
        assert_eq!(
            challenge.octets()[16..] == challenge.expected("AUTN", 32 * number + 31),
            is_plain,
            "{user_agent}"
        );
    }
}
