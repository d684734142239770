//! Order, retries and catching up, when devices or the server fail.

use super::device::summary;
use super::*;

#[test]
fn a_failed_notification_is_repeated_unchanged_before_any_later_one() {
    let (rig, device) = (Rig::new(""), Device::new());
    device.answer_with(Device::FAIL);
    rig.subscribe(&device, json!({}));
    let first = rig.missed();
    let failed = device.attempt().list;
    assert_eq!(summary(&failed), [first.event("object")]);
    let second = rig.missed();
    device.answer_with(Device::ACCEPT);
    assert_eq!(device.list(), failed);
    let later = device.list();
    assert_eq!((summary(&later), &later["index"]), (vec![second.event("object")], &json!(2)));
}

#[test]
fn a_burst_of_calls_arrives_in_order_under_consecutive_indexes() {
    let (rig, device) = (Rig::new(""), Device::new());
    rig.subscribe(&device, json!({"maxEvents": 3}));
    let calls: Vec<_> = (0..20).map(|_| rig.ring(rig.incoming(BOB, ""))).collect();
    calls.iter().for_each(|call| call.refuse("486 Busy Here"));
    let (mut heard, mut index) = (Vec::new(), 0);
    while heard.len() < calls.len() {
        let list = device.list();
        index += 1;
        assert_eq!(list["index"], index);
        heard.extend(list["nmsEvent"].as_array().unwrap().iter().map(|event| Entry(event["object"].clone())));
    }
    let mut log = rig.log();
    log.sort_by_key(|entry| entry.0["lastModSeq"].as_u64());
    assert_eq!(heard, log);
}

#[test]
fn a_device_that_hangs_holds_up_no_call_and_no_other_device_and_is_tried_again() {
    let (rig, [dead, alive]) = (Rig::new(""), [Device::new(), Device::new()]);
    dead.answer_with(None);
    let stuck = rig.subscribe(&dead, json!({}));
    rig.subscribe(&alive, json!({}));
    let mut events = vec![rig.missed().event("object")];
    dead.attempt();
    events.extend([rig.missed(), rig.missed()].map(|entry| entry.event("object")));
    assert_eq!(alive.events(3), events);
    assert_eq!(rig.subscription(&stuck)["index"], 1);
    dead.answer_with(Device::ACCEPT);
    assert_eq!(dead.events(3), events);
}

#[test]
fn entries_subscriptions_and_their_backlog_survive_a_crash() {
    let (mut rig, [subscribed, returning]) = (Rig::new(""), [Device::new(), Device::new()]);
    let route = rig.subscribe(&subscribed, json!({}));
    let known = rig.missed();
    let token = subscribed.list()["restartToken"].take();
    rig.await_index(&route, 2);
    subscribed.answer_with(Device::FAIL);
    let before = rig.missed();
    rig.mark_seen(&known);
    wait_until("a failure", || rig.server.log().iter().any(|line| line["message"] == "notification failed"));

    rig.crash_and_restart();
    subscribed.answer_with(Device::ACCEPT);
    let backlog = [before.event("object"), known.event("changedObject")];
    assert_eq!(subscribed.events(2), backlog);
    let after = rig.missed().event("object");
    assert_eq!(subscribed.events(1), [after.as_str()]);
    rig.subscribe(&returning, json!({"restartToken": token}));
    assert_eq!(returning.events(3), [&backlog[..], &[after]].concat());
    assert_eq!(rig.log().iter().map(Entry::is_seen).collect::<Vec<_>>(), [false, false, true]);
}
