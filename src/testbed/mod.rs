//! A whole server but for its sockets and its disk, for fuzzing and for injecting failures.
#![allow(clippy::unwrap_used)]

#[cfg(test)]
mod dead_parts;
pub mod fuzz;
mod memory;
#[cfg(test)]
mod migration;
#[cfg(test)]
mod store_failure;

use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use axum::Router;
use axum::body::Body;
use axum::extract::Request;
use http_body_util::BodyExt;
use tokio::runtime::Runtime;
use tower::ServiceExt;

use crate::auth::AuthState;
use crate::calls::{self, Calls};
use crate::config::Config;
use crate::gba::Gba;
use crate::http::Peer;
use crate::runtime::lifecycle::Lifecycle;
use crate::secret::{Scope, Secret, Tokens};
use crate::store::{self, Entry, Key};
use crate::subscribers::{Quotas, Subscribers};
use crate::ut::{self, Authenticator, Callbacks};
use crate::{admin, sip};
use memory::Memory;

pub struct Testbed {
    pub runtime: Runtime,
    config: Config,
    store: Arc<Memory>,
    /// What the store holds once the subscribers are provisioned.
    initial: BTreeMap<Key, Entry>,
    subscribers: Arc<Subscribers>,
    pub calls: Arc<Calls>,
    ut: Router,
    admin: Router,
    token: String,
}

impl Testbed {
    fn new() -> Self {
        Self::with(SETTINGS, PROVISIONING)
    }

    /// `provisioning` has requests for [`Testbed::http`], which lines of `---` separate.
    pub fn with(settings: &str, provisioning: &str) -> Self {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap();
        let mut config: Config = settings.parse().unwrap();
        config.store.path = std::env::temp_dir();
        let (store, secret) = (Arc::new(Memory::default()), Secret::for_tests());
        let (client, policy) = (store::Client::new(store.clone(), Arc::default()), Arc::new(config.policy()));
        let open = Subscribers::open(client.clone(), &secret, policy.clone(), Quotas::of(&config));
        let (subscribers, tokens) =
            (Arc::new(runtime.block_on(open).unwrap()), Arc::new(Tokens::new(&secret).unwrap()));
        let calls =
            Arc::new(Calls::new(client.clone(), subscribers.clone(), policy, calls::Limits::of(&config)));
        let auth = AuthState::new(client.clone());
        let gba = Gba::new(&config, &secret, client.clone(), subscribers.clone(), Arc::default());
        let authenticator =
            Authenticator::new(&config, &secret, tokens.clone(), auth, subscribers.clone(), gba.clone());
        let callbacks = Arc::new(Callbacks::new(Default::default(), Vec::new()));
        let mut testbed = Self {
            ut: ut::router(
                &config,
                authenticator,
                subscribers.clone(),
                calls.clone(),
                callbacks,
                gba,
                Arc::default(),
            ),
            token: tokens
                .mint("test", &[Scope::Provision, Scope::Evaluate, Scope::Mcid], Duration::from_secs(1 << 30))
                .unwrap(),
            admin: admin::router(
                &config,
                tokens,
                client,
                subscribers.clone(),
                calls.clone(),
                Arc::default(),
                Lifecycle::default(),
            ),
            initial: BTreeMap::new(),
            runtime,
            config,
            store,
            subscribers,
            calls,
        };
        for request in provisioning.split("\n---\n") {
            assert!(testbed.http(request.as_bytes()).is_some_and(|(status, _)| status < 300), "{request}");
        }
        testbed.initial = testbed.store.entries.lock().unwrap().clone();
        testbed
    }

    pub fn reset(&self) {
        self.store.entries.lock().unwrap().clone_from(&self.initial);
        *self.store.plan.lock().unwrap() = Default::default();
    }

    /// The status and body of the answer to a method and target, headers, an empty line and a body.
    /// Under `/api/` it is the operator's request. Elsewhere it is Alice's, unless it has credentials.
    pub fn http(&self, text: &[u8]) -> Option<(u16, String)> {
        static END: LazyLock<memchr::memmem::Finder> = LazyLock::new(|| memchr::memmem::Finder::new(b"\n\n"));
        let (head, body) = END.find(text).map_or((text, &[][..]), |at| (&text[..at], &text[at + 2..]));
        let mut lines = str::from_utf8(head).ok()?.lines();
        let (method, target) = lines.next()?.split_once(' ')?;
        let mut request = Request::builder().method(method).uri(target);
        for (name, value) in lines.filter_map(|line| line.split_once(": ")) {
            request = request.header(name, value);
        }
        let is_operator = target.starts_with("/api/");
        request = match request.headers_ref()?.contains_key("authorization") {
            true => request,
            false if is_operator => request.header("authorization", format!("Bearer {}", self.token)),
            false => request.header("x-3gpp-asserted-identity", "tel:+15550100001"),
        };
        let peer = Peer { address: [127, 0, 0, 1].into(), source: None, cipher_suite: None };
        let request = request.extension(peer).body(Body::from(body.to_vec())).ok()?;
        self.runtime.block_on(async {
            let router = if is_operator { &self.admin } else { &self.ut };
            let response = router.clone().oneshot(request).await.unwrap();
            let status = response.status().as_u16();
            Some((
                status,
                String::from_utf8_lossy(&response.collect().await.unwrap().to_bytes()).into_owned(),
            ))
        })
    }

    /// What the proxy sends when it is given these messages.
    fn sip(&self, script: &[u8]) -> Vec<String> {
        self.simulation().play(script)
    }

    pub fn simulation(&self) -> sip::Simulation<'_> {
        sip::Simulation::new(&self.runtime, &self.config, &self.subscribers, &self.calls)
    }
}

const SETTINGS: &str = "
    ut.trusted_proxies = ['127.0.0.1']
    limits.writes_per_minute = 10_000_000
    gba.limits = { per_impi = 1_000_000, per_source = 1_000_000, overall = 1_000_000 }
    sip.dialog_lifetime = '5m'
    mcid = { service_uri = 'sip:mcid@ims.example.net', request_missing_identity = true }
";
const PROVISIONING: &str = include_str!("provisioning.txt");
