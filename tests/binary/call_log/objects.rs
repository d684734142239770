//! Reading and changing entries on the Ut listener.

use super::*;
use crate::harness::curl;

const SEARCH: &str = "objects/operations/search";

#[test]
fn only_the_owner_reaches_a_log() {
    let (rig, device, mallory) = (Rig::new(""), Device::new(), "tel:+15550100666");
    rig.server.provision("mallory", json!({"identities": [mallory], "multi_device": true}));
    let entry = rig.missed();
    let (object, subscription) = (entry.route(), rig.subscribe(&device, json!({})));
    for (method, route) in [
        ("POST", SEARCH),
        ("GET", &object),
        ("DELETE", &object),
        ("PUT", &format!("{object}/flags/%5CSeen")),
        ("GET", "subscriptions"),
        ("POST", "subscriptions"),
        ("POST", &subscription),
        ("DELETE", &subscription),
    ] {
        let target = format!("{BOX}/{route}");
        rig.request_by(mallory, method, &target, "").expect(403);
        send(rig.server.ut, method, &target, &[], "").expect(401);
    }
    for route in [&object, &subscription] {
        rig.request_by(mallory, "DELETE", &format!("/nms/v1/calls/{mallory}/{route}"), "").expect(404);
        rig.get(route).expect(200);
    }
    assert_eq!((rig.log(), rig.log_of(mallory)), (vec![entry], vec![]));
}

#[test]
fn curl_reads_the_log_with_digest_under_any_root_identity_and_store_name() {
    let rig = Rig::new("ut.roots = ['/xcap']");
    let entry = rig.missed();
    for path in [BOX, "/xcap/nms/v1/base/tel%3A%2B15550100001", &format!("/nms/v1/calls/{ALICE}")] {
        let url = format!("http://{}{path}/{}", rig.server.ut, entry.route());
        let read = curl(&["--digest", "--user", "alice:secret", &url]).expect(200);
        assert_eq!(read.header("Content-Type"), Some("application/json"));
        assert_eq!(read.json()["object"]["resourceURL"], url);
        assert_eq!(read.json()["object"]["attributes"], entry.0["attributes"]);
    }
}

#[test]
fn without_multi_device_the_log_is_hidden_and_nothing_is_added() {
    let rig = Rig::new("");
    let entry = rig.missed();
    rig.server.patch("alice", json!({"multi_device": false}));
    rig.get(&entry.route()).expect(404);
    rig.ring(rig.incoming(BOB, "")).refuse("486 Busy Here");
    rig.server.patch("alice", json!({"multi_device": true}));
    assert_eq!(rig.settled_log(), [entry]);
}

#[test]
fn the_next_holder_of_a_number_inherits_no_entries_and_no_subscriptions() {
    let (rig, device) = (Rig::new(""), Device::new());
    rig.missed();
    let subscription = rig.subscribe(&device, json!({}));
    let token = rig.subscription(&subscription)["restartToken"].take();
    rig.server.api("DELETE", "/subscribers/alice", "").expect(204);
    rig.server.provision("alice", json!({"identities": [ALICE, ALICE_TEL], "multi_device": true}));
    assert_eq!(rig.settled_log(), []);
    rig.get(&subscription).expect(404);
    rig.subscribe(&device, json!({"restartToken": token}));
    assert_eq!(device.events(1), ["resetBox"]);
}

#[test]
fn a_search_selects_by_flag_attribute_text_and_date() {
    let rig = Rig::new("");
    let [missed, declined] = [rig.missed(), rig.refused("603 Decline")];
    rig.ring(rig.outgoing(BOB, "")).talk("");
    let made = rig.logged("To", BOB);
    let (unseen, incoming) = (flag_criterion(SEEN, false), attribute_criterion("direction", "in"));
    let bob = json!({"type": "AllTextAttributes", "value": "5550102"});
    let date = |bound| json!({"type": "Date", "value": format!("{bound}={}", declined.get("Date").unwrap())});
    let ever = json!({"type": "Date", "value": "minDate=0000-01-01T00:00:00Z&maxDate=9999-12-31T23:59:59Z"});
    for (operator, criteria, expected) in [
        ("And", json!([ever]), vec![&made, &declined, &missed]),
        ("And", json!([]), vec![&made, &declined, &missed]),
        ("And", json!([unseen]), vec![&missed]),
        ("And", json!([incoming]), vec![&declined, &missed]),
        ("And", json!([attribute_criterion("To", "5550102")]), vec![]),
        ("And", json!([bob]), vec![&made]),
        ("And", json!([date("minDate")]), vec![&made, &declined]),
        ("And", json!([date("maxDate")]), vec![&missed]),
        ("And", json!([incoming, flag_criterion(SEEN, true)]), vec![&declined]),
        ("Or", json!([unseen, bob]), vec![&made, &missed]),
        ("Not", json!([incoming, unseen]), vec![&made, &declined]),
    ] {
        let found = rig.search(json!({"searchCriteria": {"criterion": criteria, "operator": operator}}));
        assert_eq!(entries_in(&found).iter().collect::<Vec<_>>(), expected, "{operator} {criteria}");
    }
}

#[test]
fn a_cursor_pages_in_either_order_and_outlives_its_entry() {
    let rig = Rig::new("");
    for order in ["Ascending", "Descending"] {
        let mut expected: Vec<_> = (0..5).map(|_| rig.missed()).collect();
        if order == "Descending" {
            expected.reverse();
        }
        let mut cursor = Value::Null;
        for (page, has_more) in expected.chunks(2).zip([true, true, false]) {
            let found =
                rig.search(json!({"maxEntries": 2, "fromCursor": cursor, "sortCriteria": {"order": order}}));
            cursor = found["cursor"].clone();
            assert_eq!((&entries_in(&found)[..], cursor.is_string()), (page, has_more), "{order}");
            for entry in page {
                rig.nms("DELETE", &entry.route(), Value::Null).expect(204);
            }
        }
    }
}

#[test]
fn flags_are_set_and_cleared_singly_or_as_a_list_but_the_call_flag_stays() {
    let rig = Rig::new("");
    let flags = format!("{}/flags", rig.missed().route());
    let list = |names: Value| json!({"flagList": {"flag": names}});
    let too_many: Vec<_> = (0..16).map(|n| format!("$Label{n}")).collect();
    for (method, flag, body, status, expected) in [
        ("GET", "/%5CSeen", Value::Null, 404, vec![]),
        ("PUT", "/%5CSeen", Value::Null, 200, vec![SEEN]),
        ("PUT", "/%5Cseen", Value::Null, 200, vec![SEEN]),
        ("GET", "/%2FSeen", Value::Null, 204, vec![SEEN]),
        ("DELETE", "/%5CSeen", Value::Null, 204, vec![]),
        ("PUT", "", list(json!(["\\Flagged", SEEN])), 200, vec!["\\Flagged", SEEN]),
        ("PUT", "", list(json!(too_many)), 409, vec!["\\Flagged", SEEN]),
        ("PUT", "", list(json!(["two words"])), 400, vec!["\\Flagged", SEEN]),
        ("PUT", "", Value::Null, 400, vec!["\\Flagged", SEEN]),
        ("PUT", "", list(json!([])), 200, vec![]),
        ("DELETE", "/$CPM_CallLog_EnCall", Value::Null, 204, vec![]),
    ] {
        rig.nms(method, &format!("{flags}{flag}"), body).expect(status);
        let expected = json!([vec![CALL_FLAG], expected].concat());
        assert_eq!(rig.get(&flags).json()["flagList"]["flag"], expected, "{method} {flag}");
    }
}

#[test]
fn a_deleted_entry_is_gone_for_all_devices_and_its_id_is_not_used_again() {
    let (rig, device) = (Rig::new(""), Device::new());
    let entry = rig.missed();
    rig.subscribe(&device, json!({}));
    rig.nms("DELETE", &entry.route(), Value::Null).expect(204);
    assert_eq!(device.events(1), [entry.event("deletedObject")]);
    rig.missed();
    for (method, below) in [("GET", ""), ("DELETE", ""), ("GET", "/flags"), ("PUT", "/flags/%5CSeen")] {
        rig.nms(method, &format!("{}{below}", entry.route()), Value::Null).expect(404);
    }
}

#[test]
fn a_bad_search_is_refused_with_the_member_at_fault() {
    let rig = Rig::new("");
    let selection = |members: Value| json!({"selectionCriteria": members}).to_string();
    let criteria = |criteria: Value| selection(json!({"searchCriteria": {"criterion": criteria}}));
    for (body, member) in [
        ("<selectionCriteria/>".into(), "the body"),
        ("[".repeat(5000), "the body"),
        (r#"{"maxEntries": 1}"#.into(), "the body"),
        (selection(json!({"maxEntries": -1})), "maxEntries"),
        (selection(json!({"fromCursor": "later"})), "fromCursor"),
        (selection(json!({"searchCriteria": {"operator": "Xor"}})), "operator"),
        (criteria(json!([{"type": "Mood"}])), "type"),
        (criteria(json!([{"type": "Date", "value": "minDate=yesterday"}])), "value"),
        (criteria(json!([attribute_criterion("From", &"1".repeat(1025))])), "value"),
        (criteria(json!(vec![flag_criterion(SEEN, true); 17])), "searchCriteria"),
    ] {
        let refusal = rig.request_by(ALICE, "POST", &format!("{BOX}/{SEARCH}"), &body).expect(400).json();
        let text = refusal["requestError"]["serviceException"]["text"].as_str().unwrap();
        assert!(text.starts_with(member), "{member}: {text}");
    }
    assert_eq!(rig.get(SEARCH).expect(405).header("Allow"), Some("POST"));
    rig.get("objects/first").expect(404);
}
