//! Our servers against a scripted client.

use saslkit::{Builder, Connection, Properties, Result, Server, ServerOptions, imap, smtp};

use super::Protocol::{self, Imap, Smtp};
use crate::script::Script;

/// Plays a whole connection. The greeting, and SMTP's first EHLO with its reply, are not compared.
#[track_caller]
pub fn play_with(
    protocol: Protocol,
    server: Builder<Server>,
    options: &ServerOptions,
    transcript: &str,
) -> Result<Properties> {
    let server = server.build().unwrap();
    let (hello, opening_end) = match protocol {
        Imap => ("", "] Ready\r\n"),
        Smtp => ("C: EHLO me\n", "250 ENHANCEDSTATUSCODES\r\n"),
    };
    let [_, result] = Script::playing("C", &[hello, transcript].concat()).map(|mut script| {
        let accepted = match protocol {
            Imap => imap::accept(&mut script, &server, options),
            Smtp => smtp::accept(&mut script, &server, options),
        };
        let result = accepted.and_then(|accepted| {
            let properties = accepted.properties().clone();
            accepted.serve().map(|()| properties)
        });
        script.check_after(opening_end);
        result
    });
    result
}

#[track_caller]
pub fn play(protocol: Protocol, server: Builder<Server>, transcript: &str) -> Result<Properties> {
    play_with(protocol, server, &inside_tls(), transcript)
}

pub fn inside_tls() -> ServerOptions {
    ServerOptions::new().connection(Connection::tls().with_external_identity("CN=ann"))
}
