//! What a store keeps for a user.

mod digest;
mod encoding;
mod format;
#[cfg(feature = "hashes")]
mod hash;
mod hash_name;
mod scheme;
mod set;
mod stored;

#[cfg(feature = "hashes")]
pub use hash::PasswordHash;
pub use scheme::Scheme;
pub use set::Secrets;
pub use stored::StoredSecret;

/// An algorithm, and the amount of work that it is set to.
pub(crate) type Cost = (&'static str, u64);
