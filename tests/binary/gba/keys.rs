//! How an operator gives a subscriber a SIM, and that its keys never come back.

use super::*;
use crate::harness::curl;

#[test]
#[ignore = "needs Python"]
fn the_keys_are_in_no_answer_export_history_backup_or_log() {
    let server = with_keys("gba = {}\nlog.level = 'trace'");
    let ks = Handset::of(&server).bootstrap().unwrap()["ks"].as_str().unwrap().to_owned();
    let get = |route| server.api("GET", route, "").expect(200);
    let before = get("/subscribers/alice");
    assert_eq!(before.json()["sim"], json!({"has_keys": true, "card": null}));
    assert_eq!(server.api("PUT", "/subscribers/alice", &before.body).expect(200).etag(), before.etag());
    server.patch("alice", json!({"sim": {"k": OPC, "opc": K}}));
    assert_ne!(get("/subscribers/alice").etag(), before.etag());

    let mut shown = ["/subscribers", "/subscribers/alice/history", "/export", "/export?format=csv"]
        .map(|route| get(route).body)
        .concat();
    assert!(shown.contains(r#"{"field":"sim.k","from":"set","to":"changed"}"#), "{shown}");
    for wrong in
        [json!({"k": format!("{K}0")}), json!({"k": [K]}), json!({"opc": null}), json!({"card": "u"})]
    {
        let problem = server.api("PATCH", "/subscribers/alice", json!({"sim": wrong}).to_string());
        assert!((400..500).contains(&problem.status) && problem.body.contains("sim."), "{}", problem.body);
        shown += &problem.body;
    }
    let backup = server
        .command()
        .args(["backup", "-", "--url", &format!("http://{}", server.admin)])
        .output()
        .unwrap();
    assert!(backup.status.success());
    shown += &(String::from_utf8_lossy(&backup.stdout).into_owned() + &json!(server.log()).to_string());
    for secret in [K, OPC, &ks[..32], &ks[32..]] {
        assert!(!shown.to_lowercase().contains(secret), "{secret}");
    }
}

#[test]
fn the_api_takes_a_number_and_an_imsi_as_an_import_does() {
    let server = Server::start("");
    server.provision("alice", json!({"msisdn": "(212) 555-0102", "imsi": IMSI}));
    let subscriber = server.api("GET", "/subscribers/alice", "").json();
    assert_eq!(
        subscriber["identities"],
        json!(["sip:+12125550102@ims.example.net", "tel:+12125550102", format!("sip:{IMPI}")])
    );
    assert_eq!(subscriber.get("sim"), None);
    for (member, value) in [("msisdn", "call me"), ("imsi", "234150000000001")] {
        let problem = server.api("PUT", "/subscribers/bob", json!({member: value}).to_string());
        assert!((400..500).contains(&problem.status) && problem.body.contains(member), "{}", problem.body);
    }
    server.api("PUT", "/subscribers/bob", json!({"imsi": IMSI}).to_string()).expect(409);
}

#[test]
#[ignore = "needs Python"]
fn an_import_takes_keys_only_when_it_is_asked_to() {
    let spaced = "465B5CE8 B199B49F AA5F0A2E E238A6BC";
    let sheet = format!("MSISDN,IMSI,Ki,OPC,sim.card\n+15550100001,{IMSI},{spaced},{OPC},U SHA1\n");
    let line = json!({"msisdn": "+15550100001", "imsi": IMSI, "sim": {"k": K, "opc": OPC, "card": "u-sha1"}});
    for (file, skipped) in [(sheet, ["Ki", "OPC"]), (line.to_string(), ["sim.k", "sim.opc"])] {
        let server = Server::start(GBA);
        let import =
            |query: &str, file: &str| server.api("POST", &format!("/import{query}"), file).expect(200).json();
        let handset = Handset::of(&server).with(&["--gba-u", "sha1"]);
        assert_eq!(import("", &file)["skipped"], json!(skipped));
        assert!(handset.reads().is_err());
        assert_eq!(import("?sim_keys=true", &file)["updated"], 1);
        assert_eq!(import("?sim_keys=true", &file)["unchanged"], 1);
        for format in ["csv", "jsonl"] {
            let url = format!("http://{}/api/v1/export?format={format}", server.admin);
            let export = curl(&["-H", &format!("Authorization: {}", server.bearer()), &url]).body;
            assert_eq!(import("?sim_keys=true", &export)["unchanged"], 1);
        }
        assert_eq!(handset.reads(), Ok(200));
    }
}
