//! Any bytes from the peer to the drivers of IMAP, SMTP and LDAP. The first byte picks the
//! protocol and the side.
#![no_main]

use std::io::{self, Read, Write};
use std::sync::LazyLock;

use saslkit::{Client, ClientOptions, FailedLogin, Properties, Result, ServerOptions};
use saslkit::{imap, ldap, smtp};
use saslkit_fuzz::{SERVER, WRONG, assert_printable, client, connection};

static CLIENT: LazyLock<Client> = LazyLock::new(|| client(WRONG).build().unwrap());

/// Sends its bytes a few at a time, and ignores what it is told.
struct Peer<'a>(&'a [u8]);

impl Read for Peer<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        Read::take(&mut self.0, 23).read(buffer)
    }
}

impl Write for Peer<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let [choice, data @ ..] = data else { return };
    let _ = converse(choice % 10, Peer(data)).inspect_err(|error| {
        assert_printable(error);
        if let Some(reply) = FailedLogin::of(error).map(FailedLogin::reply) {
            let mut said = reply.lines().iter().chain(reply.alerts());
            assert!(!said.any(|line| line.contains(char::is_control)));
        }
    });
});

fn converse(choice: u8, peer: Peer<'_>) -> Result<()> {
    let serving = ServerOptions::new().connection(connection());
    let dialling = ClientOptions::new().connection(connection());
    let guest = |login: &Properties| assert!(matches!(login.identity(), None | Some("CN=guest")));
    match choice {
        0 | 1 => {
            let accept = if choice == 0 {
                imap::accept
            } else {
                smtp::accept
            };
            let login = accept(peer, &SERVER, &serving)?;
            guest(login.properties());
            login.serve()
        }
        2 => {
            let login = ldap::accept(peer, &SERVER, &serving)?;
            guest(login.properties());
            login.serve()
        }
        3 | 4 => {
            let connect = if choice == 3 {
                imap::connect
            } else {
                smtp::connect
            };
            let mut login = connect(peer, &dialling)?.login(&CLIENT)?;
            assert!(!login.properties().is_server_verified());
            login.noop()?;
            login.logout()
        }
        6..=8 => {
            let mut driver = match choice {
                6 => imap::greet(peer, &SERVER, &serving),
                7 => smtp::greet(peer, &SERVER, &serving),
                _ => ldap::greet(peer, &SERVER, &serving),
            }?;
            while driver.next_event()?.is_some() {
                driver.properties().map(guest);
                // The command's length picks what the application does with it.
                match driver.command().len() % 3 {
                    0 => {}
                    1 => drop(driver.take_command()),
                    _ => drop(driver.receive()?),
                }
            }
            Ok(())
        }
        9 => imap::connect(peer, &dialling.simple_login())?
            .login(&CLIENT)?
            .logout(),
        _ => {
            let mut login = ldap::connect(peer, &dialling)?.login(&CLIENT)?;
            assert!(!login.properties().is_server_verified());
            login.who_am_i()?;
            login.search(&ldap::Search::base(""))?;
            login.logout()
        }
    }
}
