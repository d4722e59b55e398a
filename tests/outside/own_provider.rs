//! An application on rustls's default provider, which uses saslkit's TLS beside its own.
//! `scripts/test-tls-provider` builds it as a crate outside the workspace.

use std::net::{TcpListener, TcpStream};
use std::thread;

use rustls::crypto::{CryptoProvider, aws_lc_rs};
use saslkit::prelude::*;
use saslkit::store::MemoryStore;
use saslkit::tls::{ClientTls, ServerTls};
use saslkit::{ClientOptions, ErrorKind, Result, ServerOptions, imap};

fn main() -> Result<()> {
    let folder = std::env::args()
        .nth(1)
        .expect("a folder with cert.pem and key.pem");
    let (file, key_file) = (format!("{folder}/cert.pem"), format!("{folder}/key.pem"));
    let server = ServerTls::builder(&file, key_file);
    let client = ClientTls::builder("localhost").ca_file(file);

    let error = server.clone().build().unwrap_err();
    assert!(error.to_string().contains("install_default"), "{error}");

    let provider = || aws_lc_rs::default_provider().into();
    check_logins(
        client.clone().build_with_provider(provider())?,
        server.clone().build_with_provider(provider())?,
    );
    assert!(CryptoProvider::get_default().is_none());

    // This installs the provider, and would panic if ring were in the build too.
    #[allow(deprecated)]
    let _own = rustls::ServerConfig::builder();
    check_logins(client.build()?, server.build()?);
    println!("logins work on the application's provider");
    Ok(())
}

fn check_logins(client: ClientTls, server: ServerTls) {
    assert_eq!(
        log_in(&client, &server, "pencil").unwrap(),
        "SCRAM-SHA-256-PLUS"
    );
    let error = log_in(&client, &server, "crayon").unwrap_err();
    assert_eq!(error.kind(), ErrorKind::BadCredentials);
}

/// Gives the mechanism.
fn log_in(client_tls: &ClientTls, server_tls: &ServerTls, password: &str) -> Result<String> {
    let users = MemoryStore::new().with_password("ann", "pencil")?;
    let server = saslkit::server("imap", "localhost").store(users).build()?;
    let options = ServerOptions::new().starttls(server_tls.clone());
    let listener = TcpListener::bind("127.0.0.1:0")?;
    let stream = TcpStream::connect(listener.local_addr()?)?;
    thread::spawn(move || imap::accept(listener.accept()?.0, &server, &options)?.serve());

    let client = saslkit::client("imap", "localhost").mechanisms("SCRAM-SHA-256-PLUS");
    let client = client.user("ann").password(password).build()?;
    let options = ClientOptions::new().starttls(client_tls.clone());
    let login = imap::connect(stream, &options)?.login(&client)?;
    Ok(login.properties().mechanism().to_owned())
}
