//! A client for Cyrus SASL's saslauthd.

use std::borrow::Cow;
use std::io::{self, Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use sasl_core::task::unblock;
use sasl_core::{Error, ErrorKind, Message, Result, User};
use socket2::{Domain, SockAddr, Socket, Type};

use crate::secret::Secrets;
use crate::store::Store;
use crate::store::attempt::{Attempt, Verdict};
use crate::store::profile::Profile;

/// The longest field that saslauthd takes, in bytes.
const MAX_FIELD: usize = 256;

/// Has saslauthd check passwords, by PAM, the shadow file or whatever it was started with. It
/// serves PLAIN and LOGIN only.
///
/// A name or a password of over 256 bytes is refused. saslauthd does not tell an unknown user from
/// a wrong password, so put it last in a [`Chain`](crate::Chain).
///
/// ```
/// let users = sasl_store::Saslauthd::new("/run/saslauthd/mux");
/// ```
#[derive(Clone, Debug)]
pub struct Saslauthd {
    socket: PathBuf,
    timeout: Duration,
    splits_realms: bool,
    /// False where the server's realm is only a stand-in for none.
    pub(crate) sends_own_realm: bool,
    /// What a refusal means to a chain.
    pub(crate) refusal: Verdict,
}

impl Saslauthd {
    /// Takes the path of the socket, which is `mux` in saslauthd's folder. Each login connects anew.
    pub fn new(socket: impl Into<PathBuf>) -> Self {
        Self {
            socket: socket.into(),
            timeout: Duration::from_secs(30),
            splits_realms: false,
            sends_own_realm: true,
            refusal: Verdict::Refused,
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
        let is_own = user.name() == user.local_part();
        let (login, realm) =
            match (is_own && self.sends_own_realm) || (!is_own && self.splits_realms) {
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
            return Ok(self.refusal);
        };
        let (socket, limit, start) = (self.socket.clone(), self.timeout, Instant::now());
        let time_left = move || match limit.saturating_sub(start.elapsed()) {
            left if left < Duration::from_millis(1) => Err(io::ErrorKind::TimedOut.into()),
            left => Ok(Some(left)),
        };
        let accepted = unblock(move || {
            ask(&socket, &request, time_left).map_err(|cause| {
                let text = format!("can't ask saslauthd at {}", socket.display());
                let error = Error::new(ErrorKind::Temporary, text);
                match cause.kind() {
                    io::ErrorKind::WouldBlock => {
                        error.with_cause(format!("no answer in {limit:?}"))
                    }
                    _ => error.with_cause(cause),
                }
            })
        });
        Ok(match accepted.await? {
            true => Verdict::Accepted,
            false => self.refusal,
        })
    }
}

fn ask(
    path: &Path,
    request: &[u8],
    time_left: impl Fn() -> io::Result<Option<Duration>>,
) -> io::Result<bool> {
    // Connecting waits while saslauthd's queue is full, and the standard library can't limit that.
    let socket = Socket::new(Domain::UNIX, Type::STREAM, None)?;
    socket.set_write_timeout(time_left()?)?;
    socket.connect(&SockAddr::unix(path)?)?;
    let mut stream = UnixStream::from(OwnedFd::from(socket));
    stream.write_all(request)?;

    let mut read = |len: usize| {
        let (mut bytes, mut filled) = (vec![0; len], 0);
        while filled < len {
            stream.set_read_timeout(time_left()?)?;
            match stream.read(&mut bytes[filled..]) {
                Ok(0) => return Err(io::Error::other("it hung up before the end of its reply")),
                Ok(count) => filled += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(bytes)
    };
    let length = read(2)?;
    match read(u16::from_be_bytes([length[0], length[1]]).into())?[..] {
        [b'O', b'K'] | [b'O', b'K', b' ' | 0, ..] => Ok(true),
        [b'N', b'O', ..] => Ok(false),
        _ => Err(io::Error::other("its reply is neither OK nor NO")),
    }
}
