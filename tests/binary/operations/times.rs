//! Times at the ends of what RFC 3339 can write, and text that is no time, wherever a time is asked for.

use super::*;

const FAR_FUTURE: [&str; 3] =
    ["9999-12-31T23:59:59Z", "9999-12-31T23:59:59.999999999-23:59", "9999-12-31T00:00:00+14:00"];
const FAR_PAST: [&str; 3] = ["0001-01-01T00:00:00Z", "0000-01-01T00:00:00+23:59", "-009999-01-01T00:00:00Z"];
const NO_TIMES: [&str; 5] =
    ["yesterday", "2030-01-31", "2030-01-31T08:00:00", "2030-02-30T08:00:00Z", "10000-01-01T00:00:00Z"];
const ADVICE: &str = "a date and time with its offset, such as 2030-01-31T08:00:00Z";
const CALL: &str = "INVITE tel:+15550100001 SIP/2.0\nP-Asserted-Identity: <tel:+12125550102>\n";

fn block(server: &Server, member: &str, time: &str) -> Response {
    let entry = json!({"identity": "tel:+12125550102", member: time});
    server.api("POST", "/subscribers/alice/blocklist", entry.to_string())
}

fn server() -> Server {
    let server = Server::with_alice("");
    server.patch("alice", json!({"mcid": "permanent", "barring": {"dynamic": true}}));
    server
}

#[test]
fn a_period_of_mcid_records_may_reach_to_either_end_of_time() {
    let server = server();
    let token = server.token(&["--scope", "mcid"]);
    invite(&server, ALICE_TEL, "From: <tel:+12125550102>;tag=b").expect("INVITE");
    for route in ["/mcid/records", "/mcid/audit"] {
        let has_items = |query: String| {
            let page = api_with(&server, &token, "GET", &format!("{route}?{query}"), "").expect(200).json();
            page["items"] != json!([])
        };
        crate::harness::wait_until("a record", || has_items(String::new()));
        for (past, future) in FAR_PAST.into_iter().zip(FAR_FUTURE) {
            assert!(has_items(format!("from={past}&to={future}")), "{route} {past} {future}");
            assert!(!has_items(format!("from={future}")) && !has_items(format!("to={past}")));
        }
    }
}

#[test]
fn a_block_may_be_asked_for_ever_and_a_call_be_tried_at_either_end_of_time() {
    let server = server();
    std::fs::write(server.directory().join("call"), CALL).unwrap();
    for time in FAR_FUTURE {
        block(&server, "end", time).expect(201);
        assert_eq!(server.evaluate("", CALL)["status"], 603);
    }
    for time in FAR_PAST {
        assert!(block(&server, "start", time).expect(422).body.contains("barring.block_lifetime"));
    }
    for time in FAR_FUTURE.into_iter().chain(FAR_PAST) {
        assert_eq!(server.evaluate(&format!("?at={time}"), CALL)["status"], Value::Null, "{time}");
        let (status, _, error) = run(client(&server, "explain").args(["call", &format!("--at={time}")]));
        assert_eq!((status, error.as_str()), (0, ""));
    }
}

#[test]
fn text_that_is_no_time_is_refused_with_the_form_that_is_wanted() {
    let server = server();
    let token = server.token(&["--scope", "mcid,evaluate"]);
    for time in NO_TIMES {
        for (method, route, name) in [
            ("GET", "/mcid/records", "from"),
            ("GET", "/mcid/records", "to"),
            ("GET", "/mcid/audit", "to"),
            ("POST", "/evaluate", "at"),
        ] {
            let refusal = api_with(&server, &token, method, &format!("{route}?{name}={time}"), CALL);
            assert_eq!(refusal.expect(400).json()["detail"], format!("{name}: expected {ADVICE}"));
        }
        for member in ["start", "end"] {
            let refusal = block(&server, member, time).expect(422);
            assert!(refusal.body.contains(&format!("{member}: expected {ADVICE}")), "{refusal:?}");
        }
        let (status, _, error) = run(client(&server, "explain").args(["-", "--at", time]));
        assert!(status == 2 && error.contains(ADVICE), "{error}");
    }
}
