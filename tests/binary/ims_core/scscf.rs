//! Debian's Kamailio as an `ims_isc` S-CSCF, whose stand-in HSS gives out `deploy/ifc.xml`.

use std::fs::{self, File};
use std::net::SocketAddr;
use std::process::{Child, Command};

use crate::harness::{Kamailio, Server, Transport, free_address, is_listening, wait_until};

pub struct Scscf {
    _kamailio: Kamailio,
    _hss: Hss,
}

struct Hss(Child);

impl Scscf {
    /// Whatever is for no subscriber goes to `gateway`.
    pub fn start(server: &Server, address: SocketAddr, gateway: SocketAddr) -> Self {
        let (directory, hss_address) = (tempfile::tempdir().unwrap(), free_address());
        let (folder, port) = (directory.path().to_owned(), hss_address.port().to_string());
        let mut python = Command::new("python3");
        python.args(["-B", &source("tests/scscf/hss.py"), &port, &source("deploy/ifc.xml")]);
        python.arg(server.sip.unwrap().to_string()).stdout(File::create(folder.join("hss.log")).unwrap());
        let hss = Hss(python.spawn().expect("this test needs python3"));
        wait_until("the HSS to listen", || is_listening(Transport::Tcp, hss_address));

        let cdp = fs::read_to_string(source("tests/scscf/cdp.xml")).unwrap();
        fs::write(folder.join("cdp.xml"), cdp.replace("3868", &port)).unwrap();
        let mut sqlite = Command::new("sqlite3");
        sqlite.arg(folder.join("presence.db")).arg("PRAGMA synchronous = OFF");
        sqlite.args(
            ["standard", "presence"]
                .map(|name| format!(".read /usr/share/kamailio/db_sqlite/{name}-create.sql")),
        );
        assert!(sqlite.status().expect("this test needs sqlite3").success());

        let values = [
            format!("!SELF!{address}!g"),
            format!("!GATEWAY!{gateway}!g"),
            format!("!FOLDER!{}!g", folder.display()),
        ];
        let arguments: Vec<_> = values.iter().map(|value| format!("--substdef={value}")).collect();
        let kamailio =
            Kamailio::run(source("tests/scscf/kamailio.cfg").as_ref(), &arguments, address, directory);
        wait_until("the S-CSCF to reach the HSS", || {
            fs::read_to_string(folder.join("hss.log")).unwrap().contains("connected")
        });
        Self { _kamailio: kamailio, _hss: hss }
    }
}

impl Drop for Hss {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

fn source(path: &str) -> String {
    format!("{}/{path}", env!("CARGO_MANIFEST_DIR"))
}
