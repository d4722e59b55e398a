//! What a store keeps for a user.

mod digest;
mod encoding;
pub(crate) mod foreign;
mod format;
#[cfg(feature = "hashes")]
mod hash;
mod hash_name;
mod scheme;
mod set;
mod stored;

#[cfg(feature = "hashes")]
pub use hash::PasswordHash;
pub(crate) use hash_name::is_des_crypt;
pub(crate) use scheme::Cost;
pub use scheme::Scheme;
pub use set::Secrets;
pub use stored::StoredSecret;
