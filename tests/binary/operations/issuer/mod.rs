//! Tokens from an outside issuer, whose keys and signatures openssl makes (RFC 7515, 7518, 8725).

mod reasons;
mod rotation;

use std::fs;

use base64::Engine as _;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use tempfile::TempDir;

use super::*;
use crate::harness::simservd;

const ISSUER: &str = "https://login.example.net";
const RSA: &str = "-algorithm RSA -pkeyopt rsa_keygen_bits:2048";
const P_256: &str = "-algorithm EC -pkeyopt ec_paramgen_curve:P-256";
const P_384: &str = "-algorithm EC -pkeyopt ec_paramgen_curve:P-384";
const ED_25519: &str = "-algorithm ED25519";
const KINDS: [(&str, &str); 2] = [("RS256", RSA), ("ES256", P_256)];

/// A directory with `private.pem` and `public.pem`.
struct Keys(TempDir);

impl Keys {
    fn new(kind: &str) -> Self {
        let keys = Self(tempfile::tempdir().unwrap());
        keys.openssl(&format!("genpkey {kind} -out private.pem"));
        keys.openssl("pkey -in private.pem -pubout -out public.pem");
        keys
    }

    fn openssl(&self, arguments: &str) -> Vec<u8> {
        let output =
            Command::new("openssl").current_dir(&self.0).args(arguments.split(' ')).output().unwrap();
        assert!(output.status.success(), "{output:?}");
        output.stdout
    }

    fn settings(&self, file: &str) -> String {
        format!("tokens.issuer = '{ISSUER}'\ntokens.public_key = '{}'\n", self.0.path().join(file).display())
    }

    fn write(&self, file: &str, content: impl AsRef<[u8]>) {
        fs::write(self.0.path().join(file), content).unwrap();
    }

    fn text(&self, file: &str) -> String {
        fs::read_to_string(self.0.path().join(file)).unwrap()
    }

    /// The public key as a JWK (RFC 7518 6, RFC 8037 2). Its numbers are the end of its DER form,
    /// whose length tells the kind.
    fn jwk(&self, id: &str) -> Value {
        let der = self.openssl("pkey -pubin -in public.pem -outform DER");
        let last =
            |from: usize, to: usize| BASE64_URL_SAFE_NO_PAD.encode(&der[der.len() - from..der.len() - to]);
        match der.len() {
            44 => json!({"kid": id, "kty": "OKP", "crv": "Ed25519", "x": last(32, 0)}),
            91 => json!({"kid": id, "kty": "EC", "crv": "P-256", "x": last(64, 32), "y": last(32, 0)}),
            120 => json!({"kid": id, "kty": "EC", "crv": "P-384", "x": last(96, 48), "y": last(48, 0)}),
            162 => json!({"kid": id, "kty": "RSA", "n": last(133, 5), "e": last(3, 0)}),
            _ => json!({"kid": id, "kty": "RSA", "n": last(261, 5), "e": last(3, 0)}),
        }
    }

    /// A token that may read, but for `changes` to its claims, in which null removes one.
    fn token(&self, algorithm: &str, changes: Value) -> String {
        self.signed(json!({"alg": algorithm, "typ": "at+jwt", "kid": "1"}), changes)
    }

    fn signed(&self, header: Value, changes: Value) -> String {
        let mut claims =
            json!({"iss": ISSUER, "aud": "simservd", "sub": "desk", "scope": "read", "exp": now() + 3600});
        let members = claims.as_object_mut().unwrap();
        members.extend(changes.as_object().unwrap().clone());
        members.retain(|_, value| !value.is_null());
        let input = [&header, &claims].map(|part| BASE64_URL_SAFE_NO_PAD.encode(part.to_string())).join(".");
        self.write("input", &input);
        let digest =
            |bits: &str, options: &str| self.openssl(&format!("dgst -binary -sha{bits} {options} input"));
        let signature = match header["alg"].as_str().unwrap().split_at(2) {
            ("HS", bits) => {
                digest(bits, &format!("-mac HMAC -macopt hexkey:{}", hex::encode(self.text("public.pem"))))
            }
            ("RS", bits) => digest(bits, "-sign private.pem"),
            ("PS", bits) => {
                digest(bits, "-sign private.pem -sigopt rsa_padding_mode:pss -sigopt rsa_pss_saltlen:digest")
            }
            ("ES", bits) => {
                two_numbers(&digest(bits, "-sign private.pem"), bits.parse::<usize>().unwrap() / 8)
            }
            ("Ed", _) => self.openssl("pkeyutl -sign -rawin -inkey private.pem -in input"),
            _ => Vec::new(),
        };
        format!("{input}.{}", BASE64_URL_SAFE_NO_PAD.encode(signature))
    }
}

/// An ECDSA signature in DER, as the two numbers of RFC 7518 3.4, each of `bytes`.
fn two_numbers(der: &[u8], bytes: usize) -> Vec<u8> {
    let (r, rest) = der[4..].split_at(der[3].into());
    [r, &rest[2..]].map(|number| [&vec![0; bytes], number].concat().split_off(number.len())).concat()
}

fn now() -> i64 {
    jiff::Timestamp::now().as_second()
}

fn read(server: &Server, token: &str) -> u16 {
    api_with(server, token, "GET", "/subscribers/alice", "").status
}

#[test]
#[ignore = "needs openssl"]
fn an_outside_token_needs_the_issuer_audience_dates_and_scope() {
    for (algorithm, kind) in KINDS {
        let keys = Keys::new(kind);
        let server = Server::with_alice(&keys.settings("public.pem"));
        for (changes, status) in [
            (json!({}), 200),
            (json!({"aud": ["account", "simservd"]}), 200),
            (json!({"scope": "openid read profile"}), 200),
            (json!({"scope": null, "scp": ["openid", "read"]}), 200),
            (json!({"exp": now() as f64 + 3600.5, "nbf": now() - 60}), 200),
            (json!({"scope": "openid READ reader"}), 403),
            (json!({"scope": null}), 403),
            (json!({"iss": "https://login.example.org"}), 401),
            (json!({"iss": "simservd"}), 401),
            (json!({"iss": null}), 401),
            (json!({"aud": "account"}), 401),
            (json!({"aud": []}), 401),
            (json!({"aud": 7}), 401),
            (json!({"aud": null}), 401),
            (json!({"exp": now() - 65}), 401),
            (json!({"exp": null}), 401),
            (json!({"nbf": now() + 3600}), 401),
            (json!({"sub": null}), 401),
        ] {
            assert_eq!(
                read(&server, &keys.token(algorithm, changes.clone())),
                status,
                "{algorithm} {changes}"
            );
        }
    }
}

#[test]
#[ignore = "needs openssl"]
fn an_outside_token_cannot_choose_its_key_or_algorithm() {
    let (trusted, others) = (KINDS.map(|(_, kind)| Keys::new(kind)), KINDS.map(|(_, kind)| Keys::new(kind)));
    for ((algorithm, _), keys) in KINDS.iter().zip(&trusted) {
        let server = Server::with_alice(&keys.settings("public.pem"));
        let good = keys.token(algorithm, json!({}));
        let wider = keys.token(algorithm, json!({"scope": "provision"}));
        let bad = [
            others[0].token("RS256", json!({})),
            others[1].token("ES256", json!({})),
            keys.token("RS512", json!({})),
            keys.token("none", json!({})),
            // RFC 8725 2.1: the public key as the secret of an HMAC.
            keys.token("HS256", json!({})),
            keys.token("HS256", json!({"iss": "simservd"})),
            format!("{}.{}", wider.rsplit_once('.').unwrap().0, good.rsplit_once('.').unwrap().1),
        ];
        assert_eq!(read(&server, &good), 200);
        assert_eq!(bad.map(|token| read(&server, &token)), [401; 7], "{algorithm}");
    }
    assert_eq!(read(&Server::with_alice(""), &trusted[0].token("RS256", json!({}))), 401);
}

#[test]
#[ignore = "needs openssl"]
fn an_outside_token_names_the_author_opens_ut_and_outlives_a_revocation() {
    let keys = Keys::new(P_256);
    let server = Server::with_alice(&(keys.settings("public.pem") + "tokens.audience = 'barring'"));
    let token =
        |scope, subject| keys.token("ES256", json!({"aud": "barring", "scope": scope, "sub": subject}));
    let (desk, app) = (token("provision", "desk"), token("ut", ALICE_TEL));
    assert_eq!(read(&server, &keys.token("ES256", json!({}))), 401);
    api_with(&server, &desk, "PATCH", "/subscribers/alice", r#"{"mcid": "permanent"}"#).expect(200);
    assert_eq!(history(&server)[0]["by"], "desk");

    api_with(&server, &desk, "POST", "/tokens/revoke", "").expect(204);
    server.api("GET", "/session", "").expect(401);
    assert_eq!([read(&server, &desk), read(&server, &app)], [200, 403]);
    let on_ut = [app, desk, token("ut", "tel:+15550100002")].map(|token| ut_with(&server, &token).status);
    assert_eq!(on_ut, [200, 401, 403]);
}

#[test]
#[ignore = "needs openssl"]
fn check_names_a_key_that_could_verify_no_token() {
    let cases = [
        (P_256, "public.pem", true),
        (P_256, "private.pem", false),
        (P_256, "missing.pem", false),
        (RSA, "private.pem", false),
        (ED_25519, "public.pem", false),
        (P_384, "public.pem", false),
        ("-algorithm X25519", "public.pem", false),
        ("-algorithm EC -pkeyopt ec_paramgen_curve:P-521", "public.pem", false),
        ("-algorithm EC -pkeyopt ec_paramgen_curve:secp256k1", "public.pem", false),
        // RFC 7518 3.3
        ("-algorithm RSA -pkeyopt rsa_keygen_bits:1024", "public.pem", false),
    ];
    let is_misjudged = |&(kind, file, is_usable): &(&str, &str, bool)| {
        let keys = Keys::new(kind);
        fs::write(keys.0.path().join("simservd.toml"), keys.settings(file)).unwrap();
        let (status, _, error) = run(simservd(keys.0.path()).args(["check", "--config", "simservd.toml"]));
        (status == 0, error.contains("tokens.public_key")) != (is_usable, !is_usable)
    };
    assert_eq!(cases.into_iter().filter(is_misjudged).collect::<Vec<_>>(), []);
}
