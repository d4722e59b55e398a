//! The dates of shadow(5).

use std::time::{SystemTime, UNIX_EPOCH};

const SECONDS_PER_DAY: u64 = 24 * 60 * 60;
/// The maximum age that the shadow tools write for none.
const ENDLESS_AGE: i64 = 99_999;

/// The day from which an entry of the shadow file no longer lets its user log in.
///
/// That is the day on which the account or its password expires, whichever comes first. A password
/// that must be changed counts as expired, since SASL has no way to change it.
///
/// ```
/// # mod saslkit { pub use sasl_store as store; }
/// use std::time::SystemTime;
///
/// use saslkit::store::ShadowExpiry;
///
/// // ann:$y$…:19000:0:90:7:::
/// assert!(ShadowExpiry::new(19000, 90, -1).has_passed(SystemTime::now()));
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[doc(alias("spwd", "sp_expire"))]
pub struct ShadowExpiry {
    /// In days since 1970.
    day: Option<u64>,
}

impl ShadowExpiry {
    /// Takes `sp_lstchg`, `sp_max` and `sp_expire` as `getspnam` returns them: in days, and
    /// negative for a field that is empty.
    pub fn new(last_change: i64, max_age: i64, account_expiry: i64) -> Self {
        let password_expiry = match (last_change, max_age) {
            (0, _) => Some(0),
            (1.., 0..ENDLESS_AGE) => Some(last_change.saturating_add(max_age)),
            _ => None,
        };
        let days = password_expiry.into_iter().chain([account_expiry]);
        let day = days.filter_map(|day| u64::try_from(day).ok()).min();
        Self { day }
    }

    /// Whether logins are refused at this time.
    pub fn has_passed(self, now: SystemTime) -> bool {
        self.day
            .is_some_and(|day| unix_time(now) / SECONDS_PER_DAY >= day)
    }

    pub(super) fn is_set(self) -> bool {
        self.day.is_some()
    }

    /// Reads the fields after the secret, which have no date unless they are a shadow line's. It
    /// returns `None` for a shadow line with a date that is not a number.
    pub(super) fn parse(fields: &str) -> Option<Self> {
        let fields: Vec<&str> = fields.split(':').map(str::trim).collect();
        if !is_shadow_line(&fields) {
            return Some(Self::default());
        }
        let days = |index: usize| match fields.get(index) {
            None | Some(&"") => Some(-1),
            Some(text) => text.parse().ok(),
        };
        Some(Self::new(days(0)?, days(2)?, days(5)?))
    }
}

/// A shadow line has `changed:min:max:warn:inactive:expire:reserved` where Dovecot's has
/// `uid:gid:gecos:home:shell:extra`. It is told by a number in place of the home, or else by having
/// nothing but numbers, either in seven fields or beyond the first three.
fn is_shadow_line(fields: &[&str]) -> bool {
    // A date such as 2030-01-31 is a mistake, which must lock the user and not go unseen.
    let is_numeric = |field: &&str| field.starts_with(|c: char| c.is_ascii_digit() || c == '-');
    let has_only_numbers = fields.iter().all(|f| f.is_empty() || is_numeric(f));
    let home_is_number = fields.get(3).is_some_and(|f| f.parse::<i64>().is_ok());
    home_is_number
        || (has_only_numbers && (fields.len() == 7 || fields.iter().skip(3).any(is_numeric)))
}

pub(super) fn unix_time(time: SystemTime) -> u64 {
    time.duration_since(UNIX_EPOCH)
        .unwrap_or_default()
        .as_secs()
}
