//! Logs an `async-imap` client in over STARTTLS, with SCRAM-PLUS where the server has it, and lists
//! what the server can do. The password comes from standard input.
//!
//! ```text
//! cargo run -p saslkit --example async_imap --features async-imap,rustls -- HOST PORT USER [CA.pem]
//! ```

use std::error::Error;

use saslkit::ClientOptions;
use saslkit::tls::ClientTls;
use tokio::net::TcpStream;

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [host, port, user, ca_file @ ..] = &arguments[..] else {
        return Err("usage: async_imap HOST PORT USER [CA.pem]".into());
    };
    let password = std::io::stdin().lines().next().ok_or("no password")??;
    let client = saslkit::client("imap", host)
        .user(user)
        .password(password)
        .build()?;

    let mut tls = ClientTls::builder(host);
    if let [file] = ca_file {
        tls = tls.ca_file(file);
    }
    let options = ClientOptions::new().starttls(tls.build()?);

    let imap = async_imap::Client::new(TcpStream::connect((&**host, port.parse()?)).await?);
    let (mut session, login) = saslkit::async_imap::login_async(imap, &client, &options).await?;
    println!("logged in with {}", login.mechanism());

    for capability in session.capabilities().await?.iter() {
        println!("{capability:?}");
    }
    Ok(session.logout().await?)
}
