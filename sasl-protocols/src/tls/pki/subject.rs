//! A certificate's subject as text (RFC 4514).

use std::fmt::{Display, Write};

use x509_cert::attr::AttributeTypeAndValue;
use x509_cert::der::oid::db::rfc4519::COMMON_NAME;
use x509_cert::der::{Decode, Reader, SliceReader};
use x509_cert::name::RelativeDistinguishedName;

use super::certificate::{contents, elements, split};

/// Takes the name without its tag and length.
pub(super) fn to_text(name: &[u8]) -> Option<String> {
    let parts = split(name)?.into_iter().rev().map(relative_name);
    Some(parts.collect::<Option<Vec<_>>>()?.join(","))
}

/// The last common name, which is the most specific one.
pub(super) fn common_name(name: &[u8]) -> Option<String> {
    let attributes = split(name)?.into_iter().filter_map(elements).flatten();
    let mut known = attributes.filter_map(|der| AttributeTypeAndValue::from_der(der).ok());
    let attribute = known.rfind(|attribute| attribute.oid == COMMON_NAME)?;
    String::from_utf8(attribute.value.value().to_vec()).ok()
}

fn relative_name(der: &[u8]) -> Option<String> {
    if let Ok(name) = RelativeDistinguishedName::from_der(der) {
        return display(name);
    }
    let attributes = elements(der)?.into_iter().map(attribute);
    Some(attributes.collect::<Option<Vec<_>>>()?.join("+"))
}

/// What `x509-cert` can't decode takes the form `OID=#hex` (RFC 4514 section 2.4).
fn attribute(der: &[u8]) -> Option<String> {
    if let Ok(attribute) = AttributeTypeAndValue::from_der(der) {
        return display(attribute);
    }
    let both = contents(der)?;
    let oid = SliceReader::new(both).ok()?.tlv_bytes().ok()?;
    let mut text = dotted(contents(oid)?)? + "=#";
    for byte in &both[oid.len()..] {
        write!(text, "{byte:02x}").ok()?;
    }
    Some(text)
}

/// An OID whose arcs may be as large as a UUID (X.690 section 8.19).
fn dotted(oid: &[u8]) -> Option<String> {
    let mut arcs = oid.split_inclusive(|byte| byte & 0x80 == 0).map(|digits| {
        let append =
            |arc: u128, digit: &u8| Some(arc.checked_mul(0x80)? | u128::from(digit & 0x7f));
        digits.iter().try_fold(0, append)
    });
    let first_two = arcs.next()??;
    let first = (first_two / 40).min(2);
    let mut text = format!("{first}.{}", first_two - first * 40);
    for arc in arcs {
        write!(text, ".{}", arc?).ok()?;
    }
    Some(text)
}

/// `to_string` would panic on a value that can't be shown.
fn display(value: impl Display) -> Option<String> {
    let mut text = String::new();
    write!(text, "{value}").ok()?;
    Some(text)
}
