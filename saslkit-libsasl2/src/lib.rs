//! `libsasl2.so.2` on saslkit, for programs that were built against Cyrus SASL's headers.
//! `scripts/build-libsasl2` links it, and `docs/libsasl2.md` is its manual.
//!
//! | Module | Does |
//! | --- | --- |
//! | `exports` | the C functions: check and convert pointers, catch panics, call down |
//! | `callbacks` | safe wrappers round the application's function pointers and plug-ins |
//! | `connection` | Cyrus's rules for names, flags, prompts and codes, on saslkit's sessions |
//! | `library` | what `init` sets up and `done` takes down |
//! | `backend` | the stores and servers that a set of options calls for |
//!
//! A callback may call back into the library, so no lock is held while one runs.

#![cfg(target_os = "linux")]

#[allow(unsafe_code)]
pub mod abi;
mod backend;
#[allow(unsafe_code)]
mod callbacks;
mod code;
mod connection;
#[allow(unsafe_code)]
mod exports;
mod library;
mod log;
mod mechanisms;
mod options;
mod props;
#[allow(unsafe_code)]
mod system;
mod tools;

use std::sync::{Mutex, MutexGuard, PoisonError};

/// Puts this build's folder into its dependency file, by which the tests find their own archive
/// among those of other builds, such as the fuzzer's.
const _: &str = env!("OUT_DIR");

/// Takes a lock even after a panic under it. That call has failed, and the application must still
/// be able to read the error and to dispose of the connection.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
