//! The attributes by which directories lock an entry. A directory applies them only to its own
//! binds, and so not to a secret that we read, a ticket or a token.

use std::time::{SystemTime, UNIX_EPOCH};

use sasl_protocols::ldap::Entry;

/// Says whether a value locks the entry at a time, in seconds since 1970. `None` is for a value
/// that can't be read, which also does.
type Test = fn(&str, i64) -> Option<bool>;

const DAY: i64 = 86_400;
/// Windows counts tenths of microseconds since 1601.
const WINDOWS_EPOCH: i64 = -11_644_473_600;

const LOCKS: [(&str, Test); 10] = [
    // OpenLDAP's password policy.
    ("pwdAccountLockedTime", |_, _| Some(true)),
    ("pwdStartTime", |time, now| Some(now < seconds(time)?)),
    ("pwdEndTime", |time, now| Some(seconds(time)? <= now)),
    // 389 Directory Server and FreeIPA.
    ("nsAccountLock", |flag, _| {
        Some(flag.eq_ignore_ascii_case("true"))
    }),
    ("krbPrincipalExpiration", |time, now| {
        seconds(time).map(|end| end != 0 && end <= now)
    }),
    // Active Directory.
    ("userAccountControl", |flags, _| {
        Some(flags.parse::<i64>().ok()? & 0x2 != 0)
    }),
    ("msDS-User-Account-Control-Computed", |flags, _| {
        Some(flags.parse::<i64>().ok()? & 0x10 != 0)
    }),
    ("accountExpires", |ticks, now| {
        let ticks: i64 = ticks.parse().ok()?;
        Some(ticks > 0 && WINDOWS_EPOCH + ticks / 10_000_000 <= now)
    }),
    // eDirectory.
    ("loginDisabled", |flag, _| {
        Some(flag.eq_ignore_ascii_case("true"))
    }),
    // RFC 2307.
    ("shadowExpire", |day, now| {
        Some((1..=now / DAY).contains(&day.parse::<i64>().ok()?))
    }),
];

pub(super) fn attributes() -> impl Iterator<Item = &'static str> {
    LOCKS.iter().map(|(attribute, _)| *attribute)
}

/// The attribute that locks an entry now.
pub(super) fn locked_by(entry: &Entry) -> Option<&'static str> {
    let now = SystemTime::now().duration_since(UNIX_EPOCH);
    let now = now.map_or(0, |since| since.as_secs() as i64);
    let locks = |(attribute, test): &&(&str, Test)| {
        let mut values = entry.values(attribute);
        values.any(|value| test(String::from_utf8_lossy(value).trim(), now).unwrap_or(true))
    };
    LOCKS.iter().find(locks).map(|(attribute, _)| *attribute)
}

/// Reads a generalized time (RFC 4517 section 3.3.13), without its fraction.
fn seconds(text: &str) -> Option<i64> {
    let (time, zone) = text.split_at(text.find(['Z', '+', '-'])?);
    let time = format!("{:0<14}", time.split(['.', ',']).next()?);
    let number = |text: &str, at: usize, len: usize| text.get(at..at + len)?.parse::<i64>().ok();
    let (year, month, day) = (
        number(&time, 0, 4)?,
        number(&time, 4, 2)?,
        number(&time, 6, 2)?,
    );
    // In a year that starts with March, the leap day comes last.
    let (year, month) = (year - i64::from(month < 3), (month + 9) % 12);
    let leap_days = year / 4 - year / 100 + year / 400;
    let days = 365 * year + leap_days + (153 * month + 2) / 5 + day - 719_469;
    let offset = format!("{:0<4}", &zone[1..]);
    let offset = number(&offset, 0, 2)? * 3600 + number(&offset, 2, 2)? * 60;
    let offset = if zone.starts_with('-') {
        -offset
    } else {
        offset
    };
    let in_day = number(&time, 8, 2)? * 3600 + number(&time, 10, 2)? * 60 + number(&time, 12, 2)?;
    Some(days * DAY + in_day - offset)
}

#[cfg(test)]
mod tests {
    use super::seconds;

    /// The numbers are from GNU `date +%s`.
    #[test]
    fn generalized_times() {
        assert_eq!(seconds("19700101000000Z"), Some(0));
        assert_eq!(seconds("20240229123456.5Z"), Some(1_709_210_096));
        assert_eq!(seconds("199412160532-0500"), Some(787_573_920));
        assert_eq!(seconds("tomorrow"), None);
    }
}
