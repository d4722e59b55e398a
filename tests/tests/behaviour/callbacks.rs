//! Values, closures and async closures, under blocking and async callers.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, mpsc};
use std::{io, thread};

use saslkit::query::{Canonicalize, Password, VerifyPassword};
use saslkit::{Builder, Connection, Error, ErrorKind, Server};
use saslkit_test_support::exchange::Exchange;

use crate::parties::{HOST, PASSWORD, ann, server};

const TLS: Connection = Connection::tls();

fn bare() -> Builder<Server> {
    saslkit::server("imap", HOST)
}

fn awaiting_server() -> Server {
    let known = Arc::new(tokio::sync::Mutex::new("pw"));
    let check = async move |query: VerifyPassword| {
        tokio::task::yield_now().await;
        Ok(query.matches(&(*known.lock().await).into()))
    };
    bare().async_callback(check).build().unwrap()
}

#[tokio::test]
async fn an_async_callback_is_awaited_in_a_spawned_task() {
    for (message, success) in [("\0ann\0pw", true), ("\0ann\0px", false)] {
        let mut session = awaiting_server().session(&TLS, "PLAIN").unwrap();
        let login = async move { session.start_async(Some(message.as_bytes())).await.is_ok() };
        assert_eq!(tokio::spawn(login).await.unwrap(), success);
    }
}

#[test]
fn a_blocking_step_with_an_async_callback_is_misuse() {
    let mut session = awaiting_server().session(&TLS, "PLAIN").unwrap();
    let error = session.start(Some(b"\0ann\0pw")).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Misuse);
    assert!(error.to_string().contains("_async"), "{error}");
}

#[tokio::test]
async fn a_step_dropped_while_it_waits_fails_the_session() {
    let mut session = awaiting_server().session(&TLS, "PLAIN").unwrap();
    tokio::select! {
        biased;
        _ = session.start_async(Some(b"\0ann\0pw")) => panic!("the callback must wait"),
        () = async {} => {}
    }
    assert_eq!(session.error().unwrap().kind(), ErrorKind::Aborted);
    assert!(session.step_async(b"\0ann\0pw").await.is_err());
    assert_eq!(session.properties().identity(), None);
}

#[tokio::test]
async fn a_blocking_callback_leaves_the_async_thread_free() {
    let (release, wait) = mpsc::channel();
    let wait = Mutex::new(wait);
    let server =
        bare().blocking_callback(move |_: VerifyPassword| Ok(wait.lock().unwrap().recv()?));
    let mut session = server.build().unwrap().session(&TLS, "PLAIN").unwrap();
    // On this runtime's only thread, the second future runs only if the first gives way.
    let (step, ()) = tokio::join!(session.start_async(Some(b"\0ann\0pw")), async {
        release.send(true).unwrap();
    });
    assert!(step.is_ok());
}

#[test]
fn a_blocking_callback_runs_in_place_for_a_blocking_caller() {
    let here = thread::current().id();
    let server =
        bare().blocking_callback(move |_: VerifyPassword| Ok(thread::current().id() == here));
    assert!(
        server
            .build()
            .unwrap()
            .verify_password(&TLS, "ann", "pw")
            .is_ok()
    );
}

#[tokio::test]
async fn a_blocking_callback_that_panics_is_a_temporary_failure() {
    let server = bare().blocking_callback(|_: VerifyPassword| panic!("on purpose"));
    let server = server.build().unwrap();
    let error = server
        .verify_password_async(&TLS, "ann", "pw")
        .await
        .unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Temporary);
}

#[test]
fn a_callbacks_error_is_temporary_and_can_be_found() {
    let server = bare().callback(|_: VerifyPassword| Err(io::Error::other("disk on fire").into()));
    let error = server
        .build()
        .unwrap()
        .verify_password(&TLS, "ann", "pw")
        .unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Temporary);
    assert_eq!(
        error.find_cause::<io::Error>().unwrap().to_string(),
        "disk on fire"
    );
    assert!(!error.kind().peer_text().contains("disk"));
}

#[test]
fn a_callback_may_refuse_but_not_blame_the_peer_for_its_own_data() {
    for (returned, reported) in [
        (ErrorKind::NotAuthorized, ErrorKind::NotAuthorized),
        (ErrorKind::Malformed, ErrorKind::Temporary),
    ] {
        let server =
            bare().callback(move |_: VerifyPassword| Err(Error::new(returned, "no").into()));
        let error = server
            .build()
            .unwrap()
            .verify_password(&TLS, "ann", "pw")
            .unwrap_err();
        assert_eq!(error.kind(), reported);
    }
}

#[test]
fn a_password_is_asked_for_only_when_the_mechanism_needs_it() {
    let prompts = Arc::new(AtomicUsize::new(0));
    let counter = Arc::clone(&prompts);
    let client = ann().callback(move |_: Password| {
        counter.fetch_add(1, Ordering::Relaxed);
        Ok(PASSWORD.into())
    });
    let (client, server) = (client.build().unwrap(), server().build().unwrap());

    let certified = TLS.with_external_identity("CN=ann");
    assert_eq!(
        Exchange::open(&client, &server, &certified)
            .run()
            .identity(),
        Some("CN=ann")
    );
    assert_eq!(prompts.load(Ordering::Relaxed), 0);
    assert_eq!(
        Exchange::open(&client, &server, &TLS).run().identity(),
        Some("ann")
    );
    assert_eq!(prompts.load(Ordering::Relaxed), 1);
}

#[test]
fn the_canonical_name_is_looked_up_and_reported() {
    let server = server().callback(|query: Canonicalize| Ok(query.user().name().to_lowercase()));
    let client = ann().user("ANN").authzid("Ann").build().unwrap();
    let exchange = Exchange::open(&client, &server.build().unwrap(), &TLS).run();
    assert_eq!(exchange.identity(), Some("ann"));
}

#[test]
fn an_error_survives_a_trip_through_io_error() {
    let wrapped = io::Error::from(Error::bad_credentials("wrong password"));
    assert_eq!(wrapped.kind(), io::ErrorKind::PermissionDenied);
    assert_eq!(Error::from(wrapped).kind(), ErrorKind::BadCredentials);

    let timeout = Error::from(io::Error::from(io::ErrorKind::TimedOut));
    assert_eq!(io::Error::from(timeout).kind(), io::ErrorKind::TimedOut);
}
