//! Headless Chromium, driven through chromedriver's WebDriver protocol. Things are found by the
//! words that a user sees.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, geteuid, kill_process_group};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::harness::{Server, free_address, wait_until};

pub const ENTER: &str = "\u{e007}";

pub struct Browser {
    driver: Child,
    port: u16,
    /// Its path.
    session: String,
    console: SocketAddr,
    directory: TempDir,
}

impl Browser {
    pub fn start(server: &Server) -> Self {
        let directory = tempfile::tempdir().unwrap();
        let log = directory.path().join("log");
        // Given port 0, chromedriver takes a free IPv6 port, and exits if that is in use on IPv4.
        let port = free_address().port();
        let output = File::create(&log).unwrap();
        let driver = Command::new("chromedriver")
            .arg(format!("--port={port}"))
            .envs(["HOME", "TMPDIR"].map(|name| (name, directory.path())))
            .stdout(output.try_clone().unwrap())
            .stderr(output)
            .process_group(0)
            .spawn()
            .expect("these tests need chromedriver");
        let mut browser = Self { driver, port, session: "/session".into(), console: server.admin, directory };
        wait_until("chromedriver", || {
            let said = fs::read_to_string(&log).unwrap();
            assert!(browser.driver.try_wait().unwrap().is_none(), "chromedriver has exited: {said}");
            said.contains("successfully on port")
        });

        let mut flags = FLAGS.to_vec();
        flags.extend(geteuid().is_root().then_some("--no-sandbox"));
        let options = json!({"goog:chromeOptions": {"args": flags}, "goog:loggingPrefs": {"browser": "ALL"}});
        let session = browser.post("", json!({"capabilities": {"alwaysMatch": options}})).unwrap();
        browser.session += &format!("/{}", session["sessionId"].as_str().unwrap());
        browser
    }

    /// Signed in with a token that may provision and evaluate.
    pub fn signed_in(server: &Server) -> Self {
        let browser = Self::start(server);
        browser.sign_in(server, "provision,evaluate");
        browser
    }

    /// By the link that `demo` prints.
    pub fn sign_in(&self, server: &Server, scopes: &str) {
        let subject = format!("desk-{scopes}");
        self.open(&format!("#token={}", server.token(&["--scope", scopes, "--subject", &subject])));
        self.find(&format!("//aside//strong[.='{subject}']"));
    }

    pub fn open(&self, fragment: &str) {
        self.post("/url", json!({"url": format!("http://{}/{fragment}", self.console)})).unwrap();
    }

    /// From now on the screen is that of a phone, 390 pixels wide.
    pub fn on_a_phone(&self) {
        let params = json!({"width": 390, "height": 844, "deviceScaleFactor": 1, "mobile": false});
        self.post(
            "/goog/cdp/execute",
            json!({"cmd": "Emulation.setDeviceMetricsOverride", "params": params}),
        )
        .unwrap();
    }

    /// Nothing that is shown needs scrolling sideways to be seen.
    #[track_caller]
    pub fn fits(&self) {
        let script = "return [...document.querySelectorAll('body *')]
            .filter(each => each.getBoundingClientRect().right > document.documentElement.clientWidth + 1)
            .map(each => each.outerHTML.slice(0, 100))";
        assert_eq!(self.run(script), json!([]));
    }

    pub fn reload(&self) {
        self.post("/refresh", json!({})).unwrap();
    }

    /// Presses the button, switch or link of this name, in the dialog if one is open.
    #[track_caller]
    pub fn press(&self, name: &str) {
        self.act(&control(name), "click", json!({}));
    }

    /// Replaces the text of the field with this label.
    #[track_caller]
    pub fn fill(&self, label: &str, text: &str) {
        self.act(&field(label), "clear", json!({}));
        self.act(&field(label), "value", json!({"text": text}));
    }

    /// Puts `text` into a field at once, as typing would not: a tab in it would leave the field.
    #[track_caller]
    pub fn paste(&self, label: &str, text: &str) {
        self.act(&field(label), "clear", json!({}));
        self.act(&field(label), "click", json!({}));
        self.post("/goog/cdp/execute", json!({"cmd": "Input.insertText", "params": {"text": text}})).unwrap();
    }

    #[track_caller]
    pub fn choose(&self, label: &str, option: &str) {
        self.act(&format!("{}/option[.='{option}']", field(label)), "click", json!({}));
    }

    #[track_caller]
    pub fn tick(&self, label: &str) {
        self.act(&format!("//label[.='{label}']/input"), "click", json!({}));
    }

    #[track_caller]
    pub fn upload(&self, name: &str, content: &str) {
        let path = self.directory.path().join(name);
        fs::write(&path, content).unwrap();
        self.act("//input[@type='file']", "value", json!({"text": path}));
    }

    /// Types wherever the focus is.
    pub fn keys(&self, text: &str) {
        let stroke = |key: char| ["keyDown", "keyUp"].map(|kind| json!({"type": kind, "value": key}));
        let strokes: Vec<_> = text.chars().flat_map(stroke).collect();
        self.post("/actions", json!({"actions": [{"type": "key", "id": "keys", "actions": strokes}]}))
            .unwrap();
    }

    /// Waits until the page is at rest and shows each of `texts`.
    #[track_caller]
    pub fn sees(&self, texts: &[&str]) {
        self.sees_in("body", texts);
    }

    #[track_caller]
    pub fn sees_in(&self, selector: &str, texts: &[&str]) {
        let script = format!(
            "return !document.querySelector('[aria-busy]') && document.querySelector('{selector}')?.innerText"
        );
        self.eventually(&format!("{texts:?} in {selector}"), || {
            self.run(&script).as_str().filter(|shown| texts.iter().all(|text| shown.contains(text))).map(drop)
        });
    }

    /// Call it once [`Self::sees`] has waited for the page.
    #[track_caller]
    pub fn lacks(&self, words: &str) {
        let page = self.run("return document.body.innerText");
        assert!(!page.as_str().unwrap().contains(words), "{page}");
    }

    /// Waits until the control of this name meets an XPath `condition`, such as `@disabled`.
    #[track_caller]
    pub fn expect(&self, name: &str, condition: &str) {
        self.find(&format!("{}[{condition}]", control(name)));
    }

    pub fn run(&self, script: &str) -> Value {
        self.post("/execute/sync", json!({"script": script, "args": []})).unwrap()
    }

    /// Script errors and violations of the Content-Security-Policy, since the last call. The API's
    /// refusals are left out, as the console expects some.
    pub fn complaints(&self) -> Vec<String> {
        let log = self.post("/se/log", json!({"type": "browser"})).unwrap();
        let is_refusal =
            |entry: &Value| entry["source"] == "network" && entry.to_string().contains("/api/v1/");
        let complaints = log.as_array().unwrap().iter().filter(|e| e["level"] == "SEVERE" && !is_refusal(e));
        complaints.map(|entry| entry["message"].to_string()).collect()
    }

    #[track_caller]
    pub fn finish(self) {
        assert_eq!(self.complaints(), [""; 0]);
    }

    #[track_caller]
    fn find(&self, xpath: &str) {
        self.eventually(xpath, || self.element(xpath));
    }

    /// Tries again if the element is not there yet, or is replaced meanwhile.
    #[track_caller]
    fn act(&self, xpath: &str, action: &str, body: Value) {
        let at_rest = format!("/html[not(//*[@aria-busy])]{xpath}");
        self.eventually(xpath, || {
            let result = self.post(&format!("/element/{}/{action}", self.element(&at_rest)?), body.clone());
            if result.as_ref().is_err_and(|error| error["error"] == "element click intercepted") {
                // It has scrolled under the search bar.
                self.run("scrollTo(0, 0)");
            }
            result.ok()
        });
    }

    fn element(&self, xpath: &str) -> Option<String> {
        let found = self.post("/element", json!({"using": "xpath", "value": xpath})).ok()?;
        Some(found.as_object()?.values().next()?.as_str()?.to_owned())
    }

    #[track_caller]
    fn eventually<T>(&self, what: &str, attempt: impl Fn() -> Option<T>) -> T {
        let deadline = Instant::now() + Duration::from_secs(60);
        while Instant::now() < deadline {
            if let Some(result) = attempt() {
                return result;
            }
            std::thread::sleep(Duration::from_millis(20));
        }
        let page = self.run("return document.body.innerText");
        panic!("waited in vain for {what}\n{:?}\n{}", self.complaints(), page.as_str().unwrap());
    }

    fn post(&self, path: &str, body: Value) -> Result<Value, Value> {
        let (body, mut stream) = (body.to_string(), TcpStream::connect(("127.0.0.1", self.port)).unwrap());
        stream.set_read_timeout(Some(Duration::from_secs(120))).unwrap();
        let head = format!(
            "POST {}{path} HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Length: {}",
            self.session,
            body.len()
        );
        stream.write_all(format!("{head}\r\n\r\n{body}").as_bytes()).unwrap();
        // chromedriver keeps the connection open, so the answer ends with its JSON.
        let mut answer = BufReader::new(stream);
        let head: Vec<_> =
            answer.by_ref().lines().map(Result::unwrap).take_while(|line| !line.is_empty()).collect();
        let mut json = serde_json::Deserializer::from_reader(answer).into_iter::<Value>();
        let value = json.next().unwrap().unwrap()["value"].take();
        if head[0].starts_with("HTTP/1.1 200") { Ok(value) } else { Err(value) }
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        // The group is chromedriver and the browser that it started.
        let _ = kill_process_group(Pid::from_child(&self.driver), Signal::KILL);
        let _ = self.driver.wait();
    }
}

fn control(name: &str) -> String {
    let is_named = format!(r#"@aria-label="{name}" or not(@aria-label) and normalize-space()="{name}""#);
    format!("//*[self::button or self::a][{is_named}][ancestor::dialog or not(//dialog)]")
}

fn field(label: &str) -> String {
    format!("//*[@id=//label[.='{label}']/@for]")
}

/// No name resolves, so nothing can leave loopback.
const FLAGS: [&str; 12] = [
    "--headless",
    "--window-size=1280,1000",
    "--force-prefers-reduced-motion",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
];
