//! A file that is read again when it changes.

mod snapshot;

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use std::{fmt, thread};

use sasl_core::task::unblock;
use sasl_core::{Error, ErrorKind, Result};

use self::snapshot::{Seen, Snapshot, is_special};
use crate::error::file_error;

/// How long a value is used before the file is looked at again.
const CHECK_INTERVAL: Duration = Duration::from_millis(500);
/// How long a changed file must stay the same before it is taken to be whole.
const QUIET: Duration = Duration::from_millis(100);
/// The same, for a file that is empty or stops in the middle of a line.
const QUIET_IN_MID_LINE: Duration = Duration::from_secs(1);
/// How long to wait for a file that keeps changing, before giving up.
const PATIENCE: Duration = Duration::from_secs(3);

/// A value that is made from a text file, and made again when the file changes.
///
/// ```no_run
/// # mod saslkit { pub use sasl_core::*; pub use sasl_store as store; }
/// # async fn run() -> saslkit::Result<()> {
/// use saslkit::store::FollowedFile;
///
/// let banned = FollowedFile::open("banned", |path| Ok(std::fs::read_to_string(path)?))?;
/// let is_banned = banned.current().await?.lines().any(|name| name == "ann");
/// # Ok(()) }
/// ```
///
/// There is no thread: [`current`](Self::current) looks at the file if half a second has passed
/// since the last look. The file may be rewritten in place or replaced. While it is missing or can't
/// be read there is no value, since the old one may grant what has been withdrawn.
///
/// A changed file is read once it has stayed the same for a tenth of a second, or for a second if
/// it stops in the middle of a line. A writer that may pause for longer should write another file
/// and rename it. A pipe is read only once. Clones share the value.
#[doc(alias("watch", "reload"))]
pub struct FollowedFile<T>(Arc<Shared<T>>);

struct Shared<T> {
    path: PathBuf,
    is_pipe: bool,
    latest: Mutex<Latest<T>>,
    /// Held throughout a look at the file.
    reader: Mutex<Reader<T>>,
}

struct Latest<T> {
    value: Result<Arc<T>>,
    checked: Instant,
}

type Parse<T> = dyn Fn(&Path) -> Result<T> + Send;

struct Reader<T> {
    parse: Box<Parse<T>>,
    /// The file from which the latest value or error came.
    seen: Option<Seen>,
}

impl<T: Send + Sync + 'static> FollowedFile<T> {
    /// Makes the first value with `parse`, which is given the file's path.
    ///
    /// # Errors
    ///
    /// Those of `parse`.
    pub fn open(
        path: impl AsRef<Path>,
        parse: impl Fn(&Path) -> Result<T> + Send + 'static,
    ) -> Result<Self> {
        let path = path.as_ref();
        let (checked, snapshot) = (Instant::now(), Snapshot::of(path));
        let seen = Some(Seen::new(snapshot));
        let value = Ok(Arc::new(parse(path)?));
        let parse = Box::new(parse);
        Ok(Self(Arc::new(Shared {
            // A daemon may change its folder.
            path: std::path::absolute(path).map_err(|cause| file_error("open", path, cause))?,
            is_pipe: is_special(path),
            latest: Mutex::new(Latest { value, checked }),
            reader: Mutex::new(Reader { parse, seen }),
        })))
    }

    /// The value of the file as it was at most half a second before the call. It awaits nothing
    /// but [`unblock`], so blocking code can give it to
    /// [`run_blocking`](sasl_core::task::run_blocking).
    ///
    /// # Errors
    ///
    /// [`Temporary`](ErrorKind::Temporary) while the file is missing, can't be parsed or keeps
    /// changing.
    pub async fn current(&self) -> Result<Arc<T>> {
        if !self.0.is_due() {
            return self.latest();
        }
        let this = self.clone();
        unblock(move || {
            let mut reader = lock(&this.0.reader);
            if this.0.is_due() {
                this.0.refresh(&mut reader);
            }
            this.latest()
        })
        .await
    }

    /// Parses the file now, whether it has changed or not. It blocks.
    ///
    /// # Errors
    ///
    /// Those of `parse`. There is then no value until the file is mended.
    pub fn reload(&self) -> Result<()> {
        let mut reader = lock(&self.0.reader);
        if !self.0.is_pipe {
            reader.seen = None;
            self.0.refresh(&mut reader);
        }
        lock(&self.0.latest).value.clone().map(drop)
    }

    /// The value, with no look at the file.
    pub(crate) fn latest(&self) -> Result<Arc<T>> {
        let value = lock(&self.0.latest).value.clone();
        value.map_err(|cause| {
            Error::new(ErrorKind::Temporary, "a file can't be used").with_cause(cause)
        })
    }
}

impl<T> Shared<T> {
    fn is_due(&self) -> bool {
        !self.is_pipe && lock(&self.latest).checked.elapsed() >= CHECK_INTERVAL
    }

    fn refresh(&self, reader: &mut Reader<T>) {
        let checked = Instant::now();
        if (reader.seen.as_mut()).is_some_and(|seen| seen.is_unchanged(&self.path)) {
            lock(&self.latest).checked = checked;
            return;
        }
        let value = reader.read_when_whole(&self.path).map(Arc::new);
        let path = self.path.display();
        match &value {
            Ok(_) => tracing::info!(target: "saslkit::store", %path, "read the file again"),
            Err(error) => tracing::warn!(
                target: "saslkit::store",
                %error,
                "logins that need this file fail until it is mended"
            ),
        }
        let checked = Instant::now();
        *lock(&self.latest) = Latest { value, checked };
    }
}

impl<T> Reader<T> {
    /// A line that a writer has got half way through may lack the end of a password, or the field
    /// that restricts a user.
    fn read_when_whole(&mut self, path: &Path) -> Result<T> {
        self.seen = None;
        let start = Instant::now();
        let mut earlier = Snapshot::of(path);
        loop {
            let is_mid_line = earlier.is_readable() && !earlier.ends_line;
            thread::sleep(if is_mid_line {
                QUIET_IN_MID_LINE
            } else {
                QUIET
            });
            let now = Snapshot::of(path);
            // A file that is replaced many times a second never rests, and is whole each time.
            if now == earlier || (now.ends_line && start.elapsed() > QUIET_IN_MID_LINE) {
                let value = self.parse(path);
                if Snapshot::of(path) == now {
                    // Running out of descriptors, for one, may pass with no change to the file.
                    let may_pass = value.as_ref().is_err_and(|e| e.kind() != ErrorKind::Config);
                    self.seen = (!may_pass || !now.is_readable()).then(|| Seen::new(now));
                    return value;
                }
            }
            if start.elapsed() > PATIENCE {
                let text = format!("{} keeps changing", path.display());
                return Err(Error::new(ErrorKind::Temporary, text));
            }
            earlier = now;
        }
    }

    fn parse(&self, path: &Path) -> Result<T> {
        if is_special(path) {
            let text = format!("{} is no longer a regular file", path.display());
            return Err(Error::new(ErrorKind::Io, text));
        }
        (self.parse)(path)
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl<T> Clone for FollowedFile<T> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<T> fmt::Debug for FollowedFile<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("FollowedFile").field(&self.0.path).finish()
    }
}
