//! The flows of TS 24.174 annex A, with two devices.

use super::call::feature_caps;
use super::*;

const PHONE: &str = "urn:uuid:00000000-0000-4000-8000-000000000001";
const TABLET: &str = "urn:uuid:00000000-0000-4000-8000-000000000002";

/// Both devices are registered, and subscribed as in A.4.2.
fn two_devices() -> (Rig, [Device; 2]) {
    let (rig, devices) = (Rig::new(""), [Device::new(), Device::new()]);
    rig.register("phone-flow", Some(PHONE));
    rig.register("tablet-flow", Some(TABLET));
    for device in &devices {
        rig.subscribe(device, calls_only());
    }
    (rig, devices)
}

fn calls_only() -> Value {
    json!({"filter": {"criterion": [{"type": "Flag", "name": CALL_FLAG}]}, "duration": 3600})
}

/// The object of the one event that both devices get, under this index.
#[track_caller]
fn told(devices: &[Device; 2], index: u64, kind: &str) -> Entry {
    let [first, second] = devices.each_ref().map(Device::list);
    for list in [&first, &second] {
        assert_eq!(list["index"], index, "{list}");
        assert!(list["restartToken"].is_string(), "{list}");
        assert_eq!(list["nmsEvent"], json!([{kind: first["nmsEvent"][0][kind]}]));
    }
    Entry(first["nmsEvent"][0][kind].clone())
}

#[test]
fn a_3_2_the_device_that_answered_or_called_is_known_by_its_registration_token() {
    let (rig, _devices) = two_devices();
    rig.register("watch-flow", None);
    for (token, device) in [
        ("tablet-flow", Some(TABLET)),
        ("phone-flow", Some(PHONE)),
        ("watch-flow", Some("watch-flow")),
        ("never-registered", None),
    ] {
        let (caller, callee) = (rig.stranger(), rig.stranger());
        // The other party's S-CSCF may use the same tokens.
        rig.ring(rig.incoming(&caller, &feature_caps("phone-flow"))).talk(&feature_caps(token));
        rig.ring(rig.outgoing(&callee, &feature_caps(token))).talk(&feature_caps("phone-flow"));
        assert_eq!(rig.logged("From", &caller).get("Device"), device);
        assert_eq!(rig.logged("To", &callee).get("Device"), device);
    }
}

#[test]
fn a_4_2_each_device_gets_a_subscription_of_its_own() {
    let rig = Rig::new("");
    let locations = [Device::new(), Device::new()].map(|device| {
        let created = rig.try_subscribe(&device.url(), calls_only()).expect(201);
        let (location, shown) = (created.header("Location").unwrap(), &created.json()["nmsSubscription"]);
        assert!(location.starts_with(&format!("http://{}{BOX}/subscriptions/", rig.server.ut)), "{location}");
        assert_eq!(shown["resourceURL"], location);
        assert_eq!(shown["callbackReference"]["notifyURL"], device.url());
        assert_eq!(shown["duration"], 3600);
        assert!(shown["index"].is_u64() && shown["maxEvents"].is_u64(), "{shown}");
        assert_eq!(
            rig.subscription(&route_of(shown))["restartToken"],
            shown["restartToken"].as_str().unwrap()
        );
        location.to_owned()
    });
    assert_ne!(locations[0], locations[1]);
}

#[test]
fn a_4_3_an_outgoing_call_is_reported_to_both_devices_after_its_release() {
    let (rig, devices) = two_devices();
    let call = rig.ring(rig.outgoing(BOB, &feature_caps("phone-flow")));
    call.respond("180 Ringing", "");
    let answer = call.answer("");
    assert_eq!(rig.log(), []);
    call.callee_hangs_up(&answer);

    let entry = told(&devices, 1, "object");
    let shown = entry.values(["From", "To", "Direction", "Call-Disposition", "Device"]);
    assert_eq!(shown, [ALICE_TEL, BOB, "Out", "ANSWERED", PHONE]);
    assert_eq!(rig.log(), [entry]);
}

#[test]
fn a_4_4_a_missed_call_marked_seen_on_one_device_is_reported_to_the_other() {
    let (rig, devices) = two_devices();
    let call = rig.ring(rig.incoming(BOB, ""));
    call.respond("180 Ringing", "");
    call.refuse("480 Temporarily Unavailable");

    let missed = told(&devices, 1, "object");
    assert_eq!(missed.values(["From", "To", "Call-Disposition"]), [BOB, ALICE_TEL, "LEFT_MESSAGE"]);
    assert_eq!(missed.0["flags"]["flag"], json!([CALL_FLAG]));

    rig.nms("PUT", &format!("{}/flags/%2FSeen", missed.route()), Value::Null).expect(200);
    let seen = told(&devices, 2, "changedObject");
    assert_eq!((seen.route(), &seen.0["flags"]["flag"]), (missed.route(), &json!([CALL_FLAG, SEEN])));
    assert!(seen.0["lastModSeq"].as_u64() > missed.0["lastModSeq"].as_u64());
    assert_eq!(rig.log(), [seen]);
}
