//! Slowing down those who guess.

mod counters;

use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::{Duration, Instant};

use self::counters::{Counters, Key};
use crate::error::{Error, ErrorKind, Result};
use crate::name::user::User;
use crate::session::report::Report;
use crate::task::sleep;

/// Slows down repeated wrong passwords, keys and tokens, under every mechanism. Give it to a server
/// with [`Builder::throttle`](crate::Builder::throttle).
///
/// ```
/// # use sasl_core as saslkit;
/// let webmail: std::net::IpAddr = "192.0.2.7".parse()?;
/// let throttle = saslkit::Throttle::new().exempt(move |address| address == webmail);
/// # Ok::<(), std::net::AddrParseError>(())
/// ```
///
/// Failures are counted by account, whether it exists or not, and by the client's address, with
/// each IPv6 /64 as one. After 5 for an account or 10 for an address, each login waits before its
/// secret is tried. The delay starts at a quarter of a second and doubles with each failure, up to
/// 4 seconds. One failure is forgotten every 30 seconds; a success forgives none.
///
/// Logins from one address wait in turn, so opening many connections gains nothing. One that finds
/// the queue longer than the longest delay fails as temporary, with the cause [`Throttled`]. No login
/// is ever refused because of its account, so a stranger elsewhere can only delay a user.
///
/// The counters take 2 MiB however many clients there are, and belong to one process. Two keys in
/// 65,536 share a counter by chance, which makes the throttle stricter for both.
#[derive(Clone)]
#[must_use]
pub struct Throttle {
    counters: Arc<Counters>,
    rules: Rules,
    exempt: Option<Arc<dyn Fn(IpAddr) -> bool + Send + Sync>>,
}

#[derive(Clone, Copy, Debug)]
struct Rules {
    free_per_account: u32,
    free_per_address: u32,
    first_delay: Duration,
    longest_delay: Duration,
    forget_after: Duration,
}

/// What one login has waited for so far.
#[derive(Default)]
pub(crate) struct Waited {
    time: Duration,
    had_turn: bool,
}

impl Throttle {
    /// No setting counts as longer than this, which keeps the arithmetic in range.
    const LONGEST_SETTING: Duration = Duration::from_secs(24 * 60 * 60);

    /// A throttle with the default settings and no failures counted.
    pub fn new() -> Self {
        Self {
            counters: Arc::new(Counters::new()),
            rules: Rules {
                free_per_account: 5,
                free_per_address: 10,
                first_delay: Duration::from_millis(250),
                longest_delay: Duration::from_secs(4),
                forget_after: Duration::from_secs(30),
            },
            exempt: None,
        }
    }

    /// Sets how many failures of one account, and of one address, go without delay. Each is at
    /// least 1.
    pub fn free_failures(mut self, per_account: u32, per_address: u32) -> Self {
        self.rules.free_per_account = per_account.max(1);
        self.rules.free_per_address = per_address.max(1);
        self
    }

    /// Sets the first delay and the longest, each a day at most. With its turn in the queue, a
    /// login may wait for twice the longest.
    pub fn delays(mut self, first: Duration, longest: Duration) -> Self {
        self.rules.first_delay = first.min(Self::LONGEST_SETTING);
        self.rules.longest_delay = longest.min(Self::LONGEST_SETTING);
        self
    }

    /// Sets how long it takes to forget one failure, a day at most.
    pub fn forget_after(mut self, time: Duration) -> Self {
        self.rules.forget_after = time.clamp(Duration::from_millis(1), Self::LONGEST_SETTING);
        self
    }

    /// Leaves out addresses that many users share, such as a webmail host's or a proxy's. Their
    /// failures still count against the account.
    pub fn exempt(mut self, is_exempt: impl Fn(IpAddr) -> bool + Send + Sync + 'static) -> Self {
        self.exempt = Some(Arc::new(is_exempt));
        self
    }

    pub(crate) fn observe(&self, report: &Report<'_>) {
        if report.error.map(Error::kind) != Some(ErrorKind::BadCredentials) {
            return;
        }
        let address = self.address(report.connection.peer_addr());
        for key in address.into_iter().chain(report.account.map(Key::account)) {
            self.counters
                .count_failure(&key, &self.rules, Instant::now());
        }
    }

    /// A login calls this several times, as it learns the account and before it tells its verdict.
    /// It takes one turn at most, and time already waited counts toward the account's delay.
    pub(crate) async fn wait(
        &self,
        peer: Option<SocketAddr>,
        account: Option<&User>,
        waited: &mut Waited,
    ) -> Result<()> {
        let now = Instant::now();
        let mut wait = Duration::ZERO;
        if let Some(address) = self.address(peer).filter(|_| !waited.had_turn) {
            wait = self
                .counters
                .take_turn(&address, &self.rules, now)
                .map_err(|cause| {
                    Error::new(ErrorKind::Temporary, "the login was throttled").with_cause(cause)
                })?;
            waited.had_turn = !wait.is_zero();
        }
        if let Some(account) = account.map(Key::account) {
            let delay = self.counters.delay(&account, &self.rules, now);
            wait = wait.max(delay.saturating_sub(waited.time));
        }
        if !wait.is_zero() {
            waited.time += wait;
            sleep(wait).await;
        }
        Ok(())
    }

    fn address(&self, peer: Option<SocketAddr>) -> Option<Key> {
        let ip = peer?.ip().to_canonical();
        let exempt = self.exempt.as_ref().is_some_and(|exempt| exempt(ip));
        (!exempt).then(|| Key::address(ip))
    }
}

impl Default for Throttle {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Throttle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Throttle").field(&self.rules).finish()
    }
}

/// The [cause](Error::find_cause) of a login's error when its address has failed often and has too
/// many logins waiting.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Throttled;

impl fmt::Display for Throttled {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("its address has failed often, and has too many logins waiting")
    }
}

impl std::error::Error for Throttled {}
