//! A client that keeps its derived keys and no password, as XMPP clients do.

use std::sync::mpsc;

use saslkit::ErrorKind::{BadCredentials, Config, NoCredentials, NoMechanism, ServerNotVerified};
use saslkit::query::{InsecureNonce, Password};
use saslkit::scram::{ClientKeys, Hash, SaveKeys, Scram, Sha1, Sha256, StoredKeys};
use saslkit::store::StoredSecret;
use saslkit::{Builder, Client, Connection};
use saslkit_test_support::exchange::Exchange;

use crate::support::*;

/// Logs in, and gives the text of any keys that the client was offered to save.
fn login_and_save(client: Builder<Client>, keys: StoredKeys) -> (Exchange, Option<String>) {
    let (sender, saved) = mpsc::channel();
    let client = client.callback(move |query: SaveKeys| {
        let text = query.keys().expose_text();
        Ok(sender.send(String::from_utf8(text.expose().to_vec())?)?)
    });
    (login(client, server("ann", keys)), saved.try_recv().ok())
}

fn saved_text() -> String {
    login_and_save(client("ann", "pencil"), keys("pencil"))
        .1
        .unwrap()
}

fn with_keys(text: &str) -> Builder<Client> {
    let keys: ClientKeys = text.parse().unwrap();
    client("ann", "")
        .without::<Password>()
        .mechanism(Scram::<Sha256>::new().with_client_keys(keys.clone()))
        .mechanism(Scram::<Sha256>::plus().with_client_keys(keys))
}

fn resalted(password: &str) -> StoredKeys {
    StoredKeys::derive(Hash::Sha256, &password.into(), b"new salt", ITERATIONS).unwrap()
}

#[test]
fn saved_keys_log_in_with_no_password() {
    let (exchange, saved_again) = login_and_save(with_keys(&saved_text()), keys("pencil"));
    assert_eq!(exchange.identity(), Some("ann"));
    assert!(exchange.client.properties().is_server_verified());
    assert_eq!(saved_again, None);
    assert_eq!(
        login(with_keys(&saved_text()), server("ann", keys("crayon"))).refusal(),
        BadCredentials
    );
}

#[test]
fn saved_keys_bind_to_the_channel() {
    let exchange = login_on(
        &bound(),
        with_keys(&saved_text()),
        server("ann", keys("pencil")),
    );
    assert_eq!(exchange.identity(), Some("ann"));
    assert_eq!(
        exchange.server.properties().channel_binding(),
        Some("tls-exporter")
    );
}

/// The keys were worked out with Python's hashlib from the example's password, salt and count.
#[test]
fn saved_keys_give_the_messages_of_rfc_7677() {
    let text = "SCRAM-SHA-256-CLIENT$4096:W22ZaJ0SNY7soEsUEjb6gQ==$\
                pg/JI9Z+hkSpLRa5btpe9GVrDHJcSEN0viVTVXaZbos=:wfPLwcE6nTWhTAmQ7tl2KeoiWGPlZqQxSrmfPwDl2dU=";
    let nonces = "r=rOprNGfwEbeRWgbNEkqO%hvYDpWUa2RaTCAfuxFIlj)hNlF$k0";
    let client = with_keys(text)
        .user("user")
        .answer::<InsecureNonce>("rOprNGfwEbeRWgbNEkqO");
    let mut session = client
        .build()
        .unwrap()
        .session(&Connection::tls(), [SCRAM])
        .unwrap();
    session.start().unwrap();
    let challenge = format!("{nonces},s=W22ZaJ0SNY7soEsUEjb6gQ==,i=4096");
    assert_eq!(
        session.step(challenge.as_bytes()).unwrap(),
        format!("c=biws,{nonces},p=dHzbZapWIk4jUhN+Ute9ytag9zjfMHgsqmmiz7AndVQ=").into()
    );
    session
        .finish(Some(b"v=6rriTRBi23WpRR/wtup+mMhUZUn/dB5nLTJRsjl95G4="))
        .unwrap();
}

#[test]
fn nothing_is_saved_until_the_server_has_proved_itself() {
    assert_eq!(login_and_save(client("ann", "pen"), keys("pencil")).1, None);

    let half_right = StoredKeys::new(
        Hash::Sha256,
        ITERATIONS,
        SALT,
        keys("pencil").stored_key(),
        &[0; 32],
    );
    let (exchange, saved) = login_and_save(client("ann", "pencil"), half_right.unwrap());
    assert_eq!((exchange.refusal(), saved), (ServerNotVerified, None));
}

#[test]
fn keys_for_another_salt_or_count_send_no_proof() {
    let recounted = StoredKeys::derive(Hash::Sha256, &"pencil".into(), SALT, 5000).unwrap();
    for keys in [resalted("pencil"), recounted] {
        let exchange = login(with_keys(&saved_text()), server("ann", keys));
        assert_eq!(
            (exchange.refusal(), exchange.responses.len()),
            (NoCredentials, 1)
        );
    }
}

#[test]
fn the_password_is_asked_for_only_when_the_keys_do_not_fit() {
    let never = with_keys(&saved_text()).callback(|_: Password| Err("asked".into()));
    assert_eq!(
        login(never, server("ann", keys("pencil"))).identity(),
        Some("ann")
    );

    let client = with_keys(&saved_text()).password("crayon");
    let renewed = login_and_save(client, resalted("crayon")).1.unwrap();
    let exchange = login(with_keys(&renewed), server("ann", resalted("crayon")));
    assert_eq!(exchange.identity(), Some("ann"));
}

#[test]
fn keys_serve_only_their_own_hash() {
    let sha1 = Scram::<Sha1>::new().with_client_keys(saved_text().parse().unwrap());
    let client = with_keys(&saved_text()).mechanism(sha1).build().unwrap();
    let error = client
        .session(&Connection::tls(), ["SCRAM-SHA-1 SCRAM-SHA-512 PLAIN"])
        .unwrap_err();
    assert_eq!(error.kind(), NoMechanism);
}

#[test]
fn the_text_survives_an_editor() {
    let edited: ClientKeys = format!("\u{feff} {}\r\n", saved_text()).parse().unwrap();
    assert_eq!(edited.expose_text(), saved_text().into());
}

#[test]
fn a_clients_keys_and_a_servers_are_never_taken_for_each_other() {
    let servers = StoredSecret::from(keys("pencil")).expose_rfc5803().unwrap();
    assert_eq!(servers.parse::<ClientKeys>().unwrap_err().kind(), Config);
    assert!(saved_text().parse::<StoredSecret>().is_err());
}

#[test]
fn damaged_text_is_refused_without_being_quoted() {
    let text = saved_text();
    for damaged in [
        "",
        &text[..text.len() - 4],
        &text.replace("256", "512"),
        &text.replace("4096", "x"),
    ] {
        let error = damaged.parse::<ClientKeys>().unwrap_err();
        assert_eq!(error.kind(), Config);
        assert!(!error.to_string().contains(&text[40..60]));
    }
}
