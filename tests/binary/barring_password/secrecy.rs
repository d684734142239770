//! The password is in no answer, log or file.

use std::fs;
use std::path::Path;

use super::*;
use crate::harness::{Digest, send};

const NEW: &str = "6048";

/// A password counts only between other characters than hexadecimal digits: tags, ports and
/// times hold any four digits by chance.
fn leak(bytes: &[u8]) -> Option<String> {
    let text = String::from_utf8_lossy(bytes).replace("%3A", ":").replace("%3a", ":").replace("%253A", ":");
    let reveals = |line: &&str| {
        let mut words = line.split(|c: char| !c.is_ascii_hexdigit());
        words.any(|word| [PASSWORD, WRONG, NEW].iter().any(|p| word == *p || word == hex::encode(p)))
    };
    text.lines().find(reveals).map(String::from)
}

fn files(directory: &Path) -> Vec<Vec<u8>> {
    let read = |path: &Path| if path.is_dir() { files(path) } else { vec![fs::read(path).unwrap()] };
    fs::read_dir(directory).unwrap().flat_map(|entry| read(&entry.unwrap().path())).collect()
}

/// Requests that carry a password, most of them refused.
fn exchanges(server: &Server) -> Vec<Response> {
    let right = xui(PASSWORD);
    let directory = format!("/org.openmobilealliance.xcap-directory/users/{right}/directory.xml");
    let mut answers = vec![add_rule(server, &xui(WRONG)).expect(409), add_rule(server, &right).expect(201)];
    for target in [
        node(&right, &format!("{ICB}/cp:ruleset/cp:rule[99]/cp:actions")),
        format!("{}/~~/other/a", document(&right)),
        format!("{}/~~/a/b", list_path(&right, "absent")),
        list_path(&right, "folder/index"),
    ] {
        let refused = server.ut(ALICE, "PUT", &target, "<a/>").expect_conflict("no-parent");
        assert!(refused.body.contains(&format!("/users/{ALICE}/")), "{refused:?}");
        answers.push(refused);
    }
    for target in [
        directory,
        document(&right),
        node(&right, "unbound:a"),
        node(&right, "a[b]"),
        document(&right).replace("simservs.ngn", "other"),
        document(&right).replace("/users", ""),
        document(&right).replace("/simservs.xml", ""),
        format!("{}?{}", document(&right), "a".repeat(9000)),
        format!("http://{}{}", server.ut, document(&right)),
        document("sip%3A%2B15550100001%3A7391%40ims.example.net"),
        document("sip%253A%252B15550100001%253A7391%2540ims.example.net"),
        document("sip:+15550100001:7391@ims.example.net%"),
        document("sip:+15550100001:7391@"),
        document("sip:+15550100001:7391@a@b"),
        document("sip:+15550100001:7391"),
        document("sip:nobody:7391@ims.example.net"),
        document("sips:+15550100001:7391@ims.example.net"),
        document("tel:+15550100001:7391"),
        document("tel:+15550100001:7391;phone-context=ims.example.net"),
        document("+15550100001:7391@ims.example.net"),
        document("+15550100001:7391"),
        document("15550100001:7391"),
    ] {
        answers.push(server.ut(ALICE, "GET", &target, ""));
    }
    let stranger = format!("\"sip:nobody:{PASSWORD}@ims.example.net\"");
    let quoted = format!("\"{right}\"");
    for headers in [
        &[("X-3GPP-Asserted-Identity", &*quoted)][..],
        &[("X-3GPP-Asserted-Identity", &stranger)],
        &[("X-3GPP-Asserted-Identity", ALICE), ("X-3GPP-Intended-Identity", &quoted)],
        &[("X-3GPP-Asserted-Identity", ALICE), ("X-3GPP-Intended-Identity", &stranger)],
    ] {
        answers.push(send(server.ut, "GET", &document(&right), headers, ""));
    }
    for (user, secret, uri) in [
        ("alice", "secret", document(&right)),
        ("alice", "guess", document(&right)),
        ("alice", "secret", list_path(&right, "index")),
        (&right, "secret", document(&right)),
    ] {
        let challenge = send(server.ut, "GET", &document(&right), &[], "").expect(401);
        let authorization = Digest::answering(&challenge, user, secret).authorization("GET", &uri, "");
        answers.push(send(server.ut, "GET", &document(&right), &[("Authorization", &authorization)], ""));
        answers.push(challenge);
    }
    for body in [
        change_to(&format!("{NEW}!")),
        change_to(&format!("<{NEW}")),
        change_to(&format!("&{NEW};")),
        format!("password={NEW}"),
        change_to(NEW),
    ] {
        answers.push(post(server, &right, &body));
    }
    post(server, &xui(NEW), "").expect(200);
    for barring in [json!({"password": 7391}), json!({"password": "7391!"}), json!({"password": ["7391"]})] {
        let refused = server.api("PATCH", "/subscribers/alice", json!({"barring": barring}).to_string());
        assert!((400..500).contains(&refused.status), "{refused:?}");
        answers.push(refused);
    }
    let routes = ["/subscribers", "/subscribers/alice", "/subscribers/alice/simservs"];
    answers.extend(routes.map(|route| server.api("GET", route, "").expect(200)));
    answers
}

#[test]
fn no_answer_holds_the_password() {
    for mode in MODES {
        for answer in exchanges(&guarded(mode)) {
            let headers = answer.headers.iter().filter(|(name, _)| name != "content-length");
            for text in headers.map(|(_, value)| value).chain([&answer.body]) {
                assert_eq!(leak(text.as_bytes()), None);
            }
        }
    }
}

#[test]
fn the_most_detailed_log_does_not_hold_the_password() {
    for mode in MODES {
        let mut server = guarded(&format!("log.level = 'trace'\n{mode}"));
        exchanges(&server);
        server.stop();
        let log = server.log();
        assert!(log.iter().filter(|line| line["message"] == "ut request").count() > 40);
        // Libraries trace sizes and offsets, which are four digits often enough.
        let ours =
            log.iter().filter(|line| line["target"].as_str().is_none_or(|t| t.starts_with("simservd")));
        let leaks: Vec<_> = ours.filter_map(|line| leak(line.to_string().as_bytes())).collect();
        assert_eq!(leaks, [""; 0]);
        assert!(log.iter().all(|line| !line.to_string().contains(&format!("{PASSWORD}@"))));
    }
}

#[test]
fn no_file_of_the_store_holds_the_password() {
    let mut server = Server::embedded_with_alice("");
    guard(&server);
    exchanges(&server);
    server.stop();
    let stored = files(&server.directory().join("data")).concat();
    assert!(String::from_utf8_lossy(&stored).contains(ALICE), "the store cannot be searched as text");
    assert_eq!(leak(&stored), None);
}
