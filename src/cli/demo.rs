//! `simservd demo`: sample subscribers, and commands that work as pasted.

use std::net::{SocketAddr, TcpListener, UdpSocket};
use std::time::Duration;

use serde_json::json;

use super::settings::start_log;
use super::{Failure, print, running_demo};
use crate::Server;
use crate::config::Config;
use crate::secret::Scope;
use crate::subscribers::{Author, Via, operator};
use crate::xcap::Preconditions;

pub async fn run(settings: Config) -> Result<(), Failure> {
    // The printed commands depend on every other setting, and no real store may be touched.
    let directory = running_demo::make_directory()?;
    let mut config = Config::default();
    config.store.path = directory.path().into();
    config.ut.listen = if_free(settings.ut.listen);
    config.admin.listen = if_free(settings.admin.listen);
    config.sip.listen = if_free(settings.sip.listen);
    config.sip.enabled = settings.sip.enabled;
    config.gba = Some(Default::default());
    config.log = settings.log;
    config.sources = settings.sources;
    start_log(&config);

    let server = Server::bind(&config).await?;
    for (id, spec) in samples() {
        operator::provision(
            &server.subscribers,
            &id.parse()?,
            &serde_json::from_value(spec)?,
            &Preconditions::default(),
            true,
            &Author::new(Via::Rest, Some("demo")),
        )
        .await?;
    }
    let token = server.tokens.mint(
        "demo",
        &[Scope::Provision, Scope::Evaluate, Scope::Mcid],
        Duration::from_secs(24 * 3600),
    )?;
    let _announcement = running_demo::announce(directory.path(), server.admin_address())?;
    print(
        &include_str!("demo.txt")
            .replace("{ut}", &server.ut_address().to_string())
            .replace("{admin}", &server.admin_address().to_string())
            .replace("{sip}", &server.sip_address().map_or("off".into(), |sip| format!("{sip}, UDP and TCP")))
            .replace("{token}", &token)
            .replace("{imsi}", IMSI)
            .replace("{k}", K)
            .replace("{opc}", OPC)
            .replace("{simservd}", &own_command()?),
    )?;
    Ok(server.serve().await?)
}

/// `address`, or any port of its host if that one is taken.
fn if_free(address: SocketAddr) -> SocketAddr {
    if TcpListener::bind(address).is_ok() && UdpSocket::bind(address).is_ok() {
        address
    } else {
        SocketAddr::new(address.ip(), 0)
    }
}

/// This program, for a shell in any directory.
fn own_command() -> Result<String, Failure> {
    if std::env::args_os().next().is_some_and(|name| name == "simservd") {
        return Ok("simservd".into());
    }
    Ok(format!("'{}'", std::env::current_exe()?.to_string_lossy().replace('\'', "'\\''")))
}

fn samples() -> [(&'static str, serde_json::Value); 3] {
    let identities = |number: &str| [format!("sip:{number}@ims.example.net"), format!("tel:{number}")];
    [
        (
            "alice",
            json!({
                "identities": identities("+15550100001"),
                "imsi": IMSI,
                "sim": { "k": K, "opc": OPC },
                "ut": { "username": "alice", "password": "alice-demo" },
                "multi_identity": { "shared": [{ "identity": "tel:+15550100900" }] },
            }),
        ),
        (
            "bob",
            json!({
                "identities": identities("+15550100002"),
                "ut": { "username": "bob", "password": "bob-demo" },
                "barring": { "control": "password", "password": "1234" },
            }),
        ),
        (
            "helpdesk",
            json!({
                "identities": identities("+15550100900"),
                "multi_identity": { "delegated": [{ "identity": "tel:+15550100001" }] },
            }),
        ),
    ]
}

/// Alice's SIM, with the keys of the first test set in TS 35.207.
const IMSI: &str = "001010000000001";
const K: &str = "465b5ce8b199b49faa5f0a2ee238a6bc";
const OPC: &str = "cd63cb71954a9f4e48a5994e37a02baf";
