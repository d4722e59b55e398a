//! Our clients against a scripted server.

use saslkit::query::InsecureNonce;
use saslkit::{Builder, Client, ClientOptions, Connection, Properties, Result, imap, smtp};

use super::Protocol::{self, Imap, Smtp};
use crate::script::Script;

pub fn options() -> ClientOptions {
    let options = ClientOptions::new().connection(Connection::tls());
    options.ehlo_name("client.example.com")
}

#[track_caller]
pub fn play(protocol: Protocol, client: Builder<Client>, transcript: &str) -> Result<Properties> {
    let client = client.build().unwrap();
    let [whole, split] = Script::playing("S", transcript).map(|mut script| {
        let greeted = match protocol {
            Imap => imap::connect(&mut script, &options()),
            Smtp => smtp::connect(&mut script, &options()),
        };
        let login = greeted.and_then(|greeted| greeted.login(&client));
        let result = login.map(|login| login.properties().clone());
        script.check();
        result
    });
    assert_eq!(format!("{whole:?}"), format!("{split:?}"));
    whole
}

/// Plays what follows a greeting that offers `mechanism`.
#[track_caller]
pub fn auth(protocol: Protocol, mechanism: &str, transcript: &str) -> Result<Properties> {
    let client = protocol.ann(mechanism, "pencil");
    let client = client.answer::<InsecureNonce>("abc");
    let transcript = opening(protocol, mechanism) + transcript;
    play(protocol, client, &transcript)
}

pub fn opening(protocol: Protocol, mechanism: &str) -> String {
    match protocol {
        Imap => format!("S: * OK [CAPABILITY IMAP4rev1 SASL-IR AUTH={mechanism}] Hi\n"),
        Smtp => {
            format!("S: 220 h\nC: EHLO client.example.com\nS: 250-h\nS: 250 AUTH {mechanism}\n")
        }
    }
}
