//! `swaks` sends mail to the example of an SMTP server.

#[expect(dead_code, reason = "the example's `main` reads its arguments")]
#[path = "../../../saslkit/examples/smtp_server.rs"]
mod example;

use saslkit_test_support::peers::{Output, Run, program};
use saslkit_test_support::pki::Ca;

use self::example::Mail;
use crate::support::{Serving, server_tls};

/// The run of `swaks`, and the mail that arrived.
fn swaks(recipient: &str, arguments: &[&str]) -> (Output, Vec<Mail>) {
    let options = example::options().starttls(server_tls(&Ca::new()));
    let serving = Serving::start(move |stream| {
        let (server, mut delivered) = (example::server().unwrap(), Vec::new());
        example::serve(stream, &server, options, |mail| delivered.push(mail)).unwrap();
        delivered
    });
    let output = program("swaks", "swaks")
        .args(["--server", &format!("127.0.0.1:{}", serving.port)])
        .args(["--helo", "client.test", "--from", "me@client.test"])
        .args(["--to", recipient, "--body", ".dotted"])
        .args(arguments)
        .run();
    (output, serving.outcome())
}

#[test]
fn a_stranger_may_send_to_this_host_only() {
    for arguments in [&[][..], &["--tls"]] {
        let (output, delivered) = swaks("bob@localhost", arguments);
        let [mail] = &delivered[..] else {
            panic!("{output}")
        };
        assert_eq!(
            (&*mail.client, &*mail.sender),
            ("client.test", "me@client.test")
        );
        assert_eq!(mail.account, None);
        assert!(String::from_utf8_lossy(&mail.text).contains("\r\n.dotted\r\n"));
        assert!(output.contains("220 localhost ESMTP example") && output.contains("250-8BITMIME"));

        let (output, delivered) = swaks("bob@example.org", arguments);
        assert!(
            delivered.is_empty() && output.contains("550 5.7.1"),
            "{output}"
        );
    }
}

#[test]
fn a_user_may_send_anywhere_with_the_right_password() {
    for how in [
        &["--auth"][..],
        &["--auth", "CRAM-MD5"],
        &["--tls", "--auth", "PLAIN"],
    ] {
        let send = |password| {
            let credentials = ["--auth-user", "ann", "--auth-password", password];
            swaks("bob@example.org", &[how, &credentials].concat())
        };
        let (output, delivered) = send("pencil");
        let [mail] = &delivered[..] else {
            panic!("{output}")
        };
        assert_eq!(mail.account.as_deref(), Some("ann"));
        assert_eq!(mail.recipients, ["bob@example.org"]);

        let (output, delivered) = send("crayon");
        assert!(
            delivered.is_empty() && output.contains("535 5.7.8"),
            "{output}"
        );
    }
}
