//! The LDAP profile against scripted peers, whose BER is written here and not by our codec.

mod ber;
mod client;
mod failed_login;
mod hand_over;
mod layers;
mod ldap3_relay;
mod own_dn;
mod reports;
mod server;
mod state_machines;

use saslkit::digest_md5::{Credential, LookupKey};
use saslkit::prelude::*;
use saslkit::store::MemoryStore;
use saslkit::{Builder, Client, Server};

fn server() -> Builder<Server> {
    let users = MemoryStore::new().with_password("ann", "pencil").unwrap();
    let users = users.with_password("dn:cn=root", "pencil").unwrap();
    saslkit::server("ldap", "localhost")
        .store(users)
        .answer::<LookupKey>(Credential::Password("pencil".into()))
}

fn client(mechanism: &str, password: &str) -> Client {
    let builder = saslkit::client("ldap", "localhost").mechanisms(mechanism);
    builder.user("ann").password(password).build().unwrap()
}
