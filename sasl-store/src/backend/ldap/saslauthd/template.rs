//! Filters and DNs with `%` tokens, whose values always stay data.

use std::fmt::Write;

use sasl_core::Result;
use sasl_protocols::ldap::Search;

use crate::app_conf::options::Setting;

/// The values of the tokens in one login.
#[derive(Clone)]
pub(super) struct Tokens {
    pub(super) name: String,
    pub(super) realm: String,
    pub(super) service: String,
    pub(super) dn: String,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Syntax {
    Filter,
    Dn,
}

pub(super) struct Template {
    syntax: Syntax,
    parts: Vec<Part>,
}

enum Part {
    Text(String),
    Token { letter: char, is_in_dn: bool },
}

impl Template {
    /// Takes the setting's value, or else the default.
    pub(super) fn new(setting: Option<&Setting>, default: &str, syntax: Syntax) -> Result<Self> {
        let text = setting.map_or(default, Setting::value);
        Self::parse(text, syntax).map_err(|why| match setting {
            Some(setting) => setting.error(format!("{}: {why}", setting.key())),
            None => crate::error::invalid(why),
        })
    }

    fn parse(text: &str, syntax: Syntax) -> Result<Self, String> {
        if text.starts_with(['"', '\'', '“', '‘']) {
            return Err("write the value without quotes".into());
        }
        let (mut parts, mut rest) = (Vec::new(), text);
        while let Some((before, after)) = rest.split_once('%') {
            parts.push(Part::Text(before.into()));
            let at = text.len() - after.len();
            let mut chars = after.chars();
            parts.push(match chars.next() {
                Some('%') => Part::Text("%".into()),
                Some(letter @ ('u' | 'U' | 'd' | 'r' | 'R' | 's' | 'D' | '1'..='9')) => {
                    let is_in_dn = syntax == Syntax::Dn || is_in_dn_value(text, at);
                    Part::Token { letter, is_in_dn }
                }
                _ => return Err("a % starts no token; write %% for the sign itself".into()),
            });
            rest = chars.as_str();
        }
        parts.push(Part::Text(rest.into()));
        let template = Self { syntax, parts };
        if syntax == Syntax::Filter {
            let checked = Search::base("").filter(&template.expand(&Tokens::sample()));
            checked.map(drop).map_err(|error| error.to_string())?;
        }
        Ok(template)
    }

    /// Whether it has one of these tokens.
    pub(super) fn has(&self, letters: &str) -> bool {
        let is_one =
            |part: &Part| matches!(part, Part::Token { letter, .. } if letters.contains(*letter));
        self.parts.iter().any(is_one)
    }

    pub(super) fn expand(&self, tokens: &Tokens) -> String {
        let mut text = String::new();
        for part in &self.parts {
            match *part {
                Part::Text(ref literal) => text.push_str(literal),
                Part::Token { letter, is_in_dn } => {
                    let mut value = tokens.value(letter).to_owned();
                    if letter == 'R' && !value.is_empty() {
                        text.push('@');
                    }
                    // `%D` is a whole DN already.
                    if is_in_dn && letter != 'D' {
                        value = escape(&value, is_special_in_dn);
                    }
                    if self.syntax == Syntax::Filter {
                        value = escape(&value, is_special_in_filter);
                    }
                    text.push_str(&value);
                }
            }
        }
        text
    }
}

impl Tokens {
    /// Gives every token a value.
    fn sample() -> Self {
        Self {
            name: "x@x.x.x.x.x.x.x.x.x".into(),
            realm: "x".into(),
            service: "x".into(),
            dn: "x".into(),
        }
    }

    /// A token that has no value is empty.
    fn value(&self, letter: char) -> &str {
        let (local_part, domain) = self.name.split_once('@').unwrap_or((&self.name, ""));
        match letter {
            'u' => &self.name,
            'U' => local_part,
            'd' => domain,
            'r' | 'R' => &self.realm,
            's' => &self.service,
            'D' => &self.dn,
            digit => {
                let domain = if domain.is_empty() {
                    &self.realm
                } else {
                    domain
                };
                let mut labels = ('1'..='9').zip(domain.rsplit('.'));
                let label = labels.find(|(number, _)| *number == digit);
                label.map_or("", |(_, label)| label)
            }
        }
    }
}

/// Whether this place in a filter is within a DN, as in `(member=uid=%u,dc=example,dc=org)`.
fn is_in_dn_value(filter: &str, at: usize) -> bool {
    let start = filter[..at].rfind('(').unwrap_or(0);
    let item = filter[start..].split(')').next().unwrap_or_default();
    let (_, value) = item.split_once('=').unwrap_or_default();
    value.contains('=') && value.contains(',')
}

/// RFC 4514 section 2.4, in any place of the value.
fn is_special_in_dn(c: char) -> bool {
    " \"#+,;<=>\\\0".contains(c)
}

/// RFC 4515 section 3, and the operators, as a token may stand in an attribute's name.
fn is_special_in_filter(c: char) -> bool {
    "*()\\\0 =<>~:;&|!".contains(c)
}

/// Special characters are ASCII.
fn escape(value: &str, is_special: fn(char) -> bool) -> String {
    let mut escaped = String::with_capacity(value.len());
    for c in value.chars() {
        match is_special(c) {
            true => _ = write!(escaped, "\\{:02x}", u32::from(c)),
            false => escaped.push(c),
        }
    }
    escaped
}

#[cfg(test)]
mod tests {
    use super::*;

    fn expand(text: &str, syntax: Syntax, name: &str) -> String {
        let tokens = Tokens {
            name: name.into(),
            realm: "example.net".into(),
            service: "imap".into(),
            dn: r"cn=a\,b,o=(x)".into(),
        };
        Template::parse(text, syntax).unwrap().expand(&tokens)
    }

    #[test]
    fn each_token_has_its_value() {
        let all = "%u/%U/%d/%1/%3/%4/%r/%R/%s/%%";
        assert_eq!(
            expand(all, Syntax::Dn, "ann@a.b.org"),
            "ann@a.b.org/ann/a.b.org/org/a//example.net/@example.net/imap/%"
        );
        assert_eq!(expand("%d/%1/%2", Syntax::Dn, "ann"), "/net/example");
    }

    #[test]
    fn a_value_is_escaped_for_its_place() {
        let name = "a*,o=b";
        assert_eq!(
            expand("(uid=%u)", Syntax::Filter, name),
            r"(uid=a\2a,o\3db)"
        );
        assert_eq!(
            expand("uid=%u,o=x", Syntax::Dn, name),
            r"uid=a*\2co\3db,o=x"
        );
        assert_eq!(
            expand("(&(o=x)(member=uid=%u,o=x))", Syntax::Filter, name),
            r"(&(o=x)(member=uid=a\2a\5c2co\5c3db,o=x))"
        );
    }

    #[test]
    fn the_users_dn_stays_a_dn() {
        assert_eq!(expand("%D", Syntax::Dn, "ann"), r"cn=a\,b,o=(x)");
        assert_eq!(
            expand("(member=%D)", Syntax::Filter, "ann"),
            r"(member=cn\3da\5c,b,o\3d\28x\29)"
        );
    }
}
