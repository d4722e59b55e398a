//! The fields of a users file that can refuse a user who has the right password.

use std::net::IpAddr;
use std::time::SystemTime;

use super::network::Network;
use super::shadow::{ShadowExpiry, unix_time};

/// Dovecot's extra fields that refuse some or all logins, or that replace the password.
const FIELDS: &[&str] = &[
    "allow_nets",
    "allow_real_nets",
    "check_client_cert_fp",
    "check_client_fp",
    "check_client_pubkey_fp",
    "delay_until",
    "fail",
    "noauthenticate",
    "nologin",
    "password",
    "password_noscheme",
];

/// Whether Dovecot may refuse a user because of an extra field of this name.
pub(crate) fn is_restricting_field(name: &str) -> bool {
    !name.eq_ignore_ascii_case("password") && known_field(name).is_some()
}

/// When and from where a user may log in.
#[derive(Clone, Debug, Default)]
pub(crate) struct Restrictions {
    /// In seconds since 1970.
    delay_until: u64,
    expiry: ShadowExpiry,
    /// The client must be in some network of each list.
    allow_nets: Vec<Vec<Network>>,
}

impl Restrictions {
    /// Reads the fields after the secret, or says which of them must lock the user out.
    pub(super) fn parse(fields: &str) -> Result<Self, String> {
        let expiry = ShadowExpiry::parse(fields);
        let mut this = Self {
            expiry: expiry.ok_or("a date of the shadow line that is not a number of days")?,
            ..Self::default()
        };
        for (field, value) in restricting_fields(fields) {
            let unreadable = || format!("the field {field}, whose value can't be read");
            match field {
                "allow_nets" => {
                    let networks = value.and_then(parse_networks).ok_or_else(unreadable)?;
                    this.allow_nets.push(networks);
                }
                "delay_until" => {
                    let time = value.and_then(parse_delay).ok_or_else(unreadable)?;
                    this.delay_until = this.delay_until.max(time);
                }
                _ => return Err(format!("the field {field}")),
            }
        }
        Ok(this)
    }

    /// What refuses a login now, whatever the address.
    pub(super) fn refusal_by_time(&self) -> Option<&'static str> {
        let now = SystemTime::now();
        if self.expiry.has_passed(now) {
            return Some("the account or its password has expired");
        }
        (unix_time(now) < self.delay_until).then_some("the time of delay_until has not come")
    }

    /// What refuses a login now from this address.
    pub(super) fn refusal(&self, client: Option<IpAddr>) -> Option<&'static str> {
        let admits = |networks: &Vec<Network>| {
            client.is_some_and(|from| networks.iter().any(|network| network.contains(from)))
        };
        let elsewhere = !self.allow_nets.iter().all(admits);
        let by_address = elsewhere.then_some("the client's address is not in allow_nets");
        self.refusal_by_time().or(by_address)
    }

    pub(super) fn needs_address(&self) -> bool {
        !self.allow_nets.is_empty()
    }

    /// What can still refuse a login, now or later.
    pub(crate) fn in_force(&self) -> Option<&'static str> {
        if self.needs_address() {
            Some("the field allow_nets")
        } else if self.expiry.is_set() {
            Some("a date of expiry")
        } else {
            self.refusal_by_time().map(|_| "the field delay_until")
        }
    }
}

/// Each restricting field, with its value if `=` follows the name.
///
/// The fields are `uid:gid:gecos:home:shell:extra`, and `extra` has words of `name[=value]`. Colons
/// are easily miscounted, so a name counts after any of them. In the free text of `gecos`, only
/// `nologin` and names with a value count. A value runs to the next space, as IPv6 addresses have
/// colons.
fn restricting_fields(fields: &str) -> impl Iterator<Item = (&'static str, Option<&str>)> {
    let is_separator = |c: char| c == ':' || c.is_whitespace();
    let after_separators = fields.match_indices(is_separator);
    let starts = after_separators.map(|(at, separator)| at + separator.len());
    [0].into_iter().chain(starts).filter_map(move |start| {
        let rest = &fields[start..];
        let len = rest.find(|c| c == '=' || is_separator(c));
        let (name, rest) = rest.split_at(len.unwrap_or(rest.len()));
        let field = known_field(name)?;
        let value = rest.strip_prefix('=');
        let value = value.and_then(|rest| rest.split(char::is_whitespace).next());
        let in_gecos = fields[..start].matches(':').take(3).count() == 2;
        (!in_gecos || value.is_some() || field == "nologin").then_some((field, value))
    })
}

fn known_field(name: &str) -> Option<&'static str> {
    let mut fields = FIELDS.iter().copied();
    fields.find(|field| field.eq_ignore_ascii_case(name))
}

/// Dovecot's `local` stands for a connection with no address. It admits nobody here, since that may
/// as well be a remote client whose address the application has not passed on.
fn parse_networks(list: &str) -> Option<Vec<Network>> {
    let networks = list.split(',').filter(|&network| network != "local");
    networks.map(Network::parse).collect()
}

/// Reads `time[+seconds]`. Dovecot adds up to that many seconds at random, to spread the load.
fn parse_delay(value: &str) -> Option<u64> {
    let (time, spread) = value.split_once('+').unwrap_or((value, "0"));
    spread.parse::<u32>().ok().and(time.parse().ok())
}
