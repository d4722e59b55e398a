//! A bind that never ends is reported once, with its true cause.

use std::time::Duration;

use saslkit::ldap;
use saslkit::oauth::{Denial, Verdict, VerifyToken};
use saslkit::query::VerifyPassword;
use saslkit_test_support::logs::{assert_one_failure, capture};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::support::ber::*;
use crate::support::scripted_client::{ANN, confidential, notice, script, summary};
use crate::support::server;

#[test]
fn a_wrong_token_is_reported_however_the_client_leaves() {
    let server = server().callback(|query: VerifyToken| {
        Ok(match *query.token() == "right".into() {
            true => Verdict::accept("ann"),
            false => Verdict::deny(Denial::invalid_token()),
        })
    });
    let server = server.build().unwrap();
    let bearer = |token| {
        sasl(
            "OAUTHBEARER",
            Some(&format!("n,,\x01auth=Bearer {token}\x01\x01")),
        )
    };
    ldap::accept(script(vec![bearer("right")]), &server, &confidential()).unwrap();

    let (close, unbind) = (vec![], vec![value(0x42, "")]);
    for end in [
        close,
        unbind,
        vec![sasl("", None)],
        vec![sasl("OAUTHBEARER", Some("\x01"))],
    ] {
        let script = script([vec![bearer("wrong")], end].concat());
        let (result, log) = capture(|| ldap::accept(script, &server, &confidential()));
        let error = result.unwrap_err();
        assert!(error.to_string().contains("invalid_token"), "{error}");
        assert_one_failure(&log, "kind=BadCredentials");
    }
}

#[test]
fn a_bind_that_runs_out_of_time_is_reported_and_the_client_is_told() {
    let stuck = |_: VerifyPassword| std::future::pending();
    let server = server().async_callback(stuck).build().unwrap();
    let options = confidential().total_timeout(Duration::from_millis(500));
    let mut runtime = tokio::runtime::Builder::new_current_thread();
    let runtime = runtime.enable_all().build().unwrap();
    for (request, cause) in [
        (sasl("CRAM-MD5", None), "timed out"),
        (sasl("PLAIN", ANN), "timed out"),
        (simple("ann", "pencil"), "abandoned"),
    ] {
        let (heard, log) = capture(|| {
            runtime.block_on(async {
                let (mut peer, ours) = tokio::io::duplex(4096);
                peer.write_all(&message(1, request)).await.unwrap();
                let error = ldap::accept_async(ours, &server, &options)
                    .await
                    .unwrap_err();
                assert!(error.to_string().contains("timed out"), "{error}");
                let mut heard = Vec::new();
                peer.read_to_end(&mut heard).await.unwrap();
                heard
            })
        });
        assert_one_failure(&log, cause);
        assert_eq!(summary(&heard).last(), Some(&notice(11)));
    }
}
