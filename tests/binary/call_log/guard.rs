//! Where notifications may go. Every URL here leads to a listener of the test or of its server.

use super::*;

#[test]
fn nobody_can_subscribe_until_networks_are_configured() {
    let (rig, device) = (Rig::around(Server::with_alice("")), Device::new());
    rig.try_subscribe(&device.url(), json!({})).expect(400);
}

#[test]
fn a_callback_must_be_plain_http_inside_the_networks_however_it_is_spelled() {
    let (rig, inside, outside) = (Rig::new(""), Device::new(), Device::on("127.0.0.2"));
    let port = outside.address.port();
    for url in [
        outside.url(),
        format!("https://{}/", outside.address),
        format!("http://[::ffff:127.0.0.2]:{port}/"),
        format!("http://2130706434:{port}/"),
        format!("http://{}@{}/", inside.address, outside.address),
        format!("http://user:secret@{}/", inside.address),
        format!("ftp://{}/", inside.address),
        format!("http://{}/\r\nX-Added: 1", inside.address),
        inside.address.to_string(),
    ] {
        assert_eq!(rig.try_subscribe(&url, json!({})).status, 400, "{url}");
    }
    let route = rig.subscribe(&inside, json!({}));
    rig.missed();
    rig.await_index(&route, 2);
    outside.expect_nothing();
}

#[test]
fn the_servers_own_listeners_are_refused_inside_the_networks() {
    let rig = Rig::new("");
    for listener in [rig.server.ut, rig.server.admin, rig.server.sip.unwrap()] {
        for host in ["127.0.0.1", "[::ffff:127.0.0.1]", "2130706433"] {
            let url = format!("http://{host}:{}/", listener.port());
            assert_eq!(rig.try_subscribe(&url, json!({})).status, 400, "{url}");
        }
    }
}

#[test]
fn the_address_is_checked_again_before_each_connection() {
    let (mut rig, device) = (Rig::new(""), Device::new());
    let route = rig.subscribe(&device, json!({}));
    let file = rig.server.directory().join("simservd.toml");
    std::fs::write(&file, std::fs::read_to_string(&file).unwrap().replace("127.0.0.1/32", "127.0.0.2/32"))
        .unwrap();
    rig.crash_and_restart();
    rig.missed();
    wait_until("a failure", || rig.server.log().iter().any(|line| line["message"] == "notification failed"));
    device.expect_nothing();
    assert_eq!(rig.subscription(&route)["index"], 1);
}

#[test]
fn a_redirect_is_a_failure_and_is_not_followed() {
    let (rig, elsewhere) = (Rig::new(""), Device::new());
    let devices = ["302 Found", "307 Temporary Redirect"].map(|status| {
        let device = Device::new();
        device.answer_with(Some(&format!("{status}\r\nLocation: {}", elsewhere.url())));
        rig.subscribe(&device, json!({}));
        device
    });
    rig.missed();
    for device in devices {
        assert_eq!(device.attempt().list, device.attempt().list);
    }
    elsewhere.expect_nothing();
}
