//! The URIs of call logs. They are under `nms/`, at the top or below an XCAP root.

use axum::http::StatusCode;
use percent_encoding::percent_decode_str;

use super::output::refusal;
use crate::identity::{Uri, split_password};
use crate::ut::reply::Refusal;

/// A path that leads into a call log.
pub struct Path {
    /// Up to and including the box, as it was written.
    pub base: String,
    pub owner: Uri,
    /// What follows, decoded.
    pub segments: Vec<String>,
}

/// The router's patterns for all paths of call logs. No two overlap, which the router might refuse.
pub fn patterns(roots: &[String]) -> Vec<String> {
    let mut prefixes: Vec<_> = starts(roots).map(|start| format!("{start}nms/")).collect();
    prefixes.sort();
    prefixes.dedup_by(|longer, shorter| longer.starts_with(shorter.as_str()));
    let mut patterns = Vec::new();
    for prefix in prefixes {
        let literal = prefix.replace('{', "{{").replace('}', "}}");
        // A wildcard does not match an empty rest.
        patterns.extend([format!("{literal}{{*rest}}"), literal]);
    }
    patterns
}

impl Path {
    pub fn parse(path: &str, roots: &[String]) -> Result<Self, Refusal> {
        let misshapen = || refusal(StatusCode::NOT_FOUND, "a call log is under nms/v1/{store}/{identity}");
        let (root, rest) = starts(roots)
            .find_map(|root| Some((root, path.strip_prefix(root)?.strip_prefix("nms/")?)))
            .ok_or_else(misshapen)?;
        let raw: Vec<_> = rest.trim_end_matches('/').split('/').collect();
        let ["v1", store, owner, below @ ..] = &raw[..] else { return Err(misshapen()) };
        let decode = |segment: &&str| percent_decode_str(segment).decode_utf8_lossy().into_owned();
        let identity = decode(owner);
        let has_password = split_password(&identity).1.is_some();
        match Uri::guess(&identity) {
            Ok(identity) if !has_password => Ok(Self {
                base: format!("{root}nms/v1/{store}/{owner}"),
                owner: identity,
                segments: below.iter().map(decode).collect(),
            }),
            _ => Err(refusal(StatusCode::NOT_FOUND, "the box is no identity")),
        }
    }
}

fn starts(roots: &[String]) -> impl Iterator<Item = &str> {
    ["/"].into_iter().chain(roots.iter().map(String::as_str))
}

#[cfg(test)]
mod tests {
    use axum::Router;
    use axum::body::Body;
    use axum::extract::Request;
    use axum::routing::any;
    use proptest::prelude::*;
    use tower::ServiceExt;

    use super::*;

    proptest! {
        #[test]
        fn the_patterns_match_just_the_paths_under_nms_whatever_the_roots(
            roots in prop::collection::vec("/((nms|n|[a{}*:%]{1,3})/){0,3}", 1..5),
            strangers in prop::collection::vec("/((nms|n|[a{}*:%]{1,3})/){0,3}", 3),
        ) {
            let mut router = Router::new().without_v07_checks();
            for pattern in patterns(&roots) {
                router = router.route(&pattern, any(()));
            }
            let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
            for start in roots.iter().chain(&strangers) {
                for rest in ["", "nms", "nms/", "nms//", "nms/v1/%ff/{x}", "nmsx/v1"] {
                    let path = format!("{start}{rest}");
                    let request = Request::get(&path).body(Body::empty()).unwrap();
                    let response = runtime.block_on(router.clone().oneshot(request)).unwrap();
                    let is_under_nms = starts(&roots).any(|root| path.starts_with(&format!("{root}nms/")));
                    prop_assert_eq!(response.status().is_success(), is_under_nms, "{}", path);
                }
            }
        }
    }
}
