//! `number-prefix`, as operators write it.

use super::*;

#[test]
fn any_of_a_rules_prefixes_bars_a_call() {
    let server = british_server();
    set_global(&server, &bar_on("outgoing", &prefix_elements(&["+449", "+44871"])));
    let barred = [PREMIUM, "08718790123", LANDLINE].map(|number| is_barred(&server, ANN, number));
    assert_eq!(barred, [true, true, false]);

    set_global(&server, &bar_on("outgoing", &(prefix_elements(&["+449", "+44871"]) + "<roaming/>")));
    assert!(!is_barred(&server, ANN, PREMIUM), "the other conditions must still hold");
}

#[test]
fn a_national_prefix_bars_the_number_in_every_spelling() {
    let server = british_server();
    for prefix in ["09", "00449", "449"] {
        set_global(&server, &bar_on("outgoing", &prefix_elements(&[prefix])));
        for number in [PREMIUM, "+449098790123", "00449098790123", "14109098790123"] {
            assert!(is_barred(&server, ANN, number), "{prefix} and {number}");
        }
        for number in [LANDLINE, "+919876543210"] {
            assert!(!is_barred(&server, ANN, number), "{prefix} and {number}");
        }
    }
    set_global(&server, &bar_on("outgoing", &prefix_elements(&["118"])));
    let barred = ["118118", "01184960123"].map(|number| is_barred(&server, ANN, number));
    assert_eq!(barred, [true, false], "Reading's area code is no directory enquiry");
}

#[test]
fn a_country_that_writes_no_trunk_prefix_has_national_prefixes_too() {
    let cases = [
        ("US", ["900", "1900"], "+19005550123", "+12125550102"),
        ("ES", ["806", "0034806"], "+34806123456", "+34912345678"),
    ];
    for (country, prefixes, premium, ordinary) in cases {
        let server = Server::start(&format!("network.home_country = '{country}'"));
        server.provision("ann", json!({"identities": [ANN]}));
        for prefix in prefixes {
            set_global(&server, &bar_on("outgoing", &prefix_elements(&[prefix])));
            let barred = [premium, ordinary].map(|number| is_barred(&server, ANN, number));
            assert_eq!(barred, [true, false], "{prefix}");
        }
    }
}
