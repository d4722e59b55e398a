//! Rules on who gets in, and on what is revealed.

use saslkit::mechanism::Feature;
use saslkit::query::{Authorize, InsecureNonce};
use saslkit::{Builder, Client, ErrorKind};

use super::case::Case;
use crate::exchange::Exchange;
use crate::logs;

pub(super) fn the_right_secret_logs_in(case: &Case) {
    let open = case.open();
    assert!(open.client.need_step() && open.server.need_step());
    let exchange = open.run();
    assert_eq!(exchange.identity(), case.identity());
    assert!(!exchange.client.need_step() && !exchange.server.need_step());

    let (client, server) = (exchange.client.properties(), exchange.server.properties());
    assert_eq!(server.authcid(), case.identity());
    assert_eq!(client.is_server_verified(), case.has(Feature::Mutual));
    for side in [client, server] {
        assert_eq!(side.mechanism(), case.info.name());
        assert_eq!(side.service(), case.server.service());
        assert_eq!(
            side.channel_binding().is_some(),
            case.has(Feature::BindsChannel)
        );
        assert_eq!(side.ssf(), 0, "no layer for a caller that can't carry one");
    }
}

pub(super) fn a_wrong_secret_is_bad_credentials(case: &Case) {
    let Some(accounts) = &case.accounts else {
        return;
    };
    let exchange = case.open_with(&accounts.wrong, &case.server).run();
    assert_eq!(exchange.refusal(), ErrorKind::BadCredentials);
}

pub(super) fn an_unknown_user_looks_like_a_wrong_secret(case: &Case) {
    let Some(accounts) = &case.accounts else {
        return;
    };
    let seen_by = |client| {
        let exchange = case.open_with(client, &case.server).run();
        let lengths: Vec<usize> = exchange.challenges.iter().map(Vec::len).collect();
        (exchange.refusal(), lengths, exchange.responses.len())
    };
    assert_eq!(seen_by(&accounts.unknown), seen_by(&accounts.wrong));
}

pub(super) fn a_store_that_is_down_is_a_temporary_failure(case: &Case) {
    let Some(accounts) = &case.accounts else {
        return;
    };
    let exchange = case.open_with(&case.client, &accounts.down).run();
    assert_eq!(exchange.refusal(), ErrorKind::Temporary);
}

fn with_fixed_nonces(case: &Case, client: &Builder<Client>) -> Exchange {
    let client = client.clone().answer::<InsecureNonce>("client");
    case.open_with(
        &client,
        &case.server.clone().answer::<InsecureNonce>("server"),
    )
}

/// The message that carries the proof, as made from the right and from a wrong secret.
fn right_and_wrong_proof(case: &Case, wrong: &Builder<Client>) -> (Vec<u8>, Vec<u8>) {
    let [right, wrong] = [&case.client, wrong].map(|c| with_fixed_nonces(case, c).run().responses);
    let mut pairs = right.into_iter().zip(wrong);
    pairs.find(|(right, wrong)| right != wrong).unwrap()
}

/// Where in that message the proof lies.
fn difference(right: &[u8], wrong: &[u8]) -> std::ops::Range<usize> {
    assert_eq!(right.len(), wrong.len());
    let differs = |&at: &usize| right[at] != wrong[at];
    (0..right.len()).find(differs).unwrap()..(0..right.len()).rfind(differs).unwrap() + 1
}

pub(super) fn a_proof_right_only_at_its_start_is_refused(case: &Case) {
    let Some(accounts) = &case.accounts else {
        return;
    };
    let (right, wrong) = right_and_wrong_proof(case, &accounts.wrong);
    let proof = difference(&right, &wrong);
    for cut in [
        proof.start + 1,
        proof.start + proof.len() / 2,
        proof.end - 4,
        proof.end - 1,
    ] {
        let spliced = [&right[..cut], &wrong[cut..]].concat();
        let shortened = [&right[..cut], &right[proof.end..]].concat();
        for forged in [spliced, shortened] {
            let exchange = with_fixed_nonces(case, &case.client).run_altered(|_, message| {
                if *message == right {
                    message.clone_from(&forged);
                }
            });
            exchange.refusal();
        }
    }
}

pub(super) fn a_recorded_proof_is_refused_elsewhere(case: &Case) {
    let has_proof = case.accounts.is_some() || case.has(Feature::Mutual);
    if !has_proof || case.has(Feature::Plaintext) {
        return;
    }
    let mut responses = case.open().run().responses.into_iter();
    let mut server = case.open().server;
    let initial = responses
        .by_ref()
        .take(server.is_client_first().into())
        .next();
    let error = match server.start(initial.as_deref()) {
        // A Kerberos ticket is a proof already.
        Err(error) if case.accounts.is_none() => error,
        challenge => {
            let _challenge = challenge.unwrap();
            server.step(&responses.next().unwrap()).unwrap_err()
        }
    };
    assert_eq!(error.kind(), ErrorKind::BadCredentials);
}

pub(super) fn an_empty_authzid_is_none(case: &Case) {
    let exchange = case
        .open_with(&case.client.clone().authzid(""), &case.server)
        .run();
    assert_eq!(exchange.identity(), case.identity());
    assert_eq!(exchange.client.properties().authzid(), None);
    // The OAuth mechanisms have one field for both names.
    let expected = case.info.name().contains("OAUTH").then_some("ann");
    assert_eq!(exchange.server.properties().authzid(), expected);
}

pub(super) fn another_identity_needs_authorization(case: &Case) {
    let asking = |authzid| case.client.clone().authzid(authzid);
    if !case.has(Feature::Authzid) {
        let client = asking("boss").mechanisms(case.info.name()).build().unwrap();
        let error = client
            .session(&case.connection, [case.info.name()])
            .unwrap_err();
        assert!(
            error.to_string().contains("can't carry an authzid"),
            "{error}"
        );
        return;
    }
    let deputy = case
        .server
        .clone()
        .callback(|query: Authorize| Ok(query.user().name() == "ann" && query.authzid() == "boss"));

    assert_eq!(
        case.open_with(&asking("ann"), &case.server)
            .run()
            .identity(),
        Some("ann")
    );
    for (authzid, server) in [("boss", &case.server), ("root", &deputy)] {
        let exchange = case.open_with(&asking(authzid), server).run();
        assert_eq!(exchange.refusal(), ErrorKind::NotAuthorized);
    }

    let exchange = case.open_with(&asking("boss"), &deputy).run();
    assert_eq!(exchange.identity(), Some("boss"));
    assert_eq!(exchange.server.properties().authcid(), Some("ann"));
    assert_eq!(exchange.server.properties().authzid(), Some("boss"));

    if let Some(accounts) = &case.accounts {
        let exchange = case
            .open_with(&accounts.wrong.clone().authzid("boss"), &deputy)
            .run();
        assert_eq!(exchange.refusal(), ErrorKind::BadCredentials);
    }
}

pub(super) fn control_characters_in_a_name_stay_text(case: &Case) {
    if case.accounts.is_none() {
        return;
    }
    for name in [
        "a\r\nFORGED",
        "a\x1b[2JFORGED",
        "a\0FORGED",
        "a\u{2028}FORGED",
    ] {
        let (exchange, log) = logs::capture(|| {
            let mut done = false;
            case.open().run_altered(|_, message| {
                let text = String::from_utf8(message.clone()).unwrap();
                // In a challenge, `ann` could only be a part of a random nonce.
                let is_name = |&(at, _): &(usize, &str)| {
                    !text[..at].ends_with(|c: char| c.is_ascii_alphanumeric() || "+/<".contains(c))
                        && !text[at + 3..].starts_with(|c: char| c.is_ascii_alphanumeric())
                };
                if let Some((at, _)) = text.match_indices("ann").find(is_name).filter(|_| !done) {
                    *message = [&text[..at], name, &text[at + 3..]].concat().into();
                    done = true;
                }
            })
        });
        exchange.refusal();
        assert!(log.contains("login failed"), "{log}");
        let printed = format!(
            "{log}{}{:?}",
            exchange.server.error().unwrap(),
            exchange.server
        );
        assert!(
            !printed.contains(['\r', '\x1b', '\0', '\u{2028}']),
            "{printed:?}"
        );
        assert!(!printed.contains("\nFORGED"), "{printed:?}");
    }
}

pub(super) fn no_secret_is_printed(case: &Case) {
    let Some(accounts) = &case.accounts else {
        return;
    };
    let (right, wrong) = right_and_wrong_proof(case, &accounts.wrong);
    let proof = difference(&right, &wrong);

    let (mut printed, log) = logs::capture(|| {
        let mut printed = format!("{:?}{:?}", case.client, case.server);
        for client in [&case.client, &accounts.wrong] {
            let open = with_fixed_nonces(case, client);
            printed += &format!("{:?}{:?}", client.clone().build(), open.client);
            let done = open.run();
            printed += &format!("{:?}{:?}", done.client, done.server);
        }
        printed
    });
    assert!(
        log.contains("login succeeded") && log.contains("C: "),
        "{log}"
    );
    printed += &log;
    for secret in [
        accounts.secret.as_bytes(),
        &right[proof.clone()],
        &wrong[proof],
    ] {
        let as_numbers = format!("{secret:?}");
        assert!(
            !printed.contains(str::from_utf8(secret).unwrap()),
            "{printed}"
        );
        assert!(
            !printed.contains(as_numbers.trim_matches(['[', ']'])),
            "{printed}"
        );
    }
}
