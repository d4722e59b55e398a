//! The entry in which a server describes itself (RFC 4512 section 5.1).

use rasn_ldap::{Filter, SearchRequest, SearchRequestScope};
use sasl_core::mechanism::is_mechanism_name;

use super::fields::Wiped;
use super::message::{Attribute, Entry, START_TLS, WHO_AM_I};
use super::search::Search;

const MECHANISMS: &str = "supportedSASLMechanisms";
const MAX_MECHANISMS: usize = 256;
const CLASS: &str = "objectClass";

/// What a client needs from a server's root DSE.
#[derive(Debug, Default)]
pub(super) struct RootDse {
    pub(super) mechanisms: Vec<String>,
    pub(super) openldap: bool,
}

impl RootDse {
    pub(super) fn search() -> Search {
        Search::base("")
            .attribute(MECHANISMS)
            .attribute(CLASS)
            .limit(1)
    }

    pub(super) fn read(entry: &Entry) -> Self {
        let names = entry.values(MECHANISMS).flat_map(str::from_utf8);
        let names = names.map(str::to_ascii_uppercase);
        // Only such a name is safe to print.
        let valid = names.filter(|name| is_mechanism_name(name));
        Self {
            mechanisms: valid.take(MAX_MECHANISMS).collect(),
            openldap: has_value(entry, CLASS, b"OpenLDAProotDSE"),
        }
    }
}

/// Whether a search is for the root DSE.
pub(super) fn is_wanted(search: &SearchRequest) -> bool {
    search.base_object.is_empty() && search.scope == SearchRequestScope::BaseObject
}

/// Our server's root DSE as a search asks for it, or nothing if the filter does not match.
pub(super) fn answer(search: &SearchRequest, mechanisms: &[&str], starttls: bool) -> Option<Entry> {
    let extensions: &[&str] = if starttls {
        &[START_TLS, WHO_AM_I]
    } else {
        &[WHO_AM_I]
    };
    let attributes = [
        (CLASS, &["top"][..]),
        ("supportedLDAPVersion", &["3"]),
        ("supportedExtension", extensions),
        (MECHANISMS, mechanisms),
    ];
    let attributes = attributes
        .into_iter()
        .filter(|(_, values)| !values.is_empty())
        .map(|(name, values)| Attribute {
            name: name.into(),
            values: values.iter().map(|&value| Wiped(value.into())).collect(),
        });
    let mut entry = Entry {
        dn: "".into(),
        attributes: attributes.collect(),
    };
    if !matches(&entry, &search.filter) {
        return None;
    }
    entry.attributes.retain(|a| is_selected(search, &a.name));
    if search.types_only {
        entry.attributes.iter_mut().for_each(|a| a.values.clear());
    }
    Some(entry)
}

/// The decoder bounds how deep a filter nests.
fn matches(entry: &Entry, filter: &Filter) -> bool {
    match filter {
        Filter::And(all) => all.iter().all(|filter| matches(entry, filter)),
        Filter::Or(any) => any.iter().any(|filter| matches(entry, filter)),
        Filter::Not(filter) => !matches(entry, filter),
        Filter::Present(name) => entry.values(name).next().is_some(),
        Filter::EqualityMatch(wanted) => {
            has_value(entry, &wanted.attribute_desc, &wanted.assertion_value)
        }
        _ => false,
    }
}

fn has_value(entry: &Entry, name: &str, wanted: &[u8]) -> bool {
    entry.values(name).any(|v| v.eq_ignore_ascii_case(wanted))
}

/// All attributes but the class are operational, so they come by name or with `+` (RFC 3673).
fn is_selected(search: &SearchRequest, name: &str) -> bool {
    let wildcard = if name == CLASS { "*" } else { "+" };
    let mut selection = search.attributes.iter();
    selection.any(|asked| asked.eq_ignore_ascii_case(name) || **asked == wildcard)
        || (search.attributes.is_empty() && name == CLASS)
}
