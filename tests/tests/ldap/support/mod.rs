//! Our client and server, and scripted peers for them.

pub mod ber;
pub mod scripted_client;
pub mod scripted_server;

use saslkit::digest_md5::{Credential, LookupKey};
use saslkit::prelude::*;
use saslkit::store::MemoryStore;
use saslkit::{Builder, Client, Server};

pub fn server() -> Builder<Server> {
    let users = MemoryStore::new().with_password("ann", "pencil").unwrap();
    let users = users.with_password("dn:cn=root", "pencil").unwrap();
    saslkit::server("ldap", "localhost")
        .store(users)
        .answer::<LookupKey>(Credential::Password("pencil".into()))
}

pub fn client(mechanism: &str, password: &str) -> Client {
    let builder = saslkit::client("ldap", "localhost").mechanisms(mechanism);
    builder.user("ann").password(password).build().unwrap()
}
