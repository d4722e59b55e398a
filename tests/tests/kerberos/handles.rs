//! Credential handles to and from C.
#![allow(unsafe_code)]

use std::ffi::c_void;
use std::mem::ManuallyDrop;
use std::ptr::null_mut;

use libgssapi::credential::Cred;
use saslkit::ErrorKind;
use saslkit::gssapi::{Credentials, Keytab, UseKeytab};
use saslkit_test_support::peers::ADMIN;

use crate::support::*;

const ACCEPT: i32 = 2;

unsafe extern "C" {
    fn gss_acquire_cred(
        minor: &mut u32,
        name: *mut c_void,
        lifetime: u32,
        mechs: *mut c_void,
        usage: i32,
        cred: &mut *mut c_void,
        actual_mechs: *mut c_void,
        actual_lifetime: *mut u32,
    ) -> u32;
}

/// Lends a handle on the default keytab, as a C server would acquire it, and then releases it.
fn with_acceptor_handle<T>(call: impl FnOnce(*mut c_void) -> T) -> T {
    let (mut handle, none) = (null_mut(), null_mut());
    // SAFETY: the name, the mechanisms and the last two outputs are optional.
    let major =
        unsafe { gss_acquire_cred(&mut 0, none, 0, none, ACCEPT, &mut handle, none, null_mut()) };
    assert_eq!(major, 0);
    // SAFETY: the handle is live, and nothing else releases it.
    let _owner = unsafe { Cred::from_c(handle.cast()) };
    call(handle)
}

#[test]
fn a_clients_handle_is_copied() {
    in_realm(|_| {
        let handle = Credentials::password(ADMIN.name, ADMIN.password)
            .to_gss_cred()
            .unwrap();
        // SAFETY: the handle is live, and the wrapper never releases it.
        let foreign = ManuallyDrop::new(unsafe { Cred::from_c(handle.as_ptr().cast()) });
        assert_eq!(foreign.name().unwrap().to_string(), "admin@EXAMPLE.ORG");

        // SAFETY: the handle is live.
        let copy = unsafe { Credentials::from_gss_cred(handle.as_ptr()) }.unwrap();
        drop(handle);
        for mechanism in MECHANISMS {
            let login = log_in(mechanism, client_with("imap", copy.clone()), server("imap"));
            assert_eq!(login.identity(), Some("admin"));
        }
    });
}

#[test]
fn a_servers_handle_is_copied_and_serves_only_its_own_service() {
    in_realm(|_| {
        // SAFETY: the handle is live.
        let keytab = with_acceptor_handle(|handle| unsafe { Keytab::from_gss_cred(handle) });
        let server = server("imap").answer::<UseKeytab>(keytab.unwrap());
        for mechanism in MECHANISMS {
            assert_eq!(
                log_in(mechanism, client("imap"), server.clone()).identity(),
                Some("ann")
            );
            let other_service = log_in(mechanism, client("smtp"), server.clone());
            assert_eq!(other_service.refusal(), ErrorKind::BadCredentials);
        }
    });
}

#[test]
fn a_servers_handle_is_no_clients() {
    in_realm(|_| {
        // SAFETY: the handle is live.
        let result = with_acceptor_handle(|handle| unsafe { Credentials::from_gss_cred(handle) });
        assert_eq!(result.unwrap_err().kind(), ErrorKind::NoCredentials);
    });
}

#[test]
fn a_null_handle_means_the_defaults() {
    in_realm(|_| {
        // SAFETY: null is allowed.
        let (credentials, keytab) = unsafe {
            (
                Credentials::from_gss_cred(null_mut()),
                Keytab::from_gss_cred(null_mut()),
            )
        };
        let server = server("imap").answer::<UseKeytab>(keytab.unwrap());
        let login = log_in("GSSAPI", client_with("imap", credentials.unwrap()), server);
        assert_eq!(login.identity(), Some("ann"));
    });
}
