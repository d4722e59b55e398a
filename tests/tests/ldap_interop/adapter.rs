//! `ldap3` searches slapd over a connection that we have bound.

use ldap3::{Scope, SearchEntry, SearchResult};
use saslkit::{Client, ClientOptions, ErrorKind};
use saslkit_test_support::peers::slapd::SUFFIX;
use saslkit_test_support::peers::{ANN, User};

use crate::slapd::*;

/// slapd shows these entries only to those who have logged in.
const FILTER: &str = "(objectClass=device)";

/// Bare, inside TLS, sealed, and sealed inside TLS.
fn routes(user: User) -> [(Client, ClientOptions); 4] {
    let with = |mechanism| client(mechanism, user).build().unwrap();
    [
        (with("SCRAM-SHA-256"), ClientOptions::new()),
        (with("SCRAM-SHA-256-PLUS"), starttls()),
        (layered(128, user), with_layers()),
        (with("DIGEST-MD5"), starttls().layer_inside_tls()),
    ]
}

fn assert_whole(result: SearchResult) {
    let (entries, _) = result.success().unwrap();
    assert_eq!(entries.len(), BULK_ENTRIES);
    for entry in entries.into_iter().map(SearchEntry::construct) {
        let n = entry.attrs["cn"][0].parse().unwrap();
        assert!(entry.attrs["description"] == [bulk(n)], "entry {n} differs");
    }
}

#[tokio::test]
async fn four_megabytes_arrive_whole_with_tokio() {
    for (client, options) in routes(ANN) {
        let login = saslkit::ldap3::login_async(dial_async(SLAPD.port).await, &client, &options);
        let mut ldap = login.await.unwrap();
        assert_whole(
            ldap.search(SUFFIX, Scope::Subtree, FILTER, ["*"])
                .await
                .unwrap(),
        );
        ldap.unbind().await.unwrap();
    }
}

#[test]
fn four_megabytes_arrive_whole_blocking() {
    for (client, options) in routes(ANN) {
        let mut ldap = saslkit::ldap3::login(dial(SLAPD.port), &client, &options).unwrap();
        assert_whole(ldap.search(SUFFIX, Scope::Subtree, FILTER, ["*"]).unwrap());
        ldap.unbind().unwrap();
    }
}

#[test]
fn a_wrong_password_gives_no_connection() {
    for (client, options) in routes(WRONG) {
        let error = saslkit::ldap3::login(dial(SLAPD.port), &client, &options).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::BadCredentials);
    }
}
