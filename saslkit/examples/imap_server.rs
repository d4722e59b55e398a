//! An IMAP server's login on tokio, with STARTTLS and channel binding if given a certificate.
//!
//! ```text
//! cargo run -p saslkit --example imap_server --features imap,rustls,tokio -- [CERT.pem KEY.pem]
//! gsasl --imap --connect localhost:1143 -a ann -p pencil
//! ```

use saslkit::prelude::*;
use saslkit::store::MemoryStore;
use saslkit::tls::ServerTls;
use saslkit::{Connection, Result, Server, ServerOptions, imap};
use tokio::net::{TcpListener, TcpStream};

#[tokio::main]
async fn main() -> Result<()> {
    let users = MemoryStore::new().with_password("ann", "pencil")?;
    let server = saslkit::server("imap", "localhost").store(users).build()?;

    let mut options = ServerOptions::new();
    if let [_, certificate, key] = &std::env::args().collect::<Vec<_>>()[..] {
        options = options.starttls(ServerTls::builder(certificate, key).build()?);
    }

    let listener = TcpListener::bind("127.0.0.1:1143").await?;
    println!("listening on imap://{}", listener.local_addr()?);
    loop {
        let (stream, peer) = listener.accept().await?;
        let (server, options) = (server.clone(), options.clone());
        tokio::spawn(async move {
            if let Err(error) = serve(stream, &server, options).await {
                eprintln!("{peer}: {error}");
            }
        });
    }
}

async fn serve(stream: TcpStream, server: &Server, options: ServerOptions) -> Result<()> {
    let connection = Connection::cleartext()
        .with_addresses(stream.local_addr()?, stream.peer_addr()?)
        .with_layer_support();
    let accepted = imap::accept_async(stream, server, &options.connection(connection)).await?;

    let login = accepted.properties();
    println!(
        "{:?} logged in with {}",
        login.identity(),
        login.mechanism()
    );

    // A real server takes `accepted.into_stream()` here, and opens the user's mailboxes.
    accepted.serve_async().await
}
