//! Binds to an Active Directory domain controller with your Kerberos ticket, and lists its users.
//!
//! ```text
//! kinit ann@EXAMPLE.ORG
//! cargo run --example active_directory --features gssapi,ldap3 -- dc1.example.org DC=example,DC=org
//! ```
//!
//! The connection is sealed by Kerberos, so it needs no certificate.

use std::error::Error;

use ldap3::{Scope, SearchEntry};
use saslkit::gssapi::{Credentials, UseCredentials};
use saslkit::{ClientOptions, Connection, Policy};
use tokio::net::TcpStream;

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let mut arguments = std::env::args().skip(1);
    let (Some(host), Some(base)) = (arguments.next(), arguments.next()) else {
        return Err("usage: active_directory HOST BASE-DN".into());
    };

    let client = saslkit::client("ldap", &host)
        .answer::<UseCredentials>(Credentials::default_cache())
        .mechanisms("GSS-SPNEGO GSSAPI")
        .policy(Policy::new().min_ssf(128))
        .build()?;
    let options = ClientOptions::new().connection(Connection::cleartext().with_layer_support());
    let stream = TcpStream::connect((host, 389)).await?;
    let mut ldap = saslkit::ldap3::login_async(stream, &client, &options).await?;

    let users = ldap.search(&base, Scope::Subtree, "(objectCategory=person)", ["1.1"]);
    let (entries, _) = users.await?.success()?;
    for entry in entries.into_iter().filter(|entry| !entry.is_ref()) {
        println!("{}", SearchEntry::construct(entry).dn);
    }
    Ok(ldap.unbind().await?)
}
