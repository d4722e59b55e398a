//! Passwords that PAM checks, each in a process of its own.

mod helper;
#[allow(unsafe_code)]
mod libpam;
mod message;
mod process;
mod slots;

use std::borrow::Cow;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use sasl_core::task::{sleep, unblock};
use sasl_core::{Error, ErrorKind, Result, User};

use self::libpam::Library;
use self::message::{Outcome, Request};
use self::slots::Slots;
use crate::error::invalid;
use crate::secret::Secrets;
use crate::store::Store;
use crate::store::attempt::{Attempt, Verdict};
use crate::store::profile::Profile;

const DEFAULT_PROCESSES: u16 = 16;
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(20);
/// The longest delay of a refusal that a module can ask for.
const MAX_DELAY: Duration = Duration::from_secs(15);

/// Has Linux-PAM check the password and then the account. It serves PLAIN and LOGIN only.
///
/// Each check runs in a new process, so a module that leaks, hangs or crashes costs that one login.
/// The process is your own program, started again, and so `main` must begin with
/// [`run_if_helper`](Self::run_if_helper).
///
/// ```no_run
/// # mod saslkit { pub use sasl_core::*; pub use sasl_store as store; }
/// use saslkit::store::Pam;
///
/// fn main() -> saslkit::Result<()> {
///     Pam::run_if_helper();
///     let users = Pam::new()?;
///     Ok(())
/// }
/// ```
///
/// PAM's service is the server's, such as `imap`, and `PAM_RHOST` is the client's address. A login
/// is refused if a module asks for anything but the password, or changes the user's name. PAM does
/// not tell an unknown user from a wrong password, so put it last in a [`Chain`](crate::Chain).
///
/// Needs the feature `pam`, and Linux.
#[derive(Clone, Debug)]
pub struct Pam {
    program: PathBuf,
    service: Option<String>,
    timeout: Duration,
    slots: Arc<Slots>,
}

impl Pam {
    /// If a `Pam` has started this process, checks one password and exits. Otherwise it returns at
    /// once. Call it first in `main`.
    pub fn run_if_helper() {
        helper::run_if_asked();
    }

    /// Checks passwords in copies of this program.
    ///
    /// # Errors
    ///
    /// [`Config`](ErrorKind::Config) if [`run_if_helper`](Self::run_if_helper) has not been called,
    /// or `libpam.so.0` can't be loaded.
    pub fn new() -> Result<Self> {
        if !helper::is_available() {
            return Err(invalid(
                "main must call Pam::run_if_helper first; or else use Pam::in_program",
            ));
        }
        // Unlike the program's path, this still works once an upgrade has replaced the file.
        let running = PathBuf::from("/proc/self/exe");
        Self::in_program(match running.exists() {
            true => running,
            false => std::env::current_exe()?,
        })
    }

    /// Checks passwords in another program that calls [`run_if_helper`](Self::run_if_helper), such
    /// as `/usr/bin/saslkit`. This suits a plug-in, which has no `main` of its own.
    ///
    /// # Errors
    ///
    /// [`Config`](ErrorKind::Config) if there is no such file, or `libpam.so.0` can't be loaded.
    pub fn in_program(program: impl Into<PathBuf>) -> Result<Self> {
        let program = std::path::absolute(program.into())?;
        if !program.is_file() {
            let program = program.display();
            return Err(invalid(format!("there is no program {program} to run PAM")));
        }
        Library::load().map_err(|cause| invalid("can't load PAM's library").with_cause(cause))?;
        Ok(Self {
            program,
            service: None,
            timeout: DEFAULT_TIMEOUT,
            slots: Arc::new(Slots::new(DEFAULT_PROCESSES)),
        })
    }

    /// Uses this file of `/etc/pam.d`, whatever the server's service is.
    #[must_use]
    pub fn with_service(mut self, service: impl Into<String>) -> Self {
        self.service = Some(service.into());
        self
    }

    /// Sets how many checks may run at once, from 1. The default is 16.
    #[must_use]
    pub fn with_processes(mut self, count: u16) -> Self {
        self.slots = Arc::new(Slots::new(count.max(1)));
        self
    }

    /// Sets how long a check may take before its process is killed. The default is 20 seconds. A
    /// login waits for its turn for half as long again.
    #[must_use]
    pub fn with_timeout(mut self, limit: Duration) -> Self {
        self.timeout = limit;
        self
    }

    fn request(&self, attempt: &Attempt<'_>) -> Request {
        let address = attempt.peer_addr().map(|peer| peer.ip().to_canonical());
        Request {
            service: self.service.as_deref().unwrap_or(attempt.service()).into(),
            user: attempt.user().name().into(),
            address: address.map(|ip| ip.to_string()).unwrap_or_default(),
            password: attempt.password().clone(),
            timeout: self.timeout,
        }
    }

    fn check(&self, request: &Request) -> Result<message::Reply> {
        // Longer than the time-out, so that a login can outwait a process that hangs.
        let wait = self.timeout.saturating_add(self.timeout / 2);
        let Some(_slot) = self.slots.take(wait) else {
            let text = format!("all of PAM's processes were busy for {wait:?}");
            return Err(Error::new(ErrorKind::Temporary, text));
        };
        process::ask(&self.program, request)
    }
}

impl Store for Pam {
    fn profile(&self) -> Profile {
        Profile::new()
    }

    async fn lookup(&self, _: &User) -> Result<Option<Cow<'_, Secrets>>> {
        Ok(None)
    }

    async fn verify(&self, attempt: &Attempt<'_>) -> Result<Verdict> {
        let (this, request) = (self.clone(), self.request(attempt));
        let service = request.service.clone();
        let reply = unblock(move || this.check(&request)).await?;
        let (user, reason) = (attempt.user(), reply.reason.as_str());
        match reply.outcome {
            Outcome::Accepted => return Ok(Verdict::Accepted),
            Outcome::Refused => {
                tracing::debug!(target: "saslkit::store", ?user, ?service, ?reason, "PAM said no");
            }
            Outcome::Unsuitable => tracing::warn!(
                target: "saslkit::store", ?user, ?service, ?reason, "refused a login by PAM"
            ),
            Outcome::Unavailable => {
                let text = format!("PAM's service {service:?} gave no verdict: {reason}");
                return Err(Error::new(ErrorKind::Temporary, text));
            }
        }
        // Waiting here, and not in the process, keeps wrong passwords from taking up every turn.
        sleep(reply.delay.min(MAX_DELAY)).await;
        Ok(Verdict::Refused)
    }
}
