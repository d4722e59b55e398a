//! What a verified token says.

use std::fmt;
use std::time::{Duration, SystemTime};

use serde_json::Value;

/// The claims of a token that has passed every check.
///
/// After a login, get them from [`Properties::extension`](sasl_core::Properties::extension). An
/// [`Admit`](sasl_core::query::Admit) callback finds them attached to its context.
#[derive(Clone)]
pub struct Claims {
    pub(crate) name: String,
    pub(crate) all: Value,
}

impl Claims {
    /// The value of the claim that names the user.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// A claim, if it is there and is a string.
    pub fn string(&self, claim: &str) -> Option<&str> {
        self.all[claim].as_str()
    }

    /// The strings of a claim that is a list, such as `groups`. A lone string is a list of one.
    pub fn strings(&self, claim: &str) -> impl Iterator<Item = &str> + use<'_> {
        let values = match &self.all[claim] {
            Value::Array(values) => values.as_slice(),
            value => std::slice::from_ref(value),
        };
        values.iter().filter_map(Value::as_str)
    }

    /// Whether `scope` or `scp` lists this scope.
    pub fn has_scope(&self, scope: &str) -> bool {
        let lists = self.strings("scope").chain(self.strings("scp"));
        lists
            .flat_map(str::split_ascii_whitespace)
            .any(|granted| granted == scope)
    }

    /// When the token expires, unless that is later than a [`SystemTime`] can be. A login outlives
    /// its token unless you close the connection then.
    pub fn expires_at(&self) -> Option<SystemTime> {
        let since_epoch = Duration::try_from_secs_f64(self.all["exp"].as_f64()?).ok()?;
        SystemTime::UNIX_EPOCH.checked_add(since_epoch)
    }

    /// All the claims, as a JSON object.
    pub fn to_json(&self) -> String {
        self.all.to_string()
    }
}

/// Other claims may be personal, so they stay out of logs.
impl fmt::Debug for Claims {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Claims")
            .field("name", &self.name)
            .finish_non_exhaustive()
    }
}
