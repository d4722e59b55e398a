//! The text form of search filters (RFC 4515), with what OpenLDAP allows besides: no outer
//! parentheses, spaces before a filter, and the escapes `\*`, `\(`, `\)` and `\\` of RFC 1960.

use rasn::types::{OctetString, SetOf};
use rasn_ldap::{
    AttributeValueAssertion, Filter, MatchingRuleAssertion, SubstringChoice, SubstringFilter,
};
use sasl_core::{Error, ErrorKind, Result};

const MAX_DEPTH: usize = 32;

pub(super) fn parse(text: &str) -> Result<Filter> {
    let text = text.trim_start();
    if !text.starts_with('(') {
        return item(text);
    }
    match parenthesized(text, MAX_DEPTH)? {
        (filter, "") => Ok(filter),
        _ => Err(invalid("text follows its last parenthesis")),
    }
}

/// Reads one filter, and gives the text after it.
fn parenthesized(text: &str, depth: usize) -> Result<(Filter, &str)> {
    let depth = depth.checked_sub(1);
    let depth = depth.ok_or_else(|| invalid("it nests too deeply"))?;
    let text = text.strip_prefix('(').ok_or_else(unbalanced)?.trim_start();
    let (filter, rest) = if let Some(rest) = text.strip_prefix('&') {
        let (filters, rest) = list(rest, depth)?;
        (Filter::And(filters), rest)
    } else if let Some(rest) = text.strip_prefix('|') {
        let (filters, rest) = list(rest, depth)?;
        (Filter::Or(filters), rest)
    } else if let Some(rest) = text.strip_prefix('!') {
        let (filter, rest) = parenthesized(rest.trim_start(), depth)?;
        (!filter, rest)
    } else {
        let (inside, rest) = text.split_at(item_len(text));
        (item(inside)?, rest)
    };
    let rest = rest.strip_prefix(')').ok_or_else(unbalanced)?;
    Ok((filter, rest.trim_start()))
}

fn list(text: &str, depth: usize) -> Result<(SetOf<Filter>, &str)> {
    let (mut filters, mut text) = (Vec::new(), text.trim_start());
    while text.starts_with('(') {
        let (filter, rest) = parenthesized(text, depth)?;
        filters.push(filter);
        text = rest;
    }
    Ok((SetOf::from_vec(filters), text))
}

/// The length up to the first `)` that is not escaped.
fn item_len(text: &str) -> usize {
    let mut escaped = false;
    let is_end = |byte: u8| {
        let found = !escaped && byte == b')';
        escaped = !escaped && byte == b'\\';
        found
    };
    text.bytes().position(is_end).unwrap_or(text.len())
}

fn item(text: &str) -> Result<Filter> {
    let parts = text.split_once('=');
    let (left, value) = parts.ok_or_else(|| invalid("a comparison has no ="))?;
    let parts = split_at_stars(value.as_bytes())?;
    let whole = || match parts.as_slice() {
        [only] => Ok(only.clone()),
        _ => Err(invalid("only = can take a *")),
    };
    let assertion = |attribute| -> Result<_> {
        Ok(AttributeValueAssertion::new(
            name(attribute)?.into(),
            whole()?,
        ))
    };
    if let Some(attribute) = left.strip_suffix('>') {
        assertion(attribute).map(Filter::GreaterOrEqual)
    } else if let Some(attribute) = left.strip_suffix('<') {
        assertion(attribute).map(Filter::LessOrEqual)
    } else if let Some(attribute) = left.strip_suffix('~') {
        assertion(attribute).map(Filter::ApproxMatch)
    } else if let Some(left) = left.strip_suffix(':') {
        extensible(left, whole()?)
    } else if let [first, middle @ .., last] = parts.as_slice() {
        substrings(name(left)?, first, middle, last)
    } else {
        assertion(left).map(Filter::EqualityMatch)
    }
}

fn substrings(
    attribute: &str,
    first: &OctetString,
    middle: &[OctetString],
    last: &OctetString,
) -> Result<Filter> {
    if middle.iter().any(|part| part.is_empty()) {
        return Err(invalid("it has two * in a row"));
    }
    let mut choices = Vec::new();
    if !first.is_empty() {
        choices.push(SubstringChoice::Initial(first.clone()));
    }
    choices.extend(middle.iter().cloned().map(SubstringChoice::Any));
    if !last.is_empty() {
        choices.push(SubstringChoice::Final(last.clone()));
    }
    Ok(match choices.is_empty() {
        true => Filter::Present(attribute.into()),
        false => Filter::Substrings(SubstringFilter::new(attribute.into(), choices)),
    })
}

/// `left` is `attribute:dn:rule`, with at least the attribute or the rule.
fn extensible(left: &str, value: OctetString) -> Result<Filter> {
    let is_dn = |word: &str| word.eq_ignore_ascii_case("dn");
    let (attribute, in_dn, rule) = match left.split(':').collect::<Vec<_>>()[..] {
        [attribute] => (attribute, false, None),
        [attribute, dn] if is_dn(dn) => (attribute, true, None),
        [attribute, rule] => (attribute, false, Some(rule)),
        [attribute, dn, rule] if is_dn(dn) => (attribute, true, Some(rule)),
        _ => return Err(invalid("an extensible match has too many colons")),
    };
    let attribute = match (attribute, rule) {
        ("", Some(_)) => None,
        _ => Some(name(attribute)?.into()),
    };
    let rule = rule.map(name).transpose()?.map(Into::into);
    let assertion = MatchingRuleAssertion::new(rule, attribute, value, in_dn);
    Ok(Filter::ExtensibleMatch(assertion))
}

/// The name or the number of an attribute or a matching rule.
fn name(text: &str) -> Result<&str> {
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || "-_.;".contains(c);
    match !text.is_empty() && text.chars().all(is_allowed) {
        true => Ok(text),
        false => Err(invalid("an attribute's name is missing or malformed")),
    }
}

/// The unescaped parts of a value between its wildcards.
fn split_at_stars(mut text: &[u8]) -> Result<Vec<OctetString>> {
    let digit = |byte: &u8| {
        let digit = char::from(*byte).to_digit(16);
        digit.ok_or_else(|| invalid("a \\ needs two hexadecimal digits after it"))
    };
    let (mut parts, mut part) = (Vec::new(), Vec::new());
    loop {
        let (byte, rest) = match text {
            [] | [b'*', ..] => {
                parts.push(std::mem::take(&mut part).into());
                match text.get(1..) {
                    Some(rest) => text = rest,
                    None => return Ok(parts),
                }
                continue;
            }
            [b'\\', special @ (b'*' | b'(' | b')' | b'\\'), rest @ ..] => (*special, rest),
            [b'\\', high, low, rest @ ..] => ((digit(high)? * 16 + digit(low)?) as u8, rest),
            [b'\\', ..] => return Err(invalid("it ends within an escape")),
            [b'(' | b')', ..] => return Err(unbalanced()),
            [byte, rest @ ..] => (*byte, rest),
        };
        part.push(byte);
        text = rest;
    }
}

fn unbalanced() -> Error {
    invalid("a parenthesis is missing or misplaced")
}

fn invalid(why: &str) -> Error {
    Error::new(ErrorKind::Config, format!("not an LDAP filter: {why}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn encode(text: &str) -> Vec<u8> {
        rasn::ber::encode(&parse(text).unwrap()).unwrap()
    }

    /// The tags are those of RFC 4511 section 4.5.1.
    #[test]
    fn each_kind_has_its_tag() {
        let cases: [(&str, &[u8]); 10] = [
            ("o=x", b"\xa3\x06\x04\x01o\x04\x01x"),
            ("(o>=x)", b"\xa5\x06\x04\x01o\x04\x01x"),
            ("(o<=x)", b"\xa6\x06\x04\x01o\x04\x01x"),
            ("(o~=x)", b"\xa8\x06\x04\x01o\x04\x01x"),
            ("(o=*)", b"\x87\x01o"),
            ("(!(o=*))", b"\xa2\x03\x87\x01o"),
            ("(& (o=*) )", b"\xa0\x03\x87\x01o"),
            ("(|)", b"\xa1\x00"),
            (
                "(o=a*b*c)",
                b"\xa4\x0e\x04\x01o\x30\x09\x80\x01a\x81\x01b\x82\x01c",
            ),
            (
                "(o:dn:r:=x)",
                b"\xa9\x0c\x81\x01r\x82\x01o\x83\x01x\x84\x01\xff",
            ),
        ];
        for (text, expected) in cases {
            assert_eq!(encode(text), expected, "{text}");
        }
    }

    #[test]
    fn escaped_characters_are_data() {
        let expected = b"\xa3\x09\x04\x01o\x04\x04*()\\";
        assert_eq!(encode(r"(o=\2a\28\29\5C)"), expected);
        assert_eq!(encode(r"(o=\*\(\)\\)"), expected);
    }

    #[test]
    fn malformed_filters_are_refused() {
        let deep = format!("{}(o=x){}", "(!".repeat(40), ")".repeat(40));
        for text in [
            "",
            "()",
            "(o)",
            "(=x)",
            "(o=x",
            "o=x)",
            "(o=x)(l=y)",
            "(o=(x))",
            "(o=**)",
            "(o>=*)",
            r"(o=\x)",
            r"o=\2",
            "(!(o=x)(l=y))",
            "(&o=x)",
            "(:=x)",
            "(o:a:b:=x)",
            "(é=x)",
            &deep,
        ] {
            assert_eq!(parse(text).unwrap_err().kind(), ErrorKind::Config, "{text}");
        }
    }
}
