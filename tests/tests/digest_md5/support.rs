//! A client and a server, and a way to edit what passes between them.

use saslkit::digest_md5::{Credential, DigestMd5, Key, LookupKey};
use saslkit::{Builder, Client, Connection, Result, Server};
use saslkit_test_support::exchange::Exchange;

pub const HOST: &str = "h.test";
pub const CHALLENGE: usize = 0;
pub const RESPONSE: usize = 1;
pub const RSPAUTH: usize = 2;

pub fn client(user: &str, password: &str) -> Builder<Client> {
    saslkit::client("ldap", HOST).user(user).password(password)
}

pub fn ann() -> Builder<Client> {
    client("ann", "pencil")
}

pub fn server() -> Builder<Server> {
    saslkit::server("ldap", HOST).callback(|query: LookupKey| {
        let password = match query.user().name() {
            "ann" | r#"a"b\c,d=e"# => "pencil",
            "ann@other.test" => "crayon",
            "zoé" => "clé",
            "зоя" => "ключ",
            "blank" => "",
            _ => return Ok(None),
        };
        Ok(Some(Credential::Password(password.into())))
    })
}

pub fn server_with_key(key: Key) -> Builder<Server> {
    server().answer::<LookupKey>(Some(key.into()))
}

pub fn offering(realms: &[&str]) -> Builder<Server> {
    server().mechanism(DigestMd5::new().with_realms(realms.iter().copied()))
}

pub fn open(client: Builder<Client>, server: Builder<Server>) -> Exchange {
    let connection = Connection::cleartext().with_layer_support();
    Exchange::open(
        &client.build().unwrap(),
        &server.build().unwrap(),
        &connection,
    )
}

pub fn login(client: Builder<Client>, server: Builder<Server>) -> Exchange {
    open(client, server).run()
}

/// Runs a login in which one message has `from` replaced by `to` on its way.
pub fn edited(exchange: Exchange, number: usize, from: &str, to: &str) -> Exchange {
    exchange.run_altered(|at, message| {
        if at == number {
            assert!(text(message).contains(from), "{}", text(message));
            *message = text(message).replacen(from, to, 1).into();
        }
    })
}

pub fn text(message: &[u8]) -> String {
    String::from_utf8_lossy(message).into_owned()
}

pub fn answer(client: Builder<Client>, challenge: &str) -> Result<String> {
    let response = open(client, server()).client.step(challenge.as_bytes())?;
    Ok(text(&response))
}
