//! The throttle, as logins meet it. Its delays here are an hour, so a login that is not over at its
//! first poll is one that was made to wait.

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use saslkit::query::VerifyPassword;
use saslkit::{Builder, Connection, ErrorKind, Result, Server, Throttle, Throttled};

use crate::parties::HOST;

const HOUR: Duration = Duration::from_secs(3600);

fn throttle(per_account: u32, per_address: u32) -> Throttle {
    Throttle::new()
        .free_failures(per_account, per_address)
        .delays(HOUR, HOUR)
        .forget_after(HOUR)
}

fn builder(throttle: Throttle) -> Builder<Server> {
    saslkit::server("imap", HOST)
        .realm("here")
        .throttle(throttle)
        .callback(|query: VerifyPassword| {
            Ok(query.user().name() != "nobody" && query.matches(&"right".into()))
        })
}

fn from(ip: &str) -> Connection {
    let peer = (ip.parse::<std::net::IpAddr>().unwrap(), 999).into();
    Connection::tls().with_addresses(([192, 0, 2, 200], 143).into(), peer)
}

fn poll<T>(future: impl Future<Output = T>) -> Poll<T> {
    pin!(future).poll(&mut Context::from_waker(Waker::noop()))
}

fn attempt(server: &Server, ip: &str, name: &str, password: &str) -> Poll<Result<()>> {
    poll(server.verify_password_async(&from(ip), name, password)).map_ok(drop)
}

#[derive(Debug, PartialEq)]
enum Seen {
    In,
    Out,
    Waits,
    TurnedAway,
}

fn login(server: &Server, ip: &str, name: &str, password: &str) -> Seen {
    match attempt(server, ip, name, password) {
        Poll::Pending => Seen::Waits,
        Poll::Ready(Ok(())) => Seen::In,
        Poll::Ready(Err(error)) if error.find_cause::<Throttled>().is_some() => {
            assert_eq!(error.kind(), ErrorKind::Temporary);
            Seen::TurnedAway
        }
        Poll::Ready(Err(_)) => Seen::Out,
    }
}

/// Two keys share a counter once in 65,536 runs, so a control tries two.
fn either_is_in(server: &Server, tries: [(&str, &str); 2]) -> bool {
    tries
        .iter()
        .any(|(ip, name)| login(server, ip, name, "right") == Seen::In)
}

#[test]
fn an_account_is_slowed_from_everywhere_whether_it_exists_or_not() {
    for name in ["ann", "nobody"] {
        let server = builder(throttle(2, 99)).build().unwrap();
        assert_eq!(login(&server, "192.0.2.1", name, "wrong"), Seen::Out);
        assert_eq!(login(&server, "192.0.2.2", name, "wrong"), Seen::Out);
        assert_eq!(login(&server, "192.0.2.3", name, "right"), Seen::Waits);
        assert!(either_is_in(
            &server,
            [("192.0.2.1", "bob"), ("192.0.2.1", "cy")]
        ));
    }
}

#[test]
fn every_spelling_counts_against_the_same_account() {
    let server = builder(throttle(4, 99)).build().unwrap();
    for name in ["ANN", "ann@here", " ann ", "\u{ff41}nn"] {
        assert_eq!(login(&server, "192.0.2.1", name, "wrong"), Seen::Out);
    }
    assert_eq!(login(&server, "192.0.2.1", "ann", "wrong"), Seen::Waits);
}

#[test]
fn no_flood_of_guesses_turns_an_account_away() {
    let server = builder(throttle(1, 1)).build().unwrap();
    for host in 0..=255 {
        for _ in 0..5 {
            login(&server, &format!("198.51.100.{host}"), "ann", "wrong");
        }
    }
    assert_eq!(login(&server, "192.0.2.1", "ann", "right"), Seen::Waits);
}

#[test]
fn an_address_is_slowed_for_every_name_and_then_turned_away() {
    let server = builder(throttle(99, 2)).build().unwrap();
    assert_eq!(login(&server, "192.0.2.1", "ann", "wrong"), Seen::Out);
    assert_eq!(login(&server, "192.0.2.1", "mine", "right"), Seen::In);
    assert_eq!(
        login(&server, "::ffff:192.0.2.1", "bob", "wrong"),
        Seen::Out
    );
    let next = ["right", "wrong", "right"].map(|it| login(&server, "192.0.2.1", "cy", it));
    assert_eq!(next, [Seen::Waits, Seen::Waits, Seen::TurnedAway]);
    assert!(either_is_in(
        &server,
        [("192.0.2.2", "cy"), ("192.0.2.3", "cy")]
    ));
}

#[test]
fn an_exempt_address_counts_only_against_the_account() {
    let server = builder(throttle(2, 1).exempt(|ip| ip.is_loopback()))
        .build()
        .unwrap();
    for _ in 0..2 {
        assert_eq!(login(&server, "127.0.0.1", "ann", "wrong"), Seen::Out);
    }
    assert!(either_is_in(
        &server,
        [("127.0.0.1", "bob"), ("127.0.0.1", "cy")]
    ));
    assert_eq!(login(&server, "127.0.0.1", "ann", "right"), Seen::Waits);
}

#[test]
fn the_wait_comes_before_the_secret_is_tried() {
    let tried = Arc::new(AtomicUsize::new(0));
    let counter = Arc::clone(&tried);
    let server = builder(throttle(1, 99)).callback(move |_: VerifyPassword| {
        counter.fetch_add(1, Ordering::Relaxed);
        Ok(false)
    });
    let server = server.build().unwrap();
    let seen = [(); 2].map(|()| login(&server, "192.0.2.1", "ann", "wrong"));
    assert_eq!(
        (seen, tried.load(Ordering::Relaxed)),
        ([Seen::Out, Seen::Waits], 1)
    );
}

#[test]
fn sessions_opened_before_the_failures_get_no_free_guess() {
    let server = builder(throttle(1, 99)).build().unwrap();
    let mut early = server.session(&from("192.0.2.1"), "LOGIN").unwrap();
    assert!(early.start(Some(b"ann")).is_ok());
    assert_eq!(login(&server, "192.0.2.2", "ann", "wrong"), Seen::Out);
    assert!(poll(early.step_async(b"right")).is_pending());
}

#[test]
fn a_guess_that_was_being_checked_meanwhile_waits_for_its_verdict() {
    for right in [true, false] {
        let shared = throttle(1, 99);
        let other = builder(shared.clone()).build().unwrap();
        let server = builder(shared).callback(move |_: VerifyPassword| {
            assert_eq!(login(&other, "192.0.2.2", "ann", "wrong"), Seen::Out);
            Ok(right)
        });
        let server = server.build().unwrap();
        let mut session = server.session(&from("192.0.2.1"), "PLAIN").unwrap();
        assert!(poll(session.start_async(Some(b"\0ann\0guess"))).is_pending());
    }
}

#[test]
fn a_store_that_is_down_is_held_against_nobody() {
    let server = builder(throttle(1, 1)).callback(|_: VerifyPassword| Err("down".into()));
    let server = server.build().unwrap();
    assert_eq!(
        [(); 3].map(|()| login(&server, "192.0.2.1", "ann", "right")),
        [const { Seen::Out }; 3]
    );
}

#[tokio::test]
async fn an_async_login_goes_on_after_its_wait() {
    let short = Duration::from_millis(20);
    let server = builder(throttle(1, 1).delays(short, short))
        .build()
        .unwrap();
    assert_eq!(login(&server, "192.0.2.1", "ann", "wrong"), Seen::Out);
    let login = server
        .verify_password_async(&from("192.0.2.1"), "ann", "right")
        .await;
    assert_eq!(login.unwrap().account(), Some("ann"));
}
