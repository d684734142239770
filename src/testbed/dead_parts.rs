//! A whole server on loopback, one of whose parts dies.

use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpStream, UdpSocket};

use crate::store::{Entry, Key, Reply, Snapshot, Store, StoreError, Transaction};
use crate::{Config, Fault, Server};

/// Once it is armed, it kills the part that `fault` names.
struct Saboteur {
    store: Arc<dyn Store>,
    fault: Fault,
    is_armed: Arc<AtomicBool>,
}

/// The proxy survives a panic in a decision. It does not survive dropping this.
struct SecondPanic;

impl Drop for SecondPanic {
    fn drop(&mut self) {
        panic!("as planned");
    }
}

impl Saboteur {
    fn strikes(&self, fault: Fault) -> bool {
        self.fault == fault && self.is_armed.load(Ordering::Relaxed)
    }
}

impl Store for Saboteur {
    fn get<'a>(&'a self, key: &'a Key) -> Reply<'a, Option<Entry>> {
        if self.strikes(Fault::Proxy) && std::thread::current().name() == Some("sip") {
            std::panic::panic_any(SecondPanic);
        }
        self.store.get(key)
    }

    fn list<'a>(&'a self, prefix: &'a Key, after: &'a str, limit: usize) -> Reply<'a, Vec<String>> {
        assert!(!self.strikes(Fault::Chores), "as planned");
        self.store.list(prefix, after, limit)
    }

    fn commit(&self, transaction: Transaction) -> Reply<'_, ()> {
        self.store.commit(transaction)
    }

    fn snapshot(&self, prefix: Key) -> Reply<'_, Box<dyn Snapshot>> {
        self.store.snapshot(prefix)
    }

    fn check(&self) -> Reply<'_, ()> {
        self.store.check()
    }

    fn died(&self) -> Reply<'_, Infallible> {
        Box::pin(async {
            while !self.strikes(Fault::StoreWriter) {
                tokio::time::sleep(Duration::from_millis(10)).await;
            }
            Err(StoreError::Failed("as planned".into()))
        })
    }

    fn is_shared(&self) -> bool {
        false
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_dead_part_fails_both_probes_and_then_stops_the_server() {
    let cases = [Fault::Proxy, Fault::StoreWriter, Fault::Chores].map(kill);
    tokio::time::timeout(Duration::from_secs(120), futures_util::future::join_all(cases)).await.unwrap();
}

async fn kill(fault: Fault) {
    let directory = tempfile::tempdir().unwrap();
    let listeners = ["ut", "admin", "sip"].map(|name| format!("{name}.listen = '127.0.0.1:0'\n")).concat();
    let mut config: Config = format!("{listeners}shutdown.delay = '3s'").parse().unwrap();
    config.store.path = directory.path().into();
    let is_armed = Arc::new(AtomicBool::new(false));
    let wrap = |store| Arc::new(Saboteur { store, fault, is_armed: is_armed.clone() }) as _;
    let server = Server::assemble(&config, wrap).await.unwrap();
    let (admin, sip) = (server.admin_address(), server.sip_address().unwrap());
    let probe = async |path: &str| {
        let mut stream = TcpStream::connect(admin).await.unwrap();
        stream.write_all(format!("GET {path} HTTP/1.0\r\n\r\n").as_bytes()).await.unwrap();
        let mut answer = String::new();
        stream.read_to_string(&mut answer).await.unwrap();
        answer
    };

    let observe = async {
        assert!(probe("/healthz").await.contains(" 200 "));
        is_armed.store(true, Ordering::Relaxed);
        let phone = UdpSocket::bind("127.0.0.1:0").await.unwrap();
        let via = phone.local_addr().unwrap();
        let request = format!(
            "MESSAGE tel:+15550100001 SIP/2.0\r\nVia: SIP/2.0/UDP {via};branch=z9hG4bK1\r\nMax-Forwards: 70\r\n\
             From: <tel:+15550100002>;tag=1\r\nTo: <tel:+15550100001>\r\nCall-ID: 1\r\nCSeq: 1 MESSAGE\r\n\r\n"
        );
        phone.send_to(request.as_bytes(), sip).await.unwrap();
        while probe("/healthz").await.contains(" 200 ") {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        let (health, readiness) = tokio::join!(probe("/healthz"), probe("/readyz"));
        assert!(health.contains(" 503 ") && health.contains(&fault.to_string()), "{health}");
        assert!(readiness.contains(" 503 "), "{readiness}");
    };
    assert_eq!(tokio::join!(server.serve(), observe).0, Err(fault));
}
