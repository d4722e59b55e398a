//! The entry in which a server describes itself (RFC 4512 section 5.1).

use rasn_ldap::{Filter, SearchRequest, SearchRequestScope};
use sasl_core::mechanism::is_mechanism_name;

use super::fields::Wiped;
use super::message::{Attribute, Entry, START_TLS, WHO_AM_I};
use super::search::Search;
use crate::server::{Offer, StartTls};

const MECHANISMS: &str = "supportedSASLMechanisms";
const MAX_MECHANISMS: usize = 256;
const CLASS: &str = "objectClass";
const EXTENSIONS: &str = "supportedExtension";
const VERSIONS: &str = "supportedLDAPVersion";

/// A client's search for the attributes that RFC 4512 and RFC 3045 give a root DSE.
pub(super) fn search() -> Search {
    let attributes = [
        MECHANISMS,
        CLASS,
        EXTENSIONS,
        VERSIONS,
        "namingContexts",
        "supportedControl",
        "supportedFeatures",
        "vendorName",
        "vendorVersion",
    ];
    let search = Search::base("").limit(1);
    attributes.into_iter().fold(search, Search::attribute)
}

pub(super) fn mechanisms(entry: &Entry) -> Vec<String> {
    let names = entry.values(MECHANISMS).flat_map(str::from_utf8);
    let names = names.map(str::to_ascii_uppercase);
    // Only such a name is safe to print.
    let valid = names.filter(|name| is_mechanism_name(name));
    valid.take(MAX_MECHANISMS).collect()
}

pub(super) fn is_openldap(entry: &Entry) -> bool {
    has_value(entry, CLASS, b"OpenLDAProotDSE")
}

pub(super) fn offers_starttls(entry: &Entry) -> bool {
    has_value(entry, EXTENSIONS, START_TLS.as_bytes())
}

/// Whether a search is for the root DSE.
pub(super) fn is_wanted(search: &SearchRequest) -> bool {
    search.base_object.is_empty() && search.scope == SearchRequestScope::BaseObject
}

/// Our server's root DSE as a search asks for it, or nothing if the filter does not match.
pub(super) fn answer(search: &SearchRequest, mechanisms: &[&str], offer: &Offer) -> Option<Entry> {
    let mut entry = Entry {
        dn: "".into(),
        attributes: Vec::new(),
    };
    add(&mut entry, CLASS, &["top"]);
    add(&mut entry, VERSIONS, &["3"]);
    if offer.starttls == StartTls::Offered {
        add(&mut entry, EXTENSIONS, &[START_TLS]);
    }
    add(&mut entry, EXTENSIONS, &[WHO_AM_I]);
    add(&mut entry, MECHANISMS, mechanisms);
    for (name, values) in &offer.options.announcements.root_dse {
        if !name.eq_ignore_ascii_case(MECHANISMS) {
            add(&mut entry, name, values);
        }
    }
    if !matches(&entry, &search.filter) {
        return None;
    }
    entry.attributes.retain(|a| is_selected(search, &a.name));
    if search.types_only {
        entry.attributes.iter_mut().for_each(|a| a.values.clear());
    }
    Some(entry)
}

/// An entry has each attribute once, and an attribute each value once.
fn add(entry: &mut Entry, name: &str, values: &[impl AsRef<[u8]>]) {
    for value in values.iter().map(AsRef::as_ref) {
        let mut attributes = entry.attributes.iter_mut();
        match attributes.find(|attribute| attribute.name.eq_ignore_ascii_case(name)) {
            Some(known) if known.values.iter().any(|old| *old.0 == *value) => {}
            Some(known) => known.values.push(Wiped(value.into())),
            None => entry.attributes.push(Attribute {
                name: name.into(),
                values: vec![Wiped(value.into())],
            }),
        }
    }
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
