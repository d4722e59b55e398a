//! An LDAP server's login. Try it with:
//!
//! ```text
//! cargo run -p saslkit --example ldap_server --features ldap,tokio
//! ldapwhoami -H ldap://127.0.0.1:3890 -Y SCRAM-SHA-256 -U ann -w pencil
//! ```

use saslkit::prelude::*;
use saslkit::store::MemoryStore;
use saslkit::{Connection, Result, Server, ServerOptions, ldap};
use tokio::net::{TcpListener, TcpStream};

#[tokio::main]
async fn main() -> Result<()> {
    let users = MemoryStore::new().with_password("ann", "pencil")?;
    let server = saslkit::server("ldap", "localhost").store(users).build()?;

    let listener = TcpListener::bind("127.0.0.1:3890").await?;
    loop {
        let (stream, peer) = listener.accept().await?;
        let server = server.clone();
        tokio::spawn(async move {
            if let Err(error) = serve(stream, &server).await {
                eprintln!("{peer}: {error}");
            }
        });
    }
}

async fn serve(stream: TcpStream, server: &Server) -> Result<()> {
    let connection = Connection::cleartext()
        .with_addresses(stream.local_addr()?, stream.peer_addr()?)
        .with_layer_support();
    let options = ServerOptions::new().connection(connection);

    let client = ldap::accept_async(stream, server, &options).await?;
    println!("{:?}", client.properties());

    // A directory server would use `ldap::greet_async`, which hands over searches and updates.
    client.serve_async().await
}
