//! Through freeDiameter as a relay, which does not start on a machine that has only loopback.

use std::fs::{self, File};
use std::process::{Child, Command};

use super::diameter::wait_for_link;
use super::*;
use crate::harness::{in_namespace, openssl, wait_until};

struct Relay(Child);

impl Drop for Relay {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

#[test]
#[ignore = "needs root, for a network namespace, and freediameterd"]
fn one_connection_to_a_relay_reaches_both_the_hss_and_the_bsf() {
    let network = [
        "link add near type veth peer name far",
        "address add 192.0.2.1/24 dev near",
        "link set near up",
        "link set far up",
    ];
    in_namespace(&network, || {
        let (client, directory) = (["--client", "relay.example.org"], tempfile::tempdir().unwrap());
        let (hss, bsf, path) =
            (Core::hss("zh", &client), Core::bsf(&client), |name| directory.path().join(name));
        openssl(
            directory.path(),
            "req -x509 -nodes -days 2 -newkey rsa:2048 -subj /CN=relay.example.org -keyout key -out crt",
        );
        let peers = [("hss", &hss), ("bsf", &bsf)].map(|(name, core)| {
            let port = core.address.port();
            format!("ConnectPeer = \"{name}.ims.example.net\" {{ ConnectTo = \"127.0.0.1\"; Port = {port}; No_TLS; }};\n")
        });
        let settings = r#"Identity = "relay.example.org"; Realm = "example.org"; Port = 3868; SecPort = 0; No_SCTP; No_IPv6;
            TLS_Cred = "crt", "key"; TLS_CA = "crt"; LoadExtension = "/usr/lib/freeDiameter/acl_wl.fdx" : "allowed";"#;
        fs::write(path("relay.conf"), format!("{settings}\n{}", peers.concat())).unwrap();
        fs::write(path("allowed"), "ALLOW_IPSEC simservd.ims.example.net\n").unwrap();
        let mut command = Command::new("stdbuf");
        command.args(["-oL", "freeDiameterd", "-c", "relay.conf"]).current_dir(directory.path());
        let mut relay = Relay(command.stdout(File::create(path("log")).unwrap()).spawn().unwrap());
        wait_until("the relay's peers", || {
            let log = fs::read_to_string(path("log")).unwrap();
            assert!(relay.0.try_wait().unwrap().is_none(), "{log}");
            log.matches("-> 'STATE_OPEN'").count() == 2
        });

        let server = with_sim(
            "gba.hss.address = '192.0.2.1'\ngba.bsf.address = '192.0.2.1:3868'\ngba.diameter.timeout = '8s'",
        );
        wait_for_link(&server, true);
        assert_eq!(bars_calls(&Handset::of(&server).with(&["--sqn", "9000"]), &server)["resyncs"], 1);
        bars_calls(&Handset::of(&server).with(&["--bsf", &bsf.ub()]), &server);
        assert_eq!([hss.requests().len(), bsf.requests().len()], [3, 2]);

        drop(hss);
        wait_until("the relay's refusal", || {
            Handset::of(&server).reads().is_err() && last_reason(&server).contains("result 3002")
        });
    });
}
