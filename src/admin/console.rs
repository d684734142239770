//! The console's files, which are part of the binary.

use axum::Router;
use axum::http::header;
use axum::routing::get;

use super::context::Admin;

macro_rules! files {
    ($($name:literal),* $(,)?) => { &[$(($name, include_str!(concat!("../../console/", $name)))),*] };
}

const FILES: &[(&str, &str)] = files![
    "api.js",
    "executes.js",
    "format.js",
    "index.html",
    "logo.svg",
    "main.js",
    "numbers.js",
    "pages/import-columns.js",
    "pages/import-report.js",
    "pages/import-values.js",
    "pages/import.js",
    "pages/overview.js",
    "pages/sign-in.js",
    "pages/subscriber-list.js",
    "pages/subscribers.js",
    "pages/traces.js",
    "route.js",
    "search.js",
    "rules/card.js",
    "rules/editor.js",
    "rules/page.js",
    "rules/subscriber.js",
    "session.js",
    "shell.js",
    "simservs/document.js",
    "simservs/words.js",
    "style/base.css",
    "style/components.css",
    "style/controls.css",
    "style/layout.css",
    "style/pages.css",
    "subscriber/activity.js",
    "subscriber/blocklist.js",
    "subscriber/devices.js",
    "subscriber/editor.js",
    "subscriber/forwarding.js",
    "subscriber/history.js",
    "subscriber/identities.js",
    "subscriber/labels.js",
    "subscriber/page.js",
    "subscriber/passwords.js",
    "subscriber/picker.js",
    "subscriber/privacy.js",
    "subscriber/services.js",
    "subscriber/sharing.js",
    "subscriber/sim.js",
    "subscriber/suspension.js",
    "subscriber/undoing.js",
    "tester/call.js",
    "tester/page.js",
    "tester/paste.js",
    "tester/todays-rules.js",
    "tester/verdict.js",
    "typed.js",
    "ui/dom.js",
    "ui/form.js",
    "ui/icons.js",
    "ui/loading.js",
    "ui/theme.js",
    "ui/widgets.js",
];

pub fn routes() -> Router<Admin> {
    FILES.iter().fold(Router::new(), |router, (name, text)| {
        let media_type = match name.rsplit('.').next() {
            Some("html") => "text/html; charset=utf-8",
            Some("css") => "text/css; charset=utf-8",
            Some("svg") => "image/svg+xml",
            _ => "text/javascript; charset=utf-8",
        };
        let headers = [
            (header::CONTENT_TYPE, media_type),
            (header::CONTENT_SECURITY_POLICY, POLICY),
            (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
            (header::REFERRER_POLICY, "no-referrer"),
            (header::CACHE_CONTROL, "no-cache"),
        ];
        let path = if *name == "index.html" { "/".into() } else { format!("/console/{name}") };
        router.route(&path, get((headers, *text)))
    })
}

/// Nothing inline, and nothing from elsewhere.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
                      base-uri 'none'; form-action 'none'; frame-ancestors 'none'";
