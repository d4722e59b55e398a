//! Whom a `saslauthd.conf` lets in.

use std::time::Duration;

use sasl_core::Result;
use sasl_protocols::ldap::{DerefAliases, Search};

use super::keys::Keys;
use super::template::{Syntax, Template, Tokens};
use crate::app_conf::AppConfWarningKind as Kind;
use crate::app_conf::options::Setting;

/// How many groups may match where `ldap_size_limit` allows more.
const MAX_GROUPS: u16 = 10_000;

type Scope = fn(String) -> Search;
const SCOPES: [(&str, Scope); 4] = [
    ("sub", Search::subtree),
    ("subtree", Search::subtree),
    ("one", Search::one_level),
    ("base", Search::base),
];

const ALIAS_RULES: [(&str, DerefAliases); 4] = [
    ("never", DerefAliases::Never),
    ("search", DerefAliases::InSearching),
    ("find", DerefAliases::FindingBase),
    ("always", DerefAliases::Always),
];

pub(super) struct Rules {
    pub(super) method: Method,
    pub(super) group: Option<Group>,
    /// Empty for none.
    pub(super) default_realm: String,
}

pub(super) enum Method {
    /// Finds the user's entry, and binds as it.
    Bind(Query),
    /// Finds the user's entry, and checks the password against an attribute.
    Custom {
        query: Query,
        attribute: String,
        uses_sasl: bool,
    },
    /// Binds as the DN that the name gives.
    FastBind(Template),
    /// Binds with the name by SASL.
    SaslBind,
}

pub(super) enum Group {
    /// This entry must have the user's DN in this attribute.
    Compare { dn: Template, attribute: String },
    /// This search must find an entry.
    Search(Query),
}

/// A search with tokens.
pub(super) struct Query {
    base: Template,
    filter: Template,
    scope: Scope,
    limits: Limits,
}

#[derive(Clone, Copy)]
struct Limits {
    aliases: DerefAliases,
    time: Duration,
    entries: u16,
}

impl Rules {
    pub(super) fn new(keys: &mut Keys) -> Result<Self> {
        let limits = Limits {
            aliases: keys.choice("ldap_deref", &ALIAS_RULES)?,
            time: Duration::from_secs(keys.number("ldap_time_limit", 5)?.into()),
            entries: match keys.number("ldap_size_limit", 1)?.try_into() {
                Ok(entries @ 1..=MAX_GROUPS) => entries,
                _ => MAX_GROUPS,
            },
        };
        if let Some(setting) = keys.switch("ldap_referrals", true)? {
            let text = "saslkit follows no referrals; name a server that holds the users, such as \
                        a global catalog";
            keys.warn(&setting, Kind::Unused, text);
        }
        let base = keys.take("ldap_search_base");
        let group = Group::new(keys, base.as_ref(), limits)?;
        let method = Method::new(keys, base.as_ref(), limits)?;
        let is_fast = matches!(method, Method::FastBind(_) | Method::SaslBind);
        if let Some(base) = base.filter(|_| is_fast && !matches!(group, Some(Group::Search(_)))) {
            let text = "ldap_search_base has no effect with fastbind, which searches for nobody";
            keys.warn(&base, Kind::Unused, text);
        }
        Ok(Self {
            method,
            group,
            default_realm: keys.text("ldap_default_realm").unwrap_or_default(),
        })
    }

    pub(super) fn uses_realm(&self) -> bool {
        const TOKENS: &str = "rR123456789";
        let in_method = match &self.method {
            Method::Bind(query) | Method::Custom { query, .. } => query.has(TOKENS),
            Method::FastBind(dn) => dn.has(TOKENS),
            Method::SaslBind => true,
        };
        in_method
            || self.group.as_ref().is_some_and(|group| match group {
                Group::Compare { dn, .. } => dn.has(TOKENS),
                Group::Search(query) => query.has(TOKENS),
            })
    }
}

impl Method {
    fn new(keys: &mut Keys, base: Option<&Setting>, limits: Limits) -> Result<Self> {
        let names = ["bind", "custom", "fastbind"].map(|name| (name, name));
        let name = keys.choice("ldap_auth_method", &names)?;
        let uses_sasl = keys.switch("ldap_use_sasl", true)?.is_some();
        let filter = keys.take("ldap_filter");
        if name != "custom" {
            keys.unused(&["ldap_password_attr"], "unless the method is custom");
            if uses_sasl || name == "fastbind" {
                keys.unused(&["ldap_scope"], "with fastbind");
                return match uses_sasl {
                    true => Self::sasl_bind(keys, filter),
                    false => Self::fast_bind(keys, filter),
                };
            }
        }
        let query = Query {
            base: without_dn(base, "", Syntax::Dn)?,
            filter: without_dn(filter.as_ref(), "(uid=%u)", Syntax::Filter)?,
            scope: keys.choice("ldap_scope", &SCOPES)?,
            // A second entry is enough to refuse the name.
            limits: Limits {
                entries: 2,
                ..limits
            },
        };
        if let Some(filter) = filter.filter(|_| !query.has("uU")) {
            return Err(filter.error(NO_NAME));
        }
        if name == "bind" {
            return Ok(Self::Bind(query));
        }
        Ok(Self::Custom {
            query,
            attribute: attribute(keys, "ldap_password_attr", "userPassword")?,
            uses_sasl,
        })
    }

    fn fast_bind(keys: &Keys, filter: Option<Setting>) -> Result<Self> {
        let text = "fastbind needs ldap_filter to be the user's DN, such as \
                    uid=%u,ou=people,dc=example,dc=org";
        let filter = filter.ok_or_else(|| keys.error(text))?;
        let dn = without_dn(Some(&filter), "", Syntax::Dn)?;
        if filter.value().starts_with('(') {
            return Err(filter.error(text));
        }
        if !dn.has("uU") {
            return Err(filter.error(NO_NAME));
        }
        Ok(Self::FastBind(dn))
    }

    /// saslauthd ignores the filter here, which does no harm if it only names the user.
    fn sasl_bind(keys: &mut Keys, filter: Option<Setting>) -> Result<Self> {
        if let Some(filter) = filter {
            let text = "ldap_filter has no effect with ldap_use_sasl";
            let has_name = filter.value().contains("%u") || filter.value().contains("%U");
            if filter.value().matches('(').count() > 1 || !has_name {
                return Err(filter.error(format!(
                    "{text}; remove it, or make it the ldap_group_filter and set \
                     ldap_group_match_method: filter"
                )));
            }
            keys.warn(&filter, Kind::Unused, text);
        }
        Ok(Self::SaslBind)
    }
}

const NO_NAME: &str = "ldap_filter needs %u or %U, or one password would do for every name";

impl Group {
    fn new(keys: &mut Keys, user_base: Option<&Setting>, limits: Limits) -> Result<Option<Self>> {
        let methods = [("attr", false), ("filter", true)];
        let by_filter = keys.choice("ldap_group_match_method", &methods)?;
        let (dn, filter) = (keys.take("ldap_group_dn"), keys.take("ldap_group_filter"));
        match (by_filter, dn, filter) {
            (true, None, Some(filter)) => {
                keys.unused(&["ldap_group_attr"], "with ldap_group_filter");
                let base = keys.take("ldap_group_search_base");
                Ok(Some(Self::Search(Query {
                    base: Template::new(base.as_ref().or(user_base), "", Syntax::Dn)?,
                    filter: Template::new(Some(&filter), "", Syntax::Filter)?,
                    scope: keys.choice("ldap_group_scope", &SCOPES)?,
                    limits,
                })))
            }
            (true, Some(dn), Some(_)) => Err(dn.error(
                "ldap_group_dn has no effect with ldap_group_match_method: filter; remove it, or \
                 make it the ldap_group_search_base",
            )),
            (true, _, None) => {
                Err(keys.error("ldap_group_match_method: filter needs ldap_group_filter"))
            }
            (false, _, Some(filter)) => Err(filter.error(
                "ldap_group_filter has no effect unless you set ldap_group_match_method: filter; \
                 set that, or remove it",
            )),
            (false, Some(dn), None) => {
                let unused = ["ldap_group_scope", "ldap_group_search_base"];
                keys.unused(&unused, "with ldap_group_dn");
                Ok(Some(Self::Compare {
                    dn: without_dn(Some(&dn), "", Syntax::Dn)?,
                    attribute: attribute(keys, "ldap_group_attr", "uniqueMember")?,
                }))
            }
            (false, None, None) => {
                let when = "without ldap_group_dn or ldap_group_filter";
                if let Some(base) = keys.take("ldap_group_search_base") {
                    return Err(base.error(format!(
                        "ldap_group_search_base keeps nobody out {when}; set one, or remove it"
                    )));
                }
                keys.unused(&["ldap_group_attr", "ldap_group_scope"], when);
                Ok(None)
            }
        }
    }
}

impl Query {
    /// Gives `None` if the values make no filter, as an empty one between two `*` does.
    pub(super) fn search(&self, tokens: &Tokens) -> Option<Search> {
        let search = (self.scope)(self.base.expand(tokens))
            .deref_aliases(self.limits.aliases)
            .time_limit(self.limits.time)
            .limit(self.limits.entries);
        search.filter(&self.filter.expand(tokens)).ok()
    }

    fn has(&self, tokens: &str) -> bool {
        self.base.has(tokens) || self.filter.has(tokens)
    }
}

/// A template for a place where saslauthd has no value for `%D`.
fn without_dn(setting: Option<&Setting>, default: &str, syntax: Syntax) -> Result<Template> {
    let template = Template::new(setting, default, syntax)?;
    match setting.filter(|_| template.has("D")) {
        Some(setting) => {
            Err(setting
                .error("%D has a value only in ldap_group_filter and ldap_group_search_base"))
        }
        None => Ok(template),
    }
}

fn attribute(keys: &mut Keys, key: &str, default: &str) -> Result<String> {
    let Some(setting) = keys.word(key) else {
        return Ok(default.into());
    };
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || "-_.;".contains(c);
    match setting.value() {
        name if !name.is_empty() && name.chars().all(is_allowed) => Ok(name.into()),
        _ => Err(setting.error(format!("{key} must be the name of one attribute"))),
    }
}
