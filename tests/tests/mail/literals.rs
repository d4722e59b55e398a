//! IMAP literals that don't wait for the server's prompt (RFC 7888).

use saslkit::{ErrorKind, ServerOptions};

use crate::support::Protocol::Imap;
use crate::support::assert_fails;
use crate::support::server::{play, play_with};

#[test]
fn login_takes_them_alone_or_with_others() {
    for command in [
        "{3+}\nC: ann {6+}\nC: pencil",
        "ann {6+}\nC: pencil",
        "{3}\nS: + Go on\nC: ann {6+}\nC: pencil",
    ] {
        let transcript = format!("C: a LOGIN {command}\nS: a OK Logged in");
        let login = play(Imap, Imap.server(), &transcript).unwrap();
        assert_eq!(login.identity(), Some("ann"));
    }
    let wrong =
        "C: a LOGIN ann {6+}\nC: crayon\nS: a NO [AUTHENTICATIONFAILED] Authentication failed";
    assert_fails(
        play(Imap, Imap.server(), wrong),
        ErrorKind::BadCredentials,
        "",
    );
}

#[test]
fn the_literal_of_a_refused_command_is_not_run() {
    for (command, reply) in [
        (
            "a APPEND x",
            "a BAD Unknown command, or one that needs a login",
        ),
        ("a NOOP", "a BAD This command takes no arguments"),
        ("a LOGIN ann x", "a BAD LOGIN takes a name and a password"),
        ("a AUTHENTICATE PLAIN", "a BAD Malformed message"),
        ("+", "* BAD A command starts with a tag"),
    ] {
        let transcript = format!(
            "C: {command} {{20+}}
            S: {reply}
            C: b LOGIN ann pencil
            C: x {{20+}}
            C: c LOGIN ann pencil
            C:
            C: d NOOP
            S: d OK Done"
        );
        play(Imap, Imap.server(), &transcript).unwrap_err();
    }
}

#[test]
fn a_password_sent_in_the_clear_is_skipped() {
    let transcript = "C: a LOGIN ann {6+}
        S: a NO [PRIVACYREQUIRED] LOGIN is disabled on this connection
        C: pencil
        C: b NOOP
        S: b OK Done";
    play_with(Imap, Imap.server(), &ServerOptions::new(), transcript).unwrap_err();
}

#[test]
fn a_literal_too_long_to_skip_ends_the_connection() {
    for len in ["65537", "99999999999999999999999"] {
        let transcript = format!("C: a LOGIN ann {{{len}+}}\nS: * BYE Line too long\nC: b NOOP");
        assert_fails(
            play(Imap, Imap.server(), &transcript),
            ErrorKind::Protocol,
            "65536",
        );
    }
}
