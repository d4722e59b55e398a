//! The settings that every session of a client or a server shares.

use crate::callback::Callbacks;
use crate::limits::Limits;
use crate::policy::Policy;
use crate::secret::Secret;

#[derive(Clone, Default)]
pub(crate) struct Config {
    pub(crate) service: String,
    pub(crate) host: String,
    pub(crate) aliases: Vec<String>,
    pub(crate) realm: Option<String>,
    pub(crate) instance_key: Secret,
    pub(crate) policy: Policy,
    pub(crate) limits: Limits,
    pub(crate) callbacks: Callbacks,
    /// What every login would otherwise have to look up in `callbacks`.
    pub(crate) has_canonicalize: bool,
    pub(crate) has_insecure_nonce: bool,
}
