//! Just enough of the search operation to find a user's entry.

use std::fmt;
use std::time::Duration;

use rasn::types::SetOf;
use rasn_ldap::{self as rfc, SearchRequestDerefAliases, SearchRequestScope};
use sasl_core::Result;

use super::control::Control;
use super::{filter, message};

/// A search for entries that meet all of its conditions.
///
/// A value given to [`equal`](Self::equal) is always data and needs no escaping. Referrals are not
/// followed, and aliases only [on request](Self::deref_aliases).
///
/// ```
/// # mod saslkit { pub use {sasl_core::*, sasl_protocols::*}; }
/// use saslkit::ldap::Search;
///
/// let search = Search::subtree("ou=people,dc=example,dc=org")
///     .equal("objectClass", "person")
///     .equal("uid", "*)(uid=*")
///     .attribute("mail");
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Search {
    base: String,
    scope: SearchRequestScope,
    aliases: DerefAliases,
    time_limit: Duration,
    conditions: Vec<rfc::Filter>,
    attributes: Vec<rfc::LdapString>,
    pub(super) controls: Vec<Control>,
    pub(super) limit: u16,
}

impl Search {
    /// Reads the one entry named `dn`.
    pub fn base(dn: impl Into<String>) -> Self {
        Self {
            base: dn.into(),
            scope: SearchRequestScope::BaseObject,
            aliases: DerefAliases::Never,
            time_limit: Duration::ZERO,
            conditions: Vec::new(),
            attributes: Vec::new(),
            controls: Vec::new(),
            limit: 100,
        }
    }

    /// Looks at `dn` and every entry below it.
    pub fn subtree(dn: impl Into<String>) -> Self {
        Self {
            scope: SearchRequestScope::WholeSubtree,
            ..Self::base(dn)
        }
    }

    /// Looks at the entries right below `dn`.
    pub fn one_level(dn: impl Into<String>) -> Self {
        Self {
            scope: SearchRequestScope::SingleLevel,
            ..Self::base(dn)
        }
    }

    /// Requires that an entry matches a filter in the text form of RFC 4515, such as
    /// `(|(ou=staff)(ou=guests))`. As in OpenLDAP, the outer parentheses are optional.
    ///
    /// **The text is syntax.** Give a user's input to [`equal`](Self::equal) instead, or write each
    /// of its bytes as `\XX`.
    ///
    /// # Errors
    ///
    /// [`Config`](sasl_core::ErrorKind::Config) if the text is not a filter.
    pub fn filter(mut self, text: &str) -> Result<Self> {
        self.conditions.push(filter::parse(text)?);
        Ok(self)
    }

    /// Sets when the server follows an alias entry to the entry that it names.
    pub fn deref_aliases(mut self, aliases: DerefAliases) -> Self {
        self.aliases = aliases;
        self
    }

    /// Asks the server to give up after this many whole seconds. Zero, the default, sets no limit.
    pub fn time_limit(mut self, limit: Duration) -> Self {
        self.time_limit = limit;
        self
    }

    /// Requires that an entry has this value in `attribute`.
    pub fn equal(mut self, attribute: &str, value: impl AsRef<[u8]>) -> Self {
        let assertion = rfc::AttributeValueAssertion::new(attribute.into(), value.as_ref().into());
        self.conditions.push(rfc::Filter::EqualityMatch(assertion));
        self
    }

    /// Requires that an entry has `attribute`.
    pub fn present(mut self, attribute: &str) -> Self {
        self.conditions.push(rfc::Filter::Present(attribute.into()));
        self
    }

    /// Asks for the values of an attribute. Without this, entries come with their names alone.
    pub fn attribute(mut self, name: &str) -> Self {
        self.attributes.push(name.into());
        self
    }

    /// Adds a control to the request.
    pub fn control(mut self, control: Control) -> Self {
        self.controls.push(control);
        self
    }

    /// Sets how many entries may match, from 1; the default is 100. More are an error whose cause
    /// is [`SIZE_LIMIT_EXCEEDED`](super::ResultCode::SIZE_LIMIT_EXCEEDED).
    pub fn limit(mut self, entries: u16) -> Self {
        self.limit = entries.max(1);
        self
    }

    pub(super) fn to_request(&self) -> rfc::SearchRequest {
        let filter = match self.conditions.as_slice() {
            [] => rfc::Filter::Present("objectClass".into()),
            [only] => only.clone(),
            all => rfc::Filter::And(SetOf::from_vec(all.to_vec())),
        };
        let attributes = match self.attributes.as_slice() {
            // An empty list would ask for all of them (RFC 4511 section 4.5.1.8).
            [] => vec!["1.1".into()],
            named => named.to_vec(),
        };
        let aliases = match self.aliases {
            DerefAliases::Never => SearchRequestDerefAliases::NeverDerefAliases,
            DerefAliases::InSearching => SearchRequestDerefAliases::DerefInSearching,
            DerefAliases::FindingBase => SearchRequestDerefAliases::DerefFindingBaseObj,
            DerefAliases::Always => SearchRequestDerefAliases::DerefAlways,
        };
        let time_limit = i32::try_from(self.time_limit.as_secs()).unwrap_or(i32::MAX);
        let (time_limit, types_only) = (time_limit.cast_unsigned(), false);
        rfc::SearchRequest::new(
            self.base.as_str().into(),
            self.scope,
            aliases,
            self.limit.into(),
            time_limit,
            types_only,
            filter,
            attributes,
        )
    }
}

/// When a [`Search`] follows alias entries (RFC 4511 section 4.5.1.3).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum DerefAliases {
    /// An alias is an entry like any other.
    #[default]
    Never,
    /// Below the base, but not to find the base.
    InSearching,
    /// To find the base, but not below it.
    FindingBase,
    /// Both.
    Always,
}

/// An entry that a [`Search`] found. Its values may be secrets, so they are wiped on drop and
/// hidden from `Debug`.
pub struct Entry(pub(super) message::Entry);

impl Entry {
    /// The entry's distinguished name.
    pub fn dn(&self) -> &str {
        &self.0.dn
    }

    /// The values of an attribute, whose name may be in any case.
    pub fn values(&self, attribute: &str) -> impl Iterator<Item = &[u8]> {
        self.0.values(attribute)
    }
}

impl fmt::Debug for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Entry")
            .field("dn", &self.dn())
            .finish_non_exhaustive()
    }
}
