//! A client for Courier's authdaemond.

use std::borrow::Cow;
use std::io::{self, Read};
use std::path::PathBuf;
use std::time::Duration;

use sasl_core::{Message, Result, User};
use zeroize::Zeroizing;

use super::{Convention, TIMEOUT, socket};
use crate::secret::Secrets;
use crate::store::Store;
use crate::store::attempt::{Attempt, Verdict};
use crate::store::profile::Profile;

/// The longest request or reply, in bytes.
const MAX_LEN: usize = 8000;

/// Has Courier's authdaemond check passwords. It serves PLAIN and LOGIN only.
///
/// The name is sent with its realm, if the user or the server has one. A password with a line break
/// is refused unsent. authdaemond does not tell an unknown user from a wrong password, so put it
/// last in a [`Chain`](crate::Chain).
///
/// ```
/// # mod saslkit { pub use sasl_store as store; }
/// let users = saslkit::store::Authdaemond::new("/run/courier/authdaemon/socket");
/// ```
///
/// Needs the feature `saslauthd`, and Unix.
#[derive(Clone, Debug)]
#[doc(alias("Courier", "authlib"))]
pub struct Authdaemond {
    socket: PathBuf,
    timeout: Duration,
    pub(crate) convention: Convention,
}

impl Authdaemond {
    /// Takes the path of the socket. Each login connects anew.
    pub fn new(socket: impl Into<PathBuf>) -> Self {
        Self {
            socket: socket.into(),
            timeout: TIMEOUT,
            convention: Convention::default(),
        }
    }

    /// Sets how long one check may take. The default is 30 seconds.
    #[must_use]
    pub fn with_timeout(mut self, limit: Duration) -> Self {
        self.timeout = limit;
        self
    }

    /// Gives `None` for a field that would not stay one line, as nothing can be escaped.
    fn request(&self, attempt: &Attempt<'_>) -> Option<Message> {
        let name = match self.convention.sends_own_realm(attempt) {
            true => attempt.user().qualified_name(),
            false => attempt.user().name(),
        };
        let [service, name] = [attempt.service(), name].map(str::as_bytes);
        let password = attempt.password().expose();
        let fields = [service, b"login", name, password];
        let len: usize = fields.iter().map(|field| field.len() + 1).sum();
        let breaks = |field: &&[u8]| field.iter().any(|byte| matches!(byte, b'\n' | b'\r' | 0));
        if len > MAX_LEN || fields.iter().any(breaks) {
            return None;
        }
        let head = format!("AUTH {len}\n");
        Some(Message::concat(&[
            head.as_bytes(),
            service,
            b"\nlogin\n",
            name,
            b"\n",
            password,
            b"\n\n",
        ]))
    }
}

impl Store for Authdaemond {
    fn profile(&self) -> Profile {
        Profile::new()
    }

    async fn lookup(&self, _: &User) -> Result<Option<Cow<'_, Secrets>>> {
        Ok(None)
    }

    async fn verify(&self, attempt: &Attempt<'_>) -> Result<Verdict> {
        let Some(request) = self.request(attempt) else {
            return Ok(self.convention.refusal);
        };
        let accepted = socket::ask("authdaemond", &self.socket, self.timeout, request, is_yes);
        Ok(self.convention.verdict(attempt, accepted.await?))
    }
}

/// A yes is the account's fields, its password among them, and then a line with a full stop.
fn is_yes(reply: &mut dyn Read) -> io::Result<bool> {
    let (mut bytes, mut len) = (Zeroizing::new([0; MAX_LEN]), 0);
    while len < MAX_LEN {
        reply.read_exact(&mut bytes[len..=len])?;
        len += 1;
        match bytes[..len] {
            [b'.', b'\n'] | [.., b'\n', b'.', b'\n'] => return Ok(true),
            [b'F', b'A', b'I', b'L', b'\n'] | [.., b'\n', b'F', b'A', b'I', b'L', b'\n'] => {
                return Ok(false);
            }
            _ => {}
        }
    }
    Err(io::Error::other("its reply is too long"))
}
