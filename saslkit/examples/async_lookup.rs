//! A tokio IMAP server whose user look-up awaits a database, and two clients that log in to it.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use saslkit::prelude::*;
use saslkit::store::{Scheme, Secrets, from_async_fn};
use saslkit::{ClientOptions, ErrorKind, Result, Server, ServerOptions, User, imap};
use tokio::net::{TcpListener, TcpStream};

/// Stands in for your connection pool. It holds SCRAM keys, and no password.
struct Database(HashMap<&'static str, Secrets>);

impl Database {
    async fn secrets_of(&self, name: &str) -> std::io::Result<Option<Secrets>> {
        tokio::time::sleep(Duration::from_millis(5)).await;
        Ok(self.0.get(name).cloned())
    }
}

#[tokio::main]
async fn main() -> Result<()> {
    let schemes = &[Scheme::ScramSha256];
    let keys = Secrets::derive(schemes, &User::new("ann", None)?, &"sesame".into())?;
    let database = Arc::new(Database(HashMap::from([("ann", keys)])));

    // An error from the database is a temporary failure, never a wrong password.
    let users = from_async_fn(schemes, async move |user: User| {
        Ok(database.secrets_of(user.name()).await?)
    });
    let server = saslkit::server("imap", "localhost").store(users).build()?;

    let listener = TcpListener::bind("127.0.0.1:0").await?;
    let address = listener.local_addr()?;
    tokio::spawn(async move {
        while let Ok((stream, _)) = listener.accept().await {
            tokio::spawn(serve(stream, server.clone()));
        }
    });

    for (password, refusal) in [("sesame", None), ("guess", Some(ErrorKind::BadCredentials))] {
        let client = saslkit::client("imap", "localhost")
            .user("ann")
            .password(password);
        let stream = TcpStream::connect(address).await?;
        let greeted = imap::connect_async(stream, &ClientOptions::new()).await?;
        let login = greeted.login_async(&client.build()?).await;
        println!(
            "client: {:?}",
            login.as_ref().map(|login| login.properties())
        );
        assert_eq!(login.err().map(|error| error.kind()), refusal);
    }
    Ok(())
}

async fn serve(stream: TcpStream, server: Server) -> Result<()> {
    let login = imap::accept_async(stream, &server, &ServerOptions::new()).await?;
    println!("server: welcome, {:?}", login.properties().identity());
    login.serve_async().await
}
