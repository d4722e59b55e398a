//! Which mechanisms a connection can use, and why not the others.

use std::cell::OnceCell;
use std::ffi::CString;
use std::fmt::Write;

use saslkit::{BindingPolicy, ChannelBinding, Connection, Limits, PlaintextPolicy, Policy};

use crate::abi::{Address, feature, id, security, usage};
use crate::code::{Code, Result};
use crate::connection::Conn;
use crate::connection::properties::Binding;
use crate::library::Side;
use crate::log::Level;
use crate::mechanisms::{self, ALL, Kind, Mechanism};
use crate::options::key;
use crate::system;

/// The code that a mechanism is refused with, and the reason for the log.
pub(super) type Obstacle = (Code, &'static str);

/// What an application allows on a connection, as of now.
pub(super) struct Rules<'a> {
    conn: &'a Conn,
    list: OnceCell<Option<String>>,
    demands: u32,
    /// The strengths that a layer may add.
    min_ssf: u32,
    max_ssf: u32,
    buffer_len: u32,
    external_id: Option<String>,
    pub(super) binding: Option<Binding>,
}

impl<'a> Rules<'a> {
    pub(super) fn of(conn: &'a Conn) -> Self {
        let state = conn.state();
        let (asked, external) = (state.security, state.external_ssf);
        let is_encrypted = external > 1 && external >= asked.min_ssf;
        let waived = if is_encrypted {
            security::NO_PLAINTEXT
        } else {
            0
        };
        let max_ssf = if asked.maxbufsize > 0 {
            asked.max_ssf
        } else {
            0
        };
        let external_id = state.external_id.as_ref();
        Self {
            conn,
            list: OnceCell::new(),
            demands: asked.security_flags & !waived,
            min_ssf: asked.min_ssf.saturating_sub(external),
            max_ssf: max_ssf.saturating_sub(external),
            buffer_len: asked.maxbufsize,
            external_id: external_id.map(|id| id.to_string_lossy().into()),
            binding: state.binding.clone(),
        }
    }

    /// The option that lists the mechanisms, in order.
    fn list(&self) -> Option<&str> {
        let callbacks = self.conn.callbacks;
        let ask = || match callbacks.side {
            Side::Server => callbacks.text(key::MECH_LIST),
            Side::Client => callbacks.text(key::CLIENT_MECH_LIST).or_else(|| {
                let list = system::trusted_variable("SASL_CLIENT_MECH_LIST")?;
                Some(list.to_string_lossy().into())
            }),
        };
        self.list.get_or_init(ask).as_deref()
    }

    fn is_client(&self) -> bool {
        self.conn.callbacks.side == Side::Client
    }

    pub(super) fn must_bind(&self) -> bool {
        self.binding.as_ref().is_some_and(|it| it.is_critical)
    }

    pub(super) fn demands(&self, flag: u32) -> bool {
        self.demands & flag != 0
    }

    /// The listed mechanisms, most preferred first.
    pub(super) fn listed(&self) -> Vec<&'static Mechanism> {
        let Some(list) = self.list() else {
            return ALL.iter().collect();
        };
        let mut listed: Vec<&Mechanism> = Vec::new();
        for (mechanism, _) in mechanisms::names(list).filter_map(mechanisms::find) {
            if listed.iter().all(|known| known.name != mechanism.name) {
                listed.push(mechanism);
            }
        }
        listed
    }

    /// The mechanism of a name that the peer gave, and whether that is its `-PLUS` form.
    pub(super) fn find(
        &self,
        name: &str,
    ) -> std::result::Result<(&'static Mechanism, bool), Obstacle> {
        match mechanisms::find(name) {
            None => Err((Code::NOMECH, "saslkit does not have it")),
            Some((_, true)) if self.binding.is_none() => {
                Err((Code::NOMECH, "the program gives no channel binding"))
            }
            Some(found) => self.obstacle(found.0).map_or(Ok(found), Err),
        }
    }

    fn obstacle(&self, mechanism: &Mechanism) -> Option<Obstacle> {
        let unmet = self.demands & !mechanism.security();
        let lacks = |flag, feature| self.conn.usage & flag != 0 && !mechanism.has(feature);
        Some(if let Some(reason) = self.setup_obstacle(mechanism) {
            (Code::NOMECH, reason)
        } else if mechanism.max_ssf() < self.min_ssf {
            (
                Code::TOOWEAK,
                "it has no layer as strong as minssf; use TLS, or lower minssf",
            )
        } else if mechanism.kind == Kind::External && self.external_id.is_none() {
            (
                Code::NOMECH,
                "it needs a client certificate or a local socket",
            )
        } else if lacks(usage::NEED_PROXY, feature::PROXY) {
            (
                Code::NOMECH,
                "it can't carry an authzid, which the program needs",
            )
        } else if lacks(usage::NEED_HTTP, feature::HTTP) {
            (Code::NOMECH, "saslkit has no form of it for HTTP")
        } else if unmet & security::NO_PLAINTEXT != 0 {
            (
                Code::ENCRYPT,
                "it sends the secret itself; use TLS, or remove noplaintext",
            )
        } else if unmet != 0 {
            (Code::NOMECH, describe_demand(unmet))
        } else if self.must_bind() && !mechanism.has(feature::BINDING) {
            (
                Code::BADBINDING,
                "it can't bind to the channel, which the program requires",
            )
        } else {
            return None;
        })
    }

    fn setup_obstacle(&self, mechanism: &Mechanism) -> Option<&'static str> {
        let (callbacks, is_oauth) = (self.conn.callbacks, mechanism.kind == Kind::OAuth);
        let is_listed = self.list().map(|list| {
            let mut listed = mechanisms::names(list).filter_map(mechanisms::find);
            listed.any(|(it, _)| it.name == mechanism.name)
        });
        if !self.is_client() {
            return match is_listed {
                Some(false) => Some("mech_list leaves it out"),
                _ if is_oauth && callbacks.text(key::OAUTH_JWKS).is_none() => {
                    Some("it needs the option oauth_jwks")
                }
                _ => None,
            };
        }
        let needs_password = is_oauth || !mechanism.has(feature::NO_PASSWORD);
        match is_listed {
            Some(false) => Some("client_mech_list leaves it out"),
            // A program that knows no tokens would send its password as one.
            None if is_oauth => Some("it is used only when client_mech_list names it"),
            _ if needs_password && callbacks.find(id::PASS).is_none() => {
                Some("the program gives no password")
            }
            _ if mechanism.has(feature::NEEDS_HOST) && self.conn.host.is_none() => {
                Some("the program gives no name for the server")
            }
            _ => None,
        }
    }

    /// Logs why each of these names can't be used.
    pub(super) fn explain<'n>(&self, what: &str, names: impl Iterator<Item = &'n str>) {
        /// A server's offer could be any length.
        const MAX_EXPLAINED: usize = 32;
        let mut text = format!("no worthy mechs: {what}");
        for name in names.take(MAX_EXPLAINED) {
            let reason = match self.find(name) {
                Err((_, reason)) => reason,
                Ok(_) => "the program requires its -PLUS form",
            };
            let _ = write!(text, " | {name:.25}: {reason}");
        }
        self.conn.log(Level::ERROR, text);
    }

    pub(super) fn limits(&self) -> Limits {
        Limits::new().with_frame_len(self.buffer_len)
    }

    /// The connection as a mechanism's session must see it. The application's flags have been
    /// applied already, and the transport's strength has been subtracted.
    pub(super) fn connection(
        &self,
        mechanism: &Mechanism,
        binding: BindingPolicy,
    ) -> Result<Connection> {
        if self.min_ssf > self.max_ssf {
            return Err(self.conn.refuse(Code::TOOWEAK, "minssf is above maxssf"));
        }
        let policy = Policy::new().plaintext(PlaintextPolicy::Always);
        let policy = policy.min_ssf(self.min_ssf).max_ssf(self.max_ssf);
        let mut connection = Connection::cleartext()
            .with_layer_support()
            .with_policy(policy.channel_binding(binding));
        if let (Kind::External, Some(id)) = (mechanism.kind, &self.external_id) {
            connection = connection.with_external_identity(id);
        }
        if let Some(Binding { channel, .. }) = &self.binding {
            connection = connection.with_channel_binding(match mechanism.kind {
                // Under this name the bytes go into the ticket's authenticator as they are.
                Kind::Gssapi | Kind::Spnego => {
                    ChannelBinding::new("ldap", channel.data()).map_err(|_| Code::BADPARAM)?
                }
                _ => channel.clone(),
            });
        }
        Ok(connection)
    }
}

fn describe_demand(unmet: u32) -> &'static str {
    match 1 << unmet.trailing_zeros() {
        security::NO_ACTIVE => "it is open to active attacks; remove noactive to allow it",
        security::NO_DICTIONARY => "it is open to guessing; remove nodictionary to allow it",
        security::FORWARD_SECRECY => "it has no forward secrecy, which the program requires",
        security::NO_ANONYMOUS => "it is anonymous; remove noanonymous to allow it",
        security::PASS_CREDENTIALS => "it passes no credentials on, which the program requires",
        security::MUTUAL_AUTH => "it does not verify the server; remove mutual_auth to allow it",
        _ => "the program sets a security flag that saslkit does not know",
    }
}

impl Conn {
    /// The usable mechanisms as one text, with its length and their number.
    pub(crate) fn list(
        &self,
        [prefix, between, suffix]: [&[u8]; 3],
    ) -> Result<(Address, u32, u32)> {
        self.callbacks.side.check_active()?;
        let rules = Rules::of(self);
        let (listed, mut names) = (rules.listed(), Vec::new());
        for mechanism in listed.iter().filter(|it| rules.obstacle(it).is_none()) {
            if !rules.is_client() && rules.binding.is_some() && mechanism.has(feature::BINDING) {
                names.push([mechanism.name, "-PLUS"].concat().into_bytes());
            }
            if rules.is_client() || !rules.must_bind() {
                names.push(mechanism.name.into());
            }
        }
        if names.is_empty() {
            match rules.list() {
                Some(list) => rules.explain("none is usable", mechanisms::names(list)),
                None => rules.explain("none is usable", ALL.iter().map(|it| it.name)),
            }
        }
        if listed.is_empty() {
            return Err(self.refuse(Code::NOMECH, "the list of mechanisms has none that we know"));
        }
        let text = [prefix, &names.join(between), suffix].concat();
        let mut state = self.state();
        if state.list.as_bytes() != text {
            state.list = CString::new(text).map_err(|_| Code::BADPARAM)?;
        }
        let len = state.list.count_bytes() as u32;
        Ok((Address::of(&*state.list), len, names.len() as u32))
    }
}
