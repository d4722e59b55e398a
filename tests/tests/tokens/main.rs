//! The verifier of JSON Web Tokens, with keys and tokens from PyJWT.
#![cfg(feature = "peers")]

mod claims;
mod https;
mod key_file;
mod signatures;
mod support;
