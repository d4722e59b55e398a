//! The requests on one connection, and which of a server's answers mean no. Any other failure is
//! an error, and so never a verdict.

use sasl_core::{Error, ErrorKind, Result, Secret};
use sasl_protocols::ldap::{Entry, ResultCode, Search};

use super::config::Group;
use super::template::Tokens;
use crate::backend::ldap::connect::{Endpoint, LdapConnection, Security, password_mechanisms};
use crate::backend::ldap::directory::{code, explain, is_refusal};
use crate::backend::net::{Host, broken};

/// How a server says that it has no such entry, whose name may come from the user's.
const NO_ENTRY: [ResultCode; 3] = [
    ResultCode::NO_SUCH_OBJECT,
    ResultCode::INVALID_DN_SYNTAX,
    ResultCode::REFERRAL,
];
/// How else it says that a group does not show this member.
const NO_MEMBER: [ResultCode; 3] = [
    ResultCode::NO_SUCH_ATTRIBUTE,
    ResultCode::INVALID_ATTRIBUTE_SYNTAX,
    ResultCode::INSUFFICIENT_ACCESS_RIGHTS,
];
const TOO_MANY: [ResultCode; 1] = [ResultCode::SIZE_LIMIT_EXCEEDED];

pub(super) struct Connected {
    ldap: LdapConnection,
    host: Host,
}

pub(super) enum Found {
    Nobody,
    One(Entry),
    Several,
}

impl Connected {
    pub(super) async fn to(endpoint: &Endpoint, as_store: bool) -> Result<Self> {
        Ok(Self {
            ldap: endpoint.connect(as_store).await?,
            host: endpoint.host.clone(),
        })
    }

    pub(super) async fn find(&mut self, search: &Search) -> Result<Found> {
        match self.ldap.search_async(search).await {
            Ok(entries) if entries.len() > 1 => Ok(Found::Several),
            Ok(mut entries) => Ok(entries.pop().map_or(Found::Nobody, Found::One)),
            Err(error) if has_code(&error, &TOO_MANY) => Ok(Found::Several),
            Err(error) if has_code(&error, &NO_ENTRY) => {
                tracing::info!(target: "saslkit::store", %error, "found no ldap_search_base");
                Ok(Found::Nobody)
            }
            Err(error) => Err(explain(&self.ldap, error)),
        }
    }

    /// An empty DN or password is never sent, and counts as wrong.
    pub(super) async fn bind(&mut self, dn: &str, password: Secret) -> Result<bool> {
        let result = self.ldap.rebind_simple_async(dn, password).await;
        self.is_bound(result)
    }

    pub(super) async fn sasl_bind(
        &mut self,
        security: &Security,
        tokens: &Tokens,
        password: Secret,
    ) -> Result<bool> {
        // Active Directory takes no bind through a security layer. The pool opens a new connection.
        if self.ldap.properties().ssf() > 0 {
            return Err(broken("it has another user's security layer"));
        }
        let Tokens { name, realm, .. } = tokens;
        let id = match name.contains('@') || realm.is_empty() {
            true => name.clone(),
            false => format!("{name}@{realm}"),
        };
        let client = security.client(&self.host, password_mechanisms());
        let client = client.user(id).password(password).build()?;
        match self.ldap.rebind_async(&client).await {
            // So OpenLDAP answers for a name that has no entry, which must not stand out.
            Err(error) if has_code(&error, &[ResultCode::OTHER]) => {
                tracing::info!(target: "saslkit::store", %error, "the SASL bind failed");
                Ok(false)
            }
            result => self.is_bound(result),
        }
    }

    /// Whom the last bind has proved. A server that names no DN may say `u:NAME`.
    pub(super) async fn own_dn(&mut self) -> Result<String> {
        let authzid = self.ldap.who_am_i_async().await;
        let authzid = authzid.map_err(|error| explain(&self.ldap, error))?;
        Ok(authzid.strip_prefix("dn:").unwrap_or(&authzid).into())
    }

    pub(super) async fn is_member(
        &mut self,
        group: Option<&Group>,
        tokens: &Tokens,
    ) -> Result<bool> {
        let dn = &tokens.dn;
        let answer = match group {
            None => return Ok(true),
            Some(_) if dn.is_empty() => Ok(false),
            Some(Group::Compare {
                dn: group,
                attribute,
            }) => {
                let group = group.expand(tokens);
                self.ldap
                    .compare_async(&group, attribute, dn.as_bytes())
                    .await
            }
            Some(Group::Search(query)) => match query.search(tokens) {
                Some(search) => self
                    .ldap
                    .search_async(&search)
                    .await
                    .map(|groups| !groups.is_empty()),
                None => Ok(false),
            },
        };
        match answer {
            Ok(true) => return Ok(true),
            Ok(false) => tracing::info!(target: "saslkit::store", ?dn, "not in the group"),
            Err(error) if has_code(&error, &TOO_MANY) => {
                tracing::warn!(target: "saslkit::store", ?dn, "several groups match; to allow that, raise ldap_size_limit");
            }
            Err(error) if has_code(&error, &NO_ENTRY) || has_code(&error, &NO_MEMBER) => {
                tracing::info!(target: "saslkit::store", ?dn, %error, "not in the group");
            }
            Err(error) => return Err(explain(&self.ldap, error)),
        }
        Ok(false)
    }

    fn is_bound(&self, result: Result<()>) -> Result<bool> {
        match result {
            Ok(()) => Ok(true),
            Err(error) if is_refusal(&error) || error.kind() == ErrorKind::NotAuthorized => {
                Ok(false)
            }
            Err(error) => Err(explain(&self.ldap, error)),
        }
    }
}

fn has_code(error: &Error, codes: &[ResultCode]) -> bool {
    code(error).is_some_and(|code| codes.contains(&code))
}
