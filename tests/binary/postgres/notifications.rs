//! Every node sends call-log notifications, and a device hears of each call once.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use super::*;

#[test]
#[ignore = "needs PostgreSQL"]
fn calls_on_both_nodes_are_notified_once_and_in_order() {
    let site = Site::new();
    let [a, b] = site.pair("call_log.callback_networks = ['127.0.0.1/32']");
    a.patch("alice", json!({"multi_device": true}));
    let (url, lists) = device();
    let subscription = json!({"nmsSubscription": {"callbackReference": {"notifyURL": url}, "maxEvents": 2}});
    let (route, json) =
        (format!("/nms/v1/calls/{ALICE_TEL}/subscriptions"), [("Content-Type", "application/json")]);
    let made = ut_with(&a, "POST", &route, &json, &subscription.to_string()).expect(201);
    let made = &made.header("Location").unwrap()[made.header("Location").unwrap().find("/nms/").unwrap()..];

    let callers: Vec<_> = (0..31).map(|n| format!("tel:+1212556{n:04}")).collect();
    let (mut events, mut index) = (Vec::new(), 0);
    let mut hear = |count| {
        while events.len() < count {
            let list = lists.recv_timeout(Duration::from_secs(60)).expect("no notification came");
            index += 1;
            assert_eq!(list["index"], index);
            events.extend(list["nmsEvent"].as_array().unwrap().iter().map(|event| event["object"].clone()));
        }
        let stored =
            || ut_with(&b, "GET", made, &[], "").expect(200).json()["nmsSubscription"]["index"].take();
        wait_until("the acknowledgement", || stored() == index + 1);
    };
    for (node, caller) in [&a, &b].into_iter().cycle().zip(&callers[..30]) {
        node.answer(&node.ring(caller), "486 Busy Here", "");
    }
    hear(30);
    // The subscription does not end with the node that made it.
    a.signal("KILL");
    b.answer(&b.ring(&callers[30]), "486 Busy Here", "");
    hear(31);

    assert!(events.is_sorted_by(|one, next| one["lastModSeq"].as_u64() < next["lastModSeq"].as_u64()));
    for caller in callers {
        assert_eq!(events.iter().filter(|event| event.to_string().contains(&caller)).count(), 1, "{caller}");
    }
    assert_eq!(lists.try_recv().ok(), None);
}

/// The URL of a device that accepts everything, and each `nmsEventList` that it gets.
fn device() -> (String, Receiver<Value>) {
    let (listener, (sender, lists)) = (TcpListener::bind("127.0.0.1:0").unwrap(), channel());
    let url = format!("http://{}/", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for mut stream in listener.incoming().flatten().map(BufReader::new) {
            let mut head = String::new();
            while stream.read_line(&mut head).unwrap() > 2 {}
            let head = head.to_ascii_lowercase();
            let length = head.lines().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
            let mut body = vec![0; length.unwrap()];
            stream.read_exact(&mut body).unwrap();
            drop(sender.send(serde_json::from_slice::<Value>(&body).unwrap()["nmsEventList"].take()));
            stream.get_mut().write_all(b"HTTP/1.1 204 No Content\r\n\r\n").unwrap();
        }
    });
    (url, lists)
}
