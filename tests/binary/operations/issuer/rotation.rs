//! Several keys at once, in each form of file, and their change without a restart.

use super::*;
use crate::harness::wait_until;

fn check(keys: &Keys, file: &str) -> (i32, String) {
    keys.write("simservd.toml", keys.settings(file));
    let (status, _, error) = run(simservd(keys.0.path()).args(["check", "--config", "simservd.toml"]));
    (status, error)
}

#[test]
#[ignore = "needs openssl"]
fn a_jwk_verifies_every_algorithm_that_fits_it_and_a_pem_key_only_rs256_or_es256() {
    let kinds: [(_, &[_]); 4] = [
        (RSA, &["RS256", "RS384", "RS512", "PS256", "PS384", "PS512"]),
        (P_256, &["ES256"]),
        (P_384, &["ES384"]),
        (ED_25519, &["EdDSA"]),
    ];
    let all = kinds.map(|(kind, _)| Keys::new(kind));
    all[0].write("all.pem", all.each_ref().map(|keys| keys.text("public.pem")).concat());
    all[0].write("all.json", json!({"keys": all.each_ref().map(|keys| keys.jwk("1"))}).to_string());
    for file in ["all.pem", "all.json"] {
        let server = Server::with_alice(&all[0].settings(file));
        for (keys, (_, algorithms)) in all.iter().zip(kinds) {
            for algorithm in algorithms {
                let status =
                    if file == "all.json" || ["RS256", "ES256"].contains(algorithm) { 200 } else { 401 };
                assert_eq!(read(&server, &keys.token(algorithm, json!({}))), status, "{file} {algorithm}");
            }
        }
    }
}

#[test]
#[ignore = "needs openssl"]
fn a_jwk_holds_only_for_its_kid_algorithm_and_use() {
    let [old, new, sealing] = [RSA; 3].map(Keys::new);
    let mut set = [old.jwk("old"), new.jwk("new"), sealing.jwk("sealing"), json!({"kty": "unheard-of"})];
    set[1]["alg"] = "PS256".into();
    set[2]["use"] = "enc".into();
    old.write("keys.json", json!({"keys": set}).to_string());
    let server = Server::with_alice(&old.settings("keys.json"));
    for (keys, header, status) in [
        (&old, json!({"alg": "RS256", "kid": "old"}), 200),
        (&new, json!({"alg": "PS256", "kid": "new"}), 200),
        (&new, json!({"alg": "PS256"}), 200),
        (&new, json!({"alg": "RS256", "kid": "new"}), 401),
        (&new, json!({"alg": "PS256", "kid": "old"}), 401),
        (&sealing, json!({"alg": "RS256", "kid": "sealing"}), 401),
        (&sealing, json!({"alg": "RS256"}), 401),
    ] {
        assert_eq!(read(&server, &keys.signed(header.clone(), json!({}))), status, "{header}");
    }
}

#[test]
#[ignore = "needs openssl"]
fn an_issuer_rotates_its_key_without_a_restart_and_a_bad_file_changes_nothing() {
    let [old, new] = [P_256; 2].map(Keys::new);
    let [old_pem, new_pem] = [&old, &new].map(|keys| keys.text("public.pem"));
    let tokens = [&old, &new].map(|keys| keys.token("ES256", json!({"scope": "read ut", "sub": ALICE})));
    old.write("live.pem", &old_pem);
    let server = Server::with_alice(&old.settings("live.pem"));
    let statuses = || tokens.each_ref().map(|token| read(&server, token));
    assert_eq!(statuses(), [200, 401]);

    let both = format!("{old_pem}{new_pem}");
    for (round, (content, level, expected)) in [
        (&both[..], "INFO", [200, 200]),
        (&both[..both.len() - 40], "ERROR", [200, 200]),
        ("", "ERROR", [200, 200]),
        (&new_pem, "INFO", [401, 200]),
    ]
    .into_iter()
    .enumerate()
    {
        old.write("live.pem", content);
        server.signal("HUP");
        let is_reload = |line: &Value| line["message"].as_str().unwrap().contains("token keys");
        let reloads = || server.log().into_iter().filter(is_reload).collect::<Vec<_>>();
        wait_until("the reload", || reloads().len() > round);
        assert_eq!(reloads()[round]["level"], level);
        assert_eq!(statuses(), expected);
        assert_eq!(tokens.each_ref().map(|token| ut_with(&server, token).status), expected);
    }
}

#[test]
#[ignore = "needs openssl"]
fn keys_may_be_in_several_files_beside_the_configuration() {
    let [old, new] = [P_256; 2].map(Keys::new);
    old.write("new.json", new.jwk("1").to_string());
    let settings = |files: Value| format!("tokens.issuer = '{ISSUER}'\ntokens.public_key = {files}");
    let check = |files| {
        old.write("simservd.toml", settings(files));
        let config = old.0.path().join("simservd.toml");
        run(simservd(new.0.path()).args(["check", "--config"]).arg(config))
    };
    assert_eq!(check(json!(["public.pem", "new.json"])).0, 0);
    assert!(check(json!(["public.pem", "missing.json"])).2.contains("missing.json"));
    assert!(check(json!([])).2.contains("tokens.public_key"));

    let server =
        Server::with_alice(&settings(json!(["public.pem", "new.json"].map(|f| old.0.path().join(f)))));
    assert_eq!([old, new].map(|keys| read(&server, &keys.token("ES256", json!({})))), [200, 200]);
}

#[test]
#[ignore = "needs openssl"]
fn certificates_give_their_keys_but_a_chain_does_not_make_its_authority_an_issuer() {
    let [signer, authority] = [P_256; 2].map(Keys::new);
    for keys in [&signer, &authority] {
        keys.openssl("req -x509 -key private.pem -subj /CN=login -out own.crt");
    }
    authority.write("signer.pem", signer.text("public.pem"));
    authority.openssl(
        "x509 -new -force_pubkey signer.pem -subj /CN=signer -CA own.crt -CAkey private.pem -out issued.crt",
    );
    let [own, issued, root] =
        [signer.text("own.crt"), authority.text("issued.crt"), authority.text("own.crt")];
    for (file, expected) in
        [([&own, &root], [200, 200]), ([&issued, &root], [200, 401]), ([&root, &issued], [200, 401])]
    {
        signer.write("both.crt", file.map(String::as_str).concat());
        let server = Server::with_alice(&signer.settings("both.crt"));
        assert_eq!(
            [&signer, &authority].map(|keys| read(&server, &keys.token("ES256", json!({})))),
            expected
        );
    }
}

#[test]
#[ignore = "needs openssl"]
fn a_key_file_is_read_as_editors_save_it_and_check_names_what_is_wrong() {
    let (keys, weak) = (Keys::new(P_256), Keys::new("-algorithm RSA -pkeyopt rsa_keygen_bits:1024"));
    let (pem, jwk) = (keys.text("public.pem"), keys.jwk("1"));
    for text in [format!("# Until March\n{pem}"), format!("{:#}", json!({"keys": [jwk]}))] {
        let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        for bytes in [windows.encode_utf16().flat_map(u16::to_le_bytes).collect(), windows.into_bytes()] {
            keys.write("saved", bytes);
            assert_eq!(check(&keys, "saved"), (0, String::new()));
        }
    }
    let changed = |member: &str, value: &str| {
        let mut jwk = jwk.clone();
        jwk[member] = value.into();
        json!({"keys": [jwk]}).to_string()
    };
    for (content, status, problem) in [
        (format!("{pem}{}", weak.text("public.pem")), 0, "1024 bits"),
        (format!("{pem}{}", keys.text("private.pem")), 1, "private key"),
        (changed("d", "AAAA"), 1, "private key"),
        (changed("crv", "P-521"), 1, "P-256"),
        (changed("y", jwk["x"].as_str().unwrap()), 1, "P-256"),
        (changed("use", "Sig"), 1, "use is not sig"),
        (json!({"keys": [jwk, {"key_ops": ["VERIFY"]}]}).to_string(), 0, "key_ops"),
        (changed("alg", "RS256"), 1, "alg"),
        (json!({"keys": [weak.jwk("1")]}).to_string(), 1, "1024 bits"),
        (json!({"keys": [{"kty": "oct", "k": "c2VjcmV0"}]}).to_string(), 1, "kty"),
        (json!({"keys": []}).to_string(), 1, "no key"),
        (json!({"jwks_uri": "https://login.example.net/keys"}).to_string(), 1, "JWK Set"),
        ("{\"keys\": [".into(), 1, "JSON"),
    ] {
        keys.write("saved", &content);
        let found = check(&keys, "saved");
        assert!(found.0 == status && found.1.contains(problem), "{content}: {found:?}");
    }
}
