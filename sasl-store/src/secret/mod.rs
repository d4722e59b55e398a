//! What a store keeps for a user.

mod format;
mod scheme;
mod set;
mod stored;

pub use scheme::Scheme;
pub use set::Secrets;
pub(crate) use stored::Cost;
pub use stored::StoredSecret;
