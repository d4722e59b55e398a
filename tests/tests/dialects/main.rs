//! SCRAM and OAUTHBEARER as other protocols speak them. Hadoop's DIGEST-MD5 is in `digest_md5`.

mod kafka;
mod mongodb;
mod named_user;
#[cfg(feature = "sql")]
mod postgres;
#[cfg(feature = "peers")]
mod python_drivers;
mod saved_keys;
mod support;
