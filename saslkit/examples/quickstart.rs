//! A SCRAM login between a client and a server. In a real program a protocol carries the messages.

use saslkit::prelude::*;
use saslkit::store::MemoryStore;
use saslkit::{Connection, ServerStep};

fn main() -> saslkit::Result<()> {
    // Once, at start-up.
    let users = MemoryStore::new().with_password("ann", "correct horse")?;
    let server = saslkit::server("imap", "mail.example.org")
        .store(users)
        .build()?;
    let client = saslkit::client("imap", "mail.example.org")
        .user("ann")
        .password("correct horse")
        .build()?;

    // For each connection: the client picks the strongest mechanism on offer.
    let connection = Connection::cleartext();
    let mut client = client.session(&connection, server.mechanisms(&connection))?;
    let mut server = server.session(&connection, client.mechanism())?;

    // A wrong password is an `Err`, and so is a server that can't prove itself.
    let mut step = server.start(client.start()?.as_deref())?;
    while let ServerStep::Challenge(challenge) = &step {
        step = server.step(&client.step(challenge)?)?;
    }
    client.finish(step.data())?;

    let login = server.properties();
    assert_eq!(login.identity(), Some("ann"));
    println!("ann logged in with {}", login.mechanism());
    Ok(())
}
