//! Ending all of the server's own tokens at once.

use super::*;
use crate::harness::curl;

#[test]
fn revoking_ends_every_token_on_both_listeners_for_good_and_keeps_the_passwords() {
    let mut server = Server::with_alice("");
    require_password(&server, "7391");
    let mint = |server: &Server| {
        ["read", "ut"].map(|scope| server.token(&["--scope", scope, "--subject", ALICE_TEL, "--ttl", "365d"]))
    };
    let statuses = |server: &Server, [operator, app]: &[String; 2]| {
        [api_with(server, operator, "GET", "/subscribers", "").status, ut_with(server, app).status]
    };
    let old = mint(&server);
    assert_eq!(statuses(&server, &old), [200; 2]);

    assert_eq!(run(&mut client(&server, "revoke")).0, 0);
    let new = mint(&server);
    assert_eq!([statuses(&server, &old), statuses(&server, &new)], [[401; 2], [200; 2]]);
    assert!(server.api("GET", "/session", "").expect(401).body.contains("revoked"));

    server.crash_and_restart();
    assert_eq!([statuses(&server, &old), statuses(&server, &new)], [[401; 2], [200; 2]]);
    let switch = format!("http://{}{}", server.ut, incoming_switch(&xui("7391")));
    curl(&["--digest", "--user", "alice:secret", "--request", "DELETE", &switch]).expect(200);
}

#[test]
fn a_token_made_right_after_a_revocation_is_good_until_the_next() {
    let server = Server::start("");
    for _ in 0..5 {
        let token = server.token(&["--scope", "provision"]);
        let statuses = [(); 2].map(|()| api_with(&server, &token, "POST", "/tokens/revoke", "").status);
        assert_eq!(statuses, [204, 401]);
    }
}

#[test]
fn the_session_tells_what_a_token_allows() {
    let server = Server::start("");
    let before = jiff::Timestamp::now().as_second();
    let token = server.token(&["--scope", "provision,mcid", "--subject", "desk", "--ttl", "1h"]);
    let session = api_with(&server, &token, "GET", "/session", "").expect(200).json();
    assert_eq!(
        json!([session["subject"], session["scopes"]]),
        json!(["desk", ["read", "provision", "mcid"]])
    );
    let expires: jiff::Timestamp = session["expires"].as_str().unwrap().parse().unwrap();
    assert!((before..=jiff::Timestamp::now().as_second()).contains(&(expires.as_second() - 3600)));
}
