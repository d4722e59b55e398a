//! One connection to the saslauthd socket.

use std::borrow::Cow;
use std::sync::Arc;
use std::time::Duration;

use saslkit::{Connection, Error, Result, User};
use tokio::time::{sleep, timeout};

use super::connections::Place;
use super::outcome::{Login, SIMPLE};
use super::stream::Stream;
use super::{Shared, limits, within_step_limit};
use crate::saslauthd::{self, Decoder, Request};

/// What becomes of the realm in a saslauthd request, say for the name `ann` and the realm `a.org`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum RealmRule {
    /// The name becomes `ann@a.org`, as with saslauthd's `-r`. Stores also see the realm as
    /// [`Connection::realm`].
    #[default]
    Append,
    /// The name stays `ann`, and stores see the realm as [`Connection::realm`]. This is for a store
    /// that reads the two apart.
    Separate,
    /// The realm is dropped, as saslauthd does for PAM. **Ann's password then logs her in under
    /// every realm**, and the program that asked believes the realm that she typed.
    Ignore,
}

pub(super) async fn serve(shared: Arc<Shared>, mut stream: Stream, _place: Place) {
    let stopped = async {
        shared.told_to_stop().await;
        sleep(limits::READ_WHEN_STOPPING).await;
    };
    let request = tokio::select! {
        biased;
        request = timeout(limits::READ, read_request(&mut stream)) => request.ok().flatten(),
        () = shared.connections.evicted() => None,
        () = stopped => None,
    };
    let verdict = match request {
        None => return,
        Some(Ok(request)) => verify(&shared, &request).await,
        Some(Err(error)) => Err(refuse(&shared, &Connection::local(), None, error)),
    };
    if let Some(reply) = saslauthd::reply(verdict.map_err(|error| error.kind())) {
        stream.queue(reply);
        stream.flush().await;
    }
}

/// Gives `None` if the client leaves first.
async fn read_request(stream: &mut Stream) -> Option<Result<Request>> {
    let mut decoder = Decoder::new();
    loop {
        let request = stream.read(|bytes| decoder.receive(bytes)).await?;
        if let Some(request) = request.transpose() {
            return Some(request);
        }
    }
}

async fn verify(shared: &Shared, request: &Request) -> Result<()> {
    let (name, realm) = match (shared.realm_rule, request.name(), request.realm()) {
        (RealmRule::Ignore, name, _) | (_, name, "") => (Cow::from(name), ""),
        (RealmRule::Separate, name, realm) => (name.into(), realm),
        (RealmRule::Append, name, realm) => (format!("{name}@{realm}").into(), realm),
    };
    let connection = request.connection().clone().with_realm(realm);
    check_spelling(&name, realm).map_err(|why| refuse(shared, &connection, Some(&name), why))?;
    let password = request.password().clone();
    let server = &shared.server;
    within_step_limit(server.verify_password_async(&connection, &name, password)).await?;
    Ok(())
}

/// The reply can't say who logged in, so the program that asked goes on with the name that it sent.
/// A name that the server would tidy first, such as `ann` with a soft hyphen in it, would give Ann a
/// second identity there.
fn check_spelling(name: &str, realm: &str) -> Result<()> {
    if realm.contains(|c: char| c == '@' || c.is_control()) {
        return Err(Error::malformed(
            "the realm has an @ or a control character",
        ));
    }
    let is_trimmed = name.split('@').all(|part| part == part.trim());
    if !is_trimmed || User::new(name, None)?.name() != name {
        let text = "the name has spaces round it, or characters that SASLprep would change";
        return Err(Error::bad_credentials(text));
    }
    Ok(())
}

/// Records a login that never reached the server.
fn refuse(shared: &Shared, connection: &Connection, user: Option<&str>, error: Error) -> Error {
    let login = Login {
        connection,
        default_service: shared.server.service(),
        mechanism: SIMPLE,
        user,
        acts_as: None,
        error: Some(&error),
        elapsed: Duration::ZERO,
    };
    login.record(&shared.metrics);
    error
}
