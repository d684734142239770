//! The call log that a user's devices share (TS 24.174 4.2.1, A.3.2, A.4).

mod annex;
mod call;
mod callers;
mod delivery;
mod device;
mod entries;
mod guard;
mod identities;
mod objects;
mod subscriptions;

use std::cell::Cell;

use serde_json::{Value, json};

use crate::harness::{ALICE, ALICE_TEL, Peer, Response, Server, send, wait_until};
use device::Device;

const BOX: &str = "/nms/v1/calls/tel:+15550100001";
const BOB: &str = "tel:+12125550102";
const CALL_FLAG: &str = "$CPM_CallLog_EnCall";
const SEEN: &str = "\\Seen";

/// A server on which Alice has `multi_device`, between the two halves of an S-CSCF.
struct Rig {
    server: Server,
    caller: Peer,
    callee: Peer,
    serial: Cell<u32>,
}

impl Rig {
    /// Notifications may go to 127.0.0.1.
    fn new(settings: &str) -> Self {
        Self::around(Server::with_alice(&format!(
            "call_log.callback_networks = ['127.0.0.1/32']\n{settings}"
        )))
    }

    fn around(server: Server) -> Self {
        server.patch("alice", json!({"multi_device": true}));
        let [caller, callee] = [(); 2].map(|()| Peer::new(server.sip.unwrap()));
        Self { server, caller, callee, serial: Cell::new(0) }
    }

    fn crash_and_restart(&mut self) {
        self.server.crash_and_restart();
        [self.caller, self.callee] = [(); 2].map(|()| Peer::new(self.server.sip.unwrap()));
    }

    fn unique(&self) -> u32 {
        self.serial.replace(self.serial.get() + 1)
    }

    /// A request of Alice's to a route in her box. `Value::Null` is no body.
    fn nms(&self, method: &str, route: &str, body: Value) -> Response {
        let body = if body.is_null() { String::new() } else { body.to_string() };
        self.request_by(ALICE, method, &format!("{BOX}/{route}"), &body)
    }

    fn request_by(&self, user: &str, method: &str, target: &str, body: &str) -> Response {
        let asserted = format!("\"{user}\"");
        let headers = [("X-3GPP-Asserted-Identity", asserted.as_str()), ("Content-Type", "application/json")];
        send(self.server.ut, method, target, &headers, body)
    }

    fn get(&self, route: &str) -> Response {
        self.nms("GET", route, Value::Null)
    }

    #[track_caller]
    fn search(&self, selection: Value) -> Value {
        let found = self.nms("POST", "objects/operations/search", json!({"selectionCriteria": selection}));
        found.expect(200).json()["objectList"].take()
    }

    /// A user's entries, the newest first.
    #[track_caller]
    fn log_of(&self, user: &str) -> Vec<Entry> {
        let target = format!("/nms/v1/calls/{user}/objects/operations/search");
        entries_in(&self.request_by(user, "POST", &target, "").expect(200).json()["objectList"])
    }

    fn log(&self) -> Vec<Entry> {
        self.log_of(ALICE_TEL)
    }

    /// Waits for an entry in a user's log with this value of an attribute.
    fn logged_for(&self, user: &str, name: &str, value: &str) -> Entry {
        let mut found = None;
        wait_until(&format!("an entry with {name} {value}"), || {
            found = self.log_of(user).into_iter().find(|entry| entry.get(name) == Some(value));
            found.is_some()
        });
        found.unwrap()
    }

    fn logged(&self, name: &str, value: &str) -> Entry {
        self.logged_for(ALICE_TEL, name, value)
    }

    /// A number that no other call has had.
    fn stranger(&self) -> String {
        format!("tel:+1212556{:04}", self.unique())
    }

    /// Somebody new calls Alice, and gets this refusal.
    fn refused(&self, status: &str) -> Entry {
        let caller = self.stranger();
        self.ring(self.incoming(&caller, "")).refuse(status);
        self.logged("From", &caller)
    }

    fn missed(&self) -> Entry {
        self.refused("480 Temporarily Unavailable")
    }

    /// The entries so far. They are written in the background, so a further call is waited for.
    fn settled_log(&self) -> Vec<Entry> {
        let last = self.missed();
        self.nms("DELETE", &last.route(), Value::Null).expect(204);
        self.log()
    }

    #[track_caller]
    fn mark_seen(&self, entry: &Entry) {
        self.nms("PUT", &format!("{}/flags/%5CSeen", entry.route()), Value::Null).expect(200);
    }

    /// `members` are those besides the callback.
    fn try_subscribe(&self, url: &str, mut members: Value) -> Response {
        members["callbackReference"]["notifyURL"] = url.into();
        self.nms("POST", "subscriptions", json!({"nmsSubscription": members}))
    }

    /// Returns the route of the subscription.
    #[track_caller]
    fn subscribe(&self, device: &Device, members: Value) -> String {
        route_of(&self.try_subscribe(&device.url(), members).expect(201).json()["nmsSubscription"])
    }

    #[track_caller]
    fn subscription(&self, route: &str) -> Value {
        self.get(route).expect(200).json()["nmsSubscription"].take()
    }

    #[track_caller]
    fn renew(&self, route: &str, update: Value) -> Value {
        let renewed = self.nms("POST", route, json!({"nmsSubscriptionUpdate": update}));
        renewed.expect(200).json()["nmsSubscription"].take()
    }

    /// Waits until the server has stored the acknowledgements of all notifications before `index`.
    fn await_index(&self, route: &str, index: u64) {
        wait_until("an acknowledgement", || self.subscription(route)["index"] == index);
    }
}

/// A call log object.
#[derive(Debug, Clone, PartialEq)]
struct Entry(Value);

impl Entry {
    fn get(&self, name: &str) -> Option<&str> {
        let attributes = self.0["attributes"]["attribute"].as_array().unwrap();
        attributes.iter().find(|attribute| attribute["name"] == name)?["value"][0].as_str()
    }

    /// The values of these attributes, with "" for one that is absent.
    fn values<const N: usize>(&self, names: [&str; N]) -> [&str; N] {
        names.map(|name| self.get(name).unwrap_or_default())
    }

    fn is_seen(&self) -> bool {
        self.0["flags"]["flag"].as_array().unwrap().contains(&SEEN.into())
    }

    fn route(&self) -> String {
        route_of(&self.0)
    }

    /// As `device::summary` shows an event about this entry.
    fn event(&self, kind: &str) -> String {
        format!("{kind} {}", self.route())
    }
}

fn entries_in(list: &Value) -> Vec<Entry> {
    list["object"].as_array().unwrap().iter().cloned().map(Entry).collect()
}

/// What follows the box in the URL of a resource.
#[track_caller]
fn route_of(resource: &Value) -> String {
    resource["resourceURL"].as_str().unwrap().split_once(&format!("{BOX}/")).unwrap().1.into()
}

fn flag_criterion(name: &str, value: bool) -> Value {
    json!({"type": "Flag", "name": name, "value": value.to_string()})
}

fn attribute_criterion(name: &str, value: &str) -> Value {
    json!({"type": "Attribute", "name": name, "value": value})
}
