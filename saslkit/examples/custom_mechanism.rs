//! A mechanism of your own, on the public API alone: a login with a single-use backup code.
//!
//! The session around it already handles the order of calls, limits, canonical names and policy.

use std::collections::HashMap;
use std::sync::Mutex;

use saslkit::mechanism::{
    ClientContext, ClientMechanism, ClientStep, Feature, Info, Mechanism, Needs, ServerContext,
    ServerMechanism, utf8,
};
use saslkit::query::{Password, UserName};
use saslkit::{Connection, Error, ErrorKind, Message, Query, Result, Secret, ServerStep, User};

/// The client sends `name NUL code`.
struct BackupCode;

/// The mechanism's own question to the server: use up this user's code, if it is right.
struct Redeem {
    user: User,
    code: Secret,
}

impl Query for Redeem {
    type Answer = bool;
}

impl Mechanism for BackupCode {
    fn info(&self) -> Info {
        // The code travels as it is, so the default policy will insist on TLS.
        Info::new("X-BACKUP-CODE").with(Feature::Plaintext)
    }
}

impl ClientMechanism for BackupCode {
    type State = ();

    fn needs(&self) -> Needs {
        Needs::new().with::<UserName>().with::<Password>()
    }

    async fn step(&self, _: &mut (), cx: &mut ClientContext<'_>, _: &[u8]) -> Result<ClientStep> {
        let (name, code) = (cx.user().await?, cx.password().await?);
        let message = Message::concat(&[name.as_bytes(), b"\0", code.expose()]);
        Ok(ClientStep::Last(message))
    }
}

impl ServerMechanism for BackupCode {
    type State = ();

    fn needs(&self) -> Needs {
        Needs::new().with::<Redeem>()
    }

    async fn step(
        &self,
        _: &mut (),
        cx: &mut ServerContext<'_>,
        input: &[u8],
    ) -> Result<ServerStep> {
        let Some((name, code)) = utf8(input)?.split_once('\0') else {
            return Err(Error::malformed("expected a name, a NUL and a code"));
        };
        let (user, code) = (cx.identify(name, "").await?, code.into());
        if cx.ask(Redeem { user, code }).await? {
            Ok(ServerStep::Success(None))
        } else {
            Err(Error::bad_credentials("wrong or used code"))
        }
    }
}

fn main() -> Result<()> {
    let codes = Mutex::new(HashMap::from([("ann", Secret::from("4417-0923"))]));
    let server = saslkit::server("imap", "mail.example.org")
        .mechanism(BackupCode)
        .callback(move |Redeem { user, code }| {
            let mut codes = codes.lock().map_err(|_| "the table of codes is poisoned")?;
            Ok(codes.get(user.name()) == Some(&code) && codes.remove(user.name()).is_some())
        })
        .build()?;
    let client = saslkit::client("imap", "mail.example.org")
        .mechanism(BackupCode)
        .user("ann")
        .password("4417-0923")
        .build()?;

    let log_in = || -> Result<()> {
        let connection = Connection::tls();
        let mut client = client.session(&connection, server.mechanisms(&connection))?;
        let mut server = server.session(&connection, client.mechanism())?;
        let step = server.start(client.start()?.as_deref())?;
        client.finish(step.data())
    };

    log_in()?;
    println!("first use: logged in");
    let error = log_in().expect_err("a code works once");
    assert_eq!(error.kind(), ErrorKind::BadCredentials);
    println!("second use: {error}");
    Ok(())
}
