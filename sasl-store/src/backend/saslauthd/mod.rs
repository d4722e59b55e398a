//! A client for Cyrus SASL's saslauthd.

mod authdaemond;
mod socket;

use std::borrow::Cow;
use std::io::{self, Read};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use sasl_core::{Message, Result, User};

pub use self::authdaemond::Authdaemond;
use crate::secret::Secrets;
use crate::store::Store;
use crate::store::attempt::{Attempt, Verdict};
use crate::store::profile::Profile;

/// The longest field that saslauthd takes, in bytes.
const MAX_FIELD: usize = 256;
const TIMEOUT: Duration = Duration::from_secs(30);

/// Has saslauthd check passwords, by PAM, the shadow file or whatever it was started with. It
/// serves PLAIN and LOGIN only.
///
/// A name or a password of over 256 bytes is refused. saslauthd does not tell an unknown user from
/// a wrong password, so put it last in a [`Chain`](crate::Chain).
///
/// ```
/// # mod saslkit { pub use sasl_store as store; }
/// let users = saslkit::store::Saslauthd::new("/run/saslauthd/mux");
/// ```
///
/// Needs the feature `saslauthd`, and Unix.
#[derive(Clone, Debug)]
pub struct Saslauthd {
    socket: PathBuf,
    timeout: Duration,
    splits_realms: bool,
    pub(crate) convention: Convention,
}

impl Saslauthd {
    /// Takes the path of the socket, which is `mux` in saslauthd's folder. Each login connects anew.
    pub fn new(socket: impl Into<PathBuf>) -> Self {
        Self {
            socket: socket.into(),
            timeout: TIMEOUT,
            splits_realms: false,
            convention: Convention::default(),
        }
    }

    /// Sets how long one check may take. The default is 30 seconds, as PAM delays its refusals.
    #[must_use]
    pub fn with_timeout(mut self, limit: Duration) -> Self {
        self.timeout = limit;
        self
    }

    /// Sends `ann@example.net` as the login `ann` in the realm `example.net`, as Cyrus does.
    ///
    /// By default a name in another realm than the server's is sent whole. Split it only if
    /// saslauthd checks realms: PAM and shadow ignore them, and would let `ann` into every one.
    #[must_use]
    pub fn splitting_realms(mut self) -> Self {
        self.splits_realms = true;
        self
    }

    /// Gives `None` if saslauthd would cut a field short.
    fn request(&self, attempt: &Attempt<'_>) -> Option<Message> {
        let user = attempt.user();
        let splits = match user.name() == user.local_part() {
            true => self.convention.sends_own_realm(attempt),
            false => self.splits_realms,
        };
        let (login, realm) = match splits {
            true => (user.local_part(), user.realm().unwrap_or_default()),
            false => (user.name(), ""),
        };
        let address = attempt.peer_addr().map(|address| address.ip().to_string());
        let fields = [
            login.as_bytes(),
            attempt.password().expose(),
            attempt.service().as_bytes(),
            realm.as_bytes(),
            address.as_deref().unwrap_or_default().as_bytes(),
        ];
        // With `-r` it joins the login and the realm in one field.
        let joined = login.len() + realm.len() + usize::from(!realm.is_empty());
        if joined > MAX_FIELD || fields.iter().any(|f| f.len() > MAX_FIELD || f.contains(&0)) {
            return None;
        }
        let lengths = fields.map(|field| (field.len() as u16).to_be_bytes());
        let pairs: [_; 5] = std::array::from_fn(|i| [&lengths[i][..], fields[i]]);
        Some(Message::concat(pairs.as_flattened()))
    }
}

impl Store for Saslauthd {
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
        let accepted = socket::ask("saslauthd", &self.socket, self.timeout, request, is_yes);
        Ok(self.convention.verdict(attempt, accepted.await?))
    }
}

fn is_yes(reply: &mut dyn Read) -> io::Result<bool> {
    let mut length = [0; 2];
    reply.read_exact(&mut length)?;
    let mut text = vec![0; u16::from_be_bytes(length).into()];
    reply.read_exact(&mut text)?;
    match text[..] {
        [b'O', b'K'] | [b'O', b'K', b' ' | 0, ..] => Ok(true),
        [b'N', b'O', ..] => Ok(false),
        _ => Err(io::Error::other("its reply is neither OK nor NO")),
    }
}

/// What an `APP.conf` changes in how a daemon is asked.
#[derive(Clone, Debug)]
pub(crate) struct Convention {
    /// Set if the server's realm is its host's name, standing in for none.
    pub(crate) realm_is_host: Arc<AtomicBool>,
    /// What a refusal means to a chain.
    pub(crate) refusal: Verdict,
}

impl Default for Convention {
    fn default() -> Self {
        Self {
            realm_is_host: Arc::default(),
            refusal: Verdict::Refused,
        }
    }
}

impl Convention {
    /// A realm that the client typed is always sent: `bob@host` may be another account than `bob`.
    fn sends_own_realm(&self, attempt: &Attempt<'_>) -> bool {
        !self.realm_is_host.load(Ordering::Relaxed) || attempt.query.is_realm_typed()
    }

    fn verdict(&self, attempt: &Attempt<'_>, is_accepted: bool) -> Verdict {
        if !is_accepted {
            return self.refusal;
        }
        // This yes says nothing of `bob`, for whom the daemon is asked without the realm.
        if self.realm_is_host.load(Ordering::Relaxed) && attempt.query.is_realm_typed() {
            attempt.query.keep_realm();
        }
        Verdict::Accepted
    }
}
