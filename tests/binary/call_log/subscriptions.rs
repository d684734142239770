//! The life of a subscription, and what its members ask for.

use super::device::summary;
use super::*;

#[test]
fn a_subscription_is_listed_renewed_and_deleted() {
    let (rig, [leaving, staying]) = (Rig::new(""), [Device::new(), Device::new()]);
    let routes = [&leaving, &staying].map(|device| rig.subscribe(device, json!({"duration": 60})));
    let listed = rig.get("subscriptions").expect(200).json()["nmsSubscriptionList"]["subscription"].take();
    assert_eq!(listed.as_array().unwrap().iter().map(route_of).collect::<Vec<_>>(), routes);
    for (update, granted) in
        [(json!({"duration": "7200"}), 7200), (json!({"duration": u64::MAX}), 604_800), (json!({}), 86_400)]
    {
        assert_eq!(rig.renew(&routes[0], update)["duration"], granted);
    }
    rig.nms("DELETE", &routes[0], Value::Null).expect(204);
    for method in ["GET", "POST", "DELETE"] {
        rig.nms(method, &routes[0], Value::Null).expect(404);
    }
    let entry = rig.missed();
    assert_eq!(staying.events(1), [entry.event("object")]);
    rig.await_index(&routes[1], 2);
    leaving.expect_nothing();
}

#[test]
fn a_lapsed_subscription_is_silent_and_its_token_brings_all_that_was_missed() {
    let (rig, device) = (Rig::new(""), Device::new());
    let [deleted, seen] = [rig.missed(), rig.missed()];
    let lapsed = rig.try_subscribe(&device.url(), json!({"duration": 1})).expect(201).json();
    wait_until("the lapse", || rig.get(&route_of(&lapsed["nmsSubscription"])).status == 404);
    rig.mark_seen(&seen);
    let new = rig.missed();
    rig.nms("DELETE", &deleted.route(), Value::Null).expect(204);
    device.expect_nothing();

    rig.subscribe(&device, json!({"restartToken": lapsed["nmsSubscription"]["restartToken"]}));
    assert_eq!(
        device.events(3),
        [seen.event("changedObject"), new.event("object"), deleted.event("deletedObject")]
    );
}

#[test]
fn without_a_token_only_later_changes_come_under_the_index_and_data_that_were_given() {
    let (rig, device) = (Rig::new(""), Device::new());
    rig.missed();
    let route = rig.subscribe(&device, json!({"index": 41, "callbackReference": {"callbackData": "tablet"}}));
    let entry = rig.missed();
    let attempt = device.attempt();
    assert!(attempt.head.starts_with("post /notify?device=1 http/1.1\r\n"), "{attempt:?}");
    for header in [format!("host: {}", device.address), "content-type: application/json".into()] {
        assert!(attempt.head.lines().any(|line| line == header), "{attempt:?}");
    }
    assert_eq!(summary(&attempt.list), [entry.event("object")]);
    assert_eq!(json!([attempt.list["index"], attempt.list["callbackData"]]), json!([41, "tablet"]));
    assert_eq!(attempt.list["link"][0]["href"], rig.subscription(&route)["resourceURL"]);
    rig.await_index(&route, 42);
    assert_eq!(rig.subscription(&route)["restartToken"], attempt.list["restartToken"]);
}

#[test]
fn max_events_splits_a_backlog_and_the_token_of_each_part_leads_to_the_next() {
    let (rig, device) = (Rig::new(""), Device::new());
    let route = rig.subscribe(&device, json!({}));
    let start = rig.subscription(&route)["restartToken"].take();
    rig.nms("DELETE", &route, Value::Null).expect(204);
    let events: Vec<_> = (0..5).map(|_| rig.missed().event("object")).collect();

    let route = rig.subscribe(&device, json!({"maxEvents": 2, "restartToken": start}));
    let lists = [(); 3].map(|()| device.list());
    for ((list, expected), index) in lists.iter().zip(events.chunks(2)).zip(1..) {
        assert_eq!((&summary(list)[..], &list["index"]), (expected, &json!(index)));
    }
    rig.await_index(&route, 4);
    rig.renew(&route, json!({"restartToken": lists[0]["restartToken"]}));
    assert_eq!(device.events(3), events[2..]);
}

#[test]
fn a_token_that_is_not_of_this_log_tells_the_device_to_start_over() {
    let (rig, device) = (Rig::new(""), Device::new());
    rig.missed();
    rig.subscribe(&device, json!({"restartToken": "of-another-server"}));
    assert_eq!(device.events(1), ["resetBox"]);
    let entry = rig.missed();
    assert_eq!(device.events(1), [entry.event("object")]);
}

#[test]
fn a_filter_passes_matching_entries_and_the_change_that_ends_the_match() {
    let (rig, device) = (Rig::new(""), Device::new());
    let filter = json!({"criterion": [flag_criterion(SEEN, false)], "operator": "And"});
    let route = rig.subscribe(&device, json!({"filter": filter}));
    assert_eq!(rig.subscription(&route)["filter"], filter);
    rig.refused("603 Decline");
    let (missed, list) = (rig.missed(), device.list());
    assert_eq!((summary(&list), &list["index"]), (vec![missed.event("object")], &json!(1)));
    rig.mark_seen(&missed);
    assert_eq!(device.events(1), [missed.event("changedObject")]);
}

#[test]
fn a_device_that_filters_for_missed_calls_hears_that_one_was_answered_after_all() {
    let (rig, device) = (Rig::new(""), Device::new());
    rig.subscribe(&device, json!({"filter": flag_criterion(SEEN, false)}));
    let invite = rig.incoming(BOB, "");
    let busy = rig.ring(rig.next_pass(&invite, &format!("<{ALICE}>;sescase=term")));
    let answering = rig.ring(invite);
    busy.refuse("486 Busy Here");
    assert_eq!(device.events(1), [rig.logged("From", BOB).event("object")]);
    answering.talk("");
    let answered = rig.logged("Call-Disposition", "ANSWERED");
    rig.missed();
    let events = device.events(1);
    assert!(events[0].ends_with(&answered.route()), "{events:?}");
}

#[test]
fn subscriptions_are_limited_but_a_device_can_replace_its_own() {
    let (rig, [first, second]) = (Rig::new("call_log.max_subscriptions = 1"), [Device::new(), Device::new()]);
    let lost = rig.subscribe(&first, json!({}));
    rig.try_subscribe(&second.url(), json!({})).expect(409);
    rig.get(&lost).expect(200);
    let replacement = rig.subscribe(&first, json!({}));
    rig.get(&lost).expect(404);
    rig.get(&replacement).expect(200);
}

#[test]
fn a_bad_subscription_is_refused() {
    let (rig, device) = (Rig::new(""), Device::new());
    for members in [
        json!({"duration": -1}),
        json!({"index": 1.5}),
        json!({"maxEvents": "many"}),
        json!({"filter": "missed"}),
        json!({"restartToken": {}}),
        json!({"callbackReference": {"notificationFormat": "XML"}}),
    ] {
        rig.try_subscribe(&device.url(), members).expect(400);
    }
    for body in
        [Value::Null, json!({"nmsSubscription": {}}), json!({"nmsSubscription": {"callbackReference": 1}})]
    {
        rig.nms("POST", "subscriptions", body).expect(400);
    }
    assert_eq!(rig.get("subscriptions").json()["nmsSubscriptionList"]["subscription"], json!([]));
}
