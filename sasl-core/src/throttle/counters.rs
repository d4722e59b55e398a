//! Counts of recent failures, in a table of fixed size.
//!
//! Keys are hashed into it and never stored, so no flood of names can grow it or push a count out.

use std::hash::{BuildHasher, RandomState};
use std::net::{IpAddr, Ipv6Addr};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use super::{Rules, Throttled};
use crate::name::user::User;

/// For accounts, and as many again for addresses.
const COUNTERS: usize = 1 << 16;
/// Failures beyond the free ones and these are not counted, so that any count soon runs out.
const MOST_DOUBLINGS: u32 = 16;

#[derive(Hash)]
pub(super) enum Key {
    Account(String),
    Address(IpAddr),
}

impl Key {
    /// In lower case, since many back ends take any case for the same account.
    pub(super) fn account(user: &User) -> Self {
        Self::Account(user.qualified_name().to_lowercase())
    }

    /// One customer has a whole /64.
    pub(super) fn address(ip: IpAddr) -> Self {
        Self::Address(match ip {
            IpAddr::V4(_) => ip,
            IpAddr::V6(ip) => Ipv6Addr::from_bits(ip.to_bits() & (u128::MAX << 64)).into(),
        })
    }

    fn free_failures(&self, rules: &Rules) -> u32 {
        match self {
            Self::Account(_) => rules.free_per_account,
            Self::Address(_) => rules.free_per_address,
        }
    }
}

pub(super) struct Counters {
    table: Mutex<Box<[Counter]>>,
    hasher: RandomState,
    epoch: Instant,
}

/// Times are milliseconds since the table's epoch.
#[derive(Clone, Copy, Default)]
struct Counter {
    /// When the last failure will have been forgotten. The count follows from it.
    clear_at: u64,
    /// When the last login in the queue has its turn.
    last_turn: u64,
}

impl Counters {
    pub(super) fn new() -> Self {
        Self {
            table: Mutex::new(vec![Counter::default(); 2 * COUNTERS].into()),
            hasher: RandomState::new(),
            epoch: Instant::now(),
        }
    }

    pub(super) fn count_failure(&self, key: &Key, rules: &Rules, now: Instant) {
        let step = millis(rules.forget_after);
        let most = u64::from(key.free_failures(rules)) + u64::from(MOST_DOUBLINGS);
        self.with(key, now, |counter, now| {
            counter.clear_at = (counter.clear_at.max(now) + step).min(now + most * step);
        });
    }

    pub(super) fn delay(&self, key: &Key, rules: &Rules, now: Instant) -> Duration {
        self.with(key, now, |counter, now| counter.delay(key, rules, now))
    }

    /// Joins the key's queue, and says how long to wait. With few failures there is no queue.
    pub(super) fn take_turn(
        &self,
        key: &Key,
        rules: &Rules,
        now: Instant,
    ) -> Result<Duration, Throttled> {
        self.with(key, now, |counter, now| {
            let delay = counter.delay(key, rules, now);
            if delay.is_zero() {
                return Ok(delay);
            }
            let queue = Duration::from_millis(counter.last_turn.saturating_sub(now));
            if queue > rules.longest_delay {
                return Err(Throttled);
            }
            counter.last_turn = now + millis(queue + delay);
            Ok(queue + delay)
        })
    }

    fn with<T>(&self, key: &Key, now: Instant, work: impl FnOnce(&mut Counter, u64) -> T) -> T {
        let half = usize::from(matches!(key, Key::Address(_))) * COUNTERS;
        let index = half + self.hasher.hash_one(key) as usize % COUNTERS;
        let mut table = self.table.lock().unwrap_or_else(PoisonError::into_inner);
        work(&mut table[index], millis(now.duration_since(self.epoch)))
    }
}

impl Counter {
    fn delay(&self, key: &Key, rules: &Rules, now: u64) -> Duration {
        let failures = self
            .clear_at
            .saturating_sub(now)
            .div_ceil(millis(rules.forget_after));
        let Some(doublings) = failures.checked_sub(key.free_failures(rules).into()) else {
            return Duration::ZERO;
        };
        let factor = 1 << doublings.min(MOST_DOUBLINGS.into());
        (rules.first_delay * factor).min(rules.longest_delay)
    }
}

fn millis(duration: Duration) -> u64 {
    duration.as_millis() as u64
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Throttle;

    fn address(text: &str) -> Key {
        Key::address(text.parse().unwrap())
    }

    fn after_failures(key: &Key, count: u32) -> (Counters, Rules, Instant) {
        let (counters, rules) = (Counters::new(), Throttle::new().rules);
        let now = counters.epoch;
        for _ in 0..count {
            counters.count_failure(key, &rules, now);
        }
        (counters, rules, now)
    }

    #[test]
    fn the_delay_doubles_after_the_free_failures_up_to_the_longest() {
        let ann = Key::account(&User::new("ann", None).unwrap());
        for (failures, delay) in [(0, 0), (4, 0), (5, 250), (6, 500), (9, 4000), (500, 4000)] {
            let (counters, rules, now) = after_failures(&ann, failures);
            assert_eq!(
                millis(counters.delay(&ann, &rules, now)),
                delay,
                "{failures}"
            );
        }
    }

    #[test]
    fn any_number_of_failures_is_forgotten_within_minutes() {
        let key = address("192.0.2.1");
        let (counters, rules, now) = after_failures(&key, 100_000);
        let delay =
            |minutes: u64| counters.delay(&key, &rules, now + Duration::from_secs(60 * minutes));
        assert_eq!((delay(5), delay(9)), (rules.longest_delay, Duration::ZERO));
    }

    #[test]
    fn an_ipv6_network_counts_as_one_address() {
        let (counters, rules, now) = after_failures(&address("2001:db8:0:1::1"), 10);
        let is_slowed = |text: &str| !counters.delay(&address(text), &rules, now).is_zero();
        assert!(is_slowed("2001:db8:0:1:ffff::2"));
        // One of them may share the counter by chance.
        assert!(!is_slowed("2001:db8:0:2::1") || !is_slowed("2001:db8:0:3::1"));
    }

    #[test]
    fn logins_from_one_address_take_turns_until_the_queue_is_full() {
        let key = address("192.0.2.1");
        let (counters, rules, now) = after_failures(&key, 13);
        let turn = |at| {
            counters
                .take_turn(&key, &rules, at)
                .map(|wait| wait.as_secs())
        };
        assert_eq!([now; 4].map(turn), [Ok(2), Ok(4), Ok(6), Err(Throttled)]);
        assert_eq!(turn(now + Duration::from_secs(6)), Ok(2));
    }
}
