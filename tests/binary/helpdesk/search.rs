//! Names, the search, and numbers as people write them.

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use super::*;

const BRITAIN: &str = "network.home_country = 'GB'";

/// The ids on all pages, sorted.
fn found(server: &Server, text: &str, limit: usize) -> Vec<String> {
    let (text, mut after, mut ids) =
        (utf8_percent_encode(text, NON_ALPHANUMERIC).to_string(), String::new(), Vec::new());
    loop {
        let page = server
            .api("GET", &format!("/subscribers?q={text}&limit={limit}&after={after}"), "")
            .expect(200)
            .json();
        let items = page["items"].as_array().unwrap();
        assert!(items.len() <= limit);
        ids.extend(items.iter().map(|item| item["id"].as_str().unwrap().to_owned()));
        let Some(next) = page["next"].as_str() else { break };
        after = next.into();
    }
    ids.sort();
    ids
}

#[test]
fn a_search_takes_words_of_a_name_or_id_and_either_end_of_a_number() {
    let server = Server::start(BRITAIN);
    for (id, name, numbers) in [
        ("a", "Ann Annable-Müller", &["07700 900801", "+33 6 39 98 08 01"][..]),
        ("b", "Søren O'Neill, Unit 801", &["07700 900802"]),
        ("Front-Desk", "Анна Muller", &["1001"]),
        ("447700911001", "", &["07700 911001"]),
    ] {
        server.provision(id, json!({"name": name, "identities": numbers}));
    }
    server.patch("b", json!({"imsi": "001010000000002"}));
    for (text, expected) in [
        ("ann", "a"),
        ("MULL", "Front-Desk a"),
        ("müller ann", "a"),
        ("muller bob", ""),
        ("nable", ""),
        ("soren oneill", "b"),
        ("анна", "Front-Desk"),
        ("desk", "Front-Desk"),
        ("900801", "a"),
        ("801", "a b"),
        ("07700 9008", "a b"),
        ("+44 (0)7700 91", "447700911001"),
        ("0033 6", "a"),
        ("4477", "447700911001 a b"),
        ("+801", "b"),
        ("1001", "447700911001 Front-Desk"),
        ("o'neill 802", "b"),
        ("sip:+447700900802@ims.example.net", "b"),
        ("001010000000002", "b"),
        ("%_\n\\'", ""),
    ] {
        for limit in [1, 100] {
            assert_eq!(found(&server, text, limit).join(" "), expected, "{text}");
        }
    }
}

#[test]
fn the_search_follows_every_change() {
    let server = Server::start(BRITAIN);
    server
        .api("POST", "/import", "{\"id\": \"x\", \"msisdn\": \"07700900801\", \"name\": \"Old Name\"}")
        .expect(200);
    let hits = || ["old", "name new", "0801", "0802"].map(|text| found(&server, text, 10).len());
    assert_eq!(hits(), [1, 0, 1, 0]);
    server.patch("x", json!({"name": "New\r\n Name", "identities": ["07700900802"]}));
    assert_eq!(hits(), [0, 1, 0, 1]);
    assert_eq!(server.api("GET", "/subscribers/x", "").json()["name"], "New Name");
    server.api("DELETE", "/subscribers/x", "").expect(204);
    assert_eq!(hits(), [0; 4]);
}

#[test]
fn a_list_can_say_which_rules_are_on() {
    let server = barring_all("");
    server.provision("bob", json!({"identities": [BOB]}));
    let items =
        |query| server.api("GET", &format!("/subscribers{query}"), "").expect(200).json()["items"].clone();
    assert_eq!(
        [&items("?with=rules")[0]["rules_on"], &items("?with=rules")[1]["rules_on"]],
        [&json!(["all"]), &json!([])]
    );
    assert_eq!(items("")[0], server.api("GET", "/subscribers/alice", "").json());
}

#[test]
fn each_field_takes_a_national_number_and_names_a_wrong_one() {
    let server = Server::start(BRITAIN);
    let sharing =
        json!({"shared": [{"identity": "07700 900802"}], "delegated": [{"identity": "(020) 7946 0001"}]});
    server.provision("a", json!({"identities": ["07700 900801", "1001"], "multi_identity": sharing}));
    let subscriber = server.api("GET", "/subscribers/a", "").json();
    assert_eq!(subscriber["identities"], json!(["tel:+447700900801", "tel:1001"]));
    let sharing = ["shared", "delegated"].map(|list| &subscriber["multi_identity"][list][0]["identity"]);
    assert_eq!(sharing, ["tel:+447700900802", "tel:+442079460001"]);
    for (change, field) in [
        (json!({"identities": ["07700 900801", "07700 9008011111"]}), "identities[1]"),
        (json!({"identities": ["999"]}), "identities[0]"),
        (json!({"name": "x".repeat(201)}), "name"),
        (json!({"name": "bell\u{7}"}), "name"),
    ] {
        assert_eq!(
            server.api("PATCH", "/subscribers/a", change.to_string()).expect(422).json()["field"],
            field
        );
    }
}
