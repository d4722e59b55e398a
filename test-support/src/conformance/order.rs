//! Rules on the order and the size of messages.

use saslkit::mechanism::Feature;
use saslkit::{Error, ErrorKind, Limits, ServerStep};

use super::case::Case;

pub(super) fn success_before_the_end_is_not_believed(case: &Case) {
    let messages = case.open().run().responses.len();
    for sent in 0..messages {
        for data in [None, Some(&b""[..])] {
            let mut exchange = case.open();
            let (client, server) = (&mut exchange.client, &mut exchange.server);
            let mut step = server.start(None).unwrap();
            for _ in 0..sent {
                step = server
                    .step(&client.step(step.data().unwrap()).unwrap())
                    .unwrap();
            }
            let error = client.finish(data).unwrap_err();
            assert_eq!(
                error.kind(),
                ErrorKind::ServerNotVerified,
                "after {sent} messages"
            );
            assert!(!client.is_success() && !client.properties().is_server_verified());
        }
    }
}

pub(super) fn the_servers_proof_may_come_either_way(case: &Case) {
    let as_challenge = case.open().run();
    let connection = case.connection.clone().with_success_data();
    let with_success = case.open_on(&connection, &case.client, &case.server).run();
    assert_eq!(with_success.identity(), as_challenge.identity());
    assert_eq!(with_success.challenges.len(), as_challenge.challenges.len());
    if case.has(Feature::Mutual) && case.accounts.is_some() {
        assert_eq!(as_challenge.responses.last().unwrap(), b"");
        assert_eq!(
            with_success.responses.len() + 1,
            as_challenge.responses.len()
        );
    }
}

pub(super) fn a_wrong_proof_from_the_server_is_refused(case: &Case) {
    if !case.has(Feature::Mutual) {
        return;
    }
    for connection in [
        case.connection.clone(),
        case.connection.clone().with_success_data(),
    ] {
        let open = || case.open_on(&connection, &case.client, &case.server);
        let honest = open().run();
        let last_challenge =
            2 * honest.challenges.len() - 1 - usize::from(case.has(Feature::ServerFirst));
        let exchange = open().run_altered(|index, message| {
            if index == last_challenge {
                let at = message.len() - 6;
                message[at] = if message[at] == b'0' { b'1' } else { b'0' };
            }
        });
        assert!(!exchange.client.is_success());
        let error = exchange.client.error().unwrap();
        assert_eq!(error.kind(), ErrorKind::ServerNotVerified);
    }
}

pub(super) fn an_empty_initial_response_is_not_an_absent_one(case: &Case) {
    let absent = case.open().server.start(None).unwrap();
    let ServerStep::Challenge(challenge) = absent else {
        panic!("success without a word from the client");
    };
    assert_eq!(challenge.is_empty(), !case.has(Feature::ServerFirst));

    let needs_no_data = case.has(Feature::Anonymous) || case.has(Feature::External);
    match case.open().server.start(Some(b"")) {
        Ok(ServerStep::Success(_)) => assert!(needs_no_data),
        // DIGEST-MD5 answers any attempt at subsequent authentication with its challenge.
        Ok(step) => assert!(case.has(Feature::OptionalInitialResponse) && step.data() != Some(b"")),
        Err(_) => assert!(!needs_no_data),
    }
}

pub(super) fn a_step_after_the_end_changes_nothing(case: &Case) {
    let mut cancelled = case.open();
    cancelled
        .client
        .fail(Error::new(ErrorKind::Aborted, "cancelled"));
    cancelled
        .server
        .fail(Error::new(ErrorKind::Aborted, "cancelled"));
    let mut ended = vec![case.open().run(), cancelled];
    ended.extend(
        case.accounts
            .iter()
            .map(|a| case.open_with(&a.wrong, &case.server).run()),
    );

    let replayed = [
        ended[0].responses.clone(),
        ended[0].challenges.clone(),
        vec![vec![]],
    ]
    .concat();
    for mut exchange in ended {
        let before = format!("{exchange:?}");
        let (client, server) = (&mut exchange.client, &mut exchange.server);
        for message in &replayed {
            let errors = [
                server.start(Some(message)).err(),
                server.step(message).err(),
                client.start().err(),
                client.step(message).err(),
                client.finish(None).err(),
            ];
            assert_eq!(
                errors.map(|e| e.map(|e| e.kind())),
                [Some(ErrorKind::Misuse); 5]
            );
        }
        client.fail(Error::malformed("late"));
        server.fail(Error::malformed("late"));
        assert_eq!(format!("{exchange:?}"), before);
    }
}

pub(super) fn a_dropped_step_fails_the_session(case: &Case) {
    let mut exchange = case.open();
    drop(exchange.server.start_async(None));
    drop(exchange.client.step_async(b""));
    assert_eq!(exchange.client.error().unwrap().kind(), ErrorKind::Aborted);
    assert_eq!(exchange.run().refusal(), ErrorKind::Aborted);
}

pub(super) fn an_oversized_message_is_refused(case: &Case) {
    let huge = vec![b'a'; Limits::new().message_len() + 1];
    let mut exchange = case.open();
    let _challenge = exchange.server.start(None).unwrap();
    for error in [
        exchange.server.step(&huge).unwrap_err(),
        exchange.client.step(&huge).unwrap_err(),
    ] {
        assert_eq!(error.kind(), ErrorKind::Malformed);
        assert!(error.to_string().contains("the limit is 131072"), "{error}");
    }
}

pub(super) fn no_order_of_calls_panics(case: &Case) {
    let mut random = fastrand::Rng::with_seed(4422);
    for _ in 0..40 {
        let mut exchange = case.open();
        let (client, server) = (&mut exchange.client, &mut exchange.server);
        let mut said = vec![Vec::new()];
        for _ in 0..8 {
            // Mostly the newest message, so that exchanges get some way in.
            let index = random.usize(..2 * said.len()).min(said.len() - 1);
            let message = said[index].clone();
            let optional = random.bool().then_some(&message[..]);
            let open = [client.need_step(), server.need_step()];
            let data = |step: ServerStep| step.data().map(<[u8]>::to_vec);
            let (side, result) = match random.u8(..5) {
                0 => (0, client.start().map(|sent| sent.map(|m| m.to_vec()))),
                1 => (0, client.step(&message).map(|sent| Some(sent.to_vec()))),
                2 => (0, client.finish(optional).map(|()| None)),
                3 => (1, server.start(optional).map(data)),
                _ => (1, server.step(&message).map(data)),
            };
            assert!(open[side] || result.is_err());
            assert!(result.is_ok() || ![client.need_step(), server.need_step()][side]);
            said.extend(result.ok().flatten());
        }
    }
}
