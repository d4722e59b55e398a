//! Rules on the one report that ends each login.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use saslkit::{Builder, Client, Connection, Outcome, ServerStep, Throttle};

use super::case::Case;
use crate::exchange::Exchange;
use crate::logs;

/// What the server's observer gets while `play` has the exchange, and what the server logs.
fn reports(case: &Case, client: &Builder<Client>, play: impl FnOnce(Exchange)) -> Vec<Outcome> {
    let seen = Arc::new(Mutex::new(Vec::new()));
    let sink = Arc::clone(&seen);
    let server = case.server.clone();
    let server = server.observer(move |report| sink.lock().unwrap().push(report.outcome()));
    // Only the server's lines have a peer.
    let mut exchange = case.open_with(client, &server);
    let server = server.mechanisms(case.info.name()).build().unwrap();
    exchange.server = server
        .session(&from_address(case), case.info.name())
        .unwrap();

    let ((), log) = logs::capture(|| play(exchange));
    let seen = seen.lock().unwrap().clone();
    let logged = log.lines().filter(|line| line.contains("peer=192.0.2.1"));
    let logged: Vec<bool> = logged.map(|line| line.contains("login failed")).collect();
    let failed: Vec<bool> = seen.iter().map(|&it| it != Outcome::Success).collect();
    assert_eq!(logged, failed, "{log}");
    seen
}

fn from_address(case: &Case) -> Connection {
    let [local, peer] = ["192.0.2.2:143", "192.0.2.1:999"].map(|it| it.parse().unwrap());
    case.connection.clone().with_addresses(local, peer)
}

/// Gives the server up to `steps` steps, and says whether it then still waits for one.
fn play(exchange: &mut Exchange, steps: usize) -> bool {
    let initial = exchange.client.start().unwrap();
    let mut step = exchange.server.start(initial.as_deref());
    for _ in 1..steps {
        let Ok(ServerStep::Challenge(challenge)) = &step else {
            break;
        };
        step = exchange
            .server
            .step(&exchange.client.step(challenge).unwrap());
    }
    exchange.server.need_step()
}

pub(super) fn a_success_is_reported_once(case: &Case) {
    let seen = reports(case, &case.client, |exchange| {
        let mut exchange = exchange.run();
        assert!(exchange.server.step(b"").is_err());
    });
    assert_eq!(seen, [Outcome::Success]);
}

pub(super) fn a_wrong_secret_is_reported_once_even_if_the_client_leaves(case: &Case) {
    let Some(accounts) = &case.accounts else {
        return;
    };
    let stays = reports(case, &accounts.wrong, |exchange| drop(exchange.run()));
    assert_eq!(stays, [Outcome::Failure]);

    // The OAuth mechanisms tell their verdict in the first challenge.
    if case.info.name().contains("OAUTH") {
        let leaves = reports(case, &accounts.wrong, |mut it| assert!(play(&mut it, 1)));
        assert_eq!(leaves, [Outcome::Failure]);
    }
}

pub(super) fn a_login_dropped_at_any_point_is_reported_once(case: &Case) {
    assert_eq!(reports(case, &case.client, drop), []);
    let in_a_step = reports(case, &case.client, |mut it| {
        drop(it.server.start_async(None))
    });
    assert_eq!(in_a_step, [Outcome::Abandoned]);

    for steps in 1.. {
        let mut open = false;
        let seen = reports(case, &case.client, |mut it| open = play(&mut it, steps));
        assert_eq!(
            seen,
            [if open {
                Outcome::Abandoned
            } else {
                Outcome::Success
            }]
        );
        if !open {
            break;
        }
    }
}

/// A sleep is never shorter than asked for, so a busy machine can't fail this.
pub(super) fn the_throttle_counts_a_wrong_secret(case: &Case) {
    const DELAY: Duration = Duration::from_millis(200);
    let Some(accounts) = &case.accounts else {
        return;
    };
    for (free, connection) in [
        ((1, 99), case.connection.clone()),
        ((99, 1), from_address(case)),
    ] {
        let throttle = Throttle::new()
            .free_failures(free.0, free.1)
            .delays(DELAY, DELAY);
        let server = case.server.clone().throttle(throttle);
        case.open_on(&connection, &accounts.wrong, &server)
            .run()
            .refusal();

        let exchange = case.open_on(&connection, &case.client, &server);
        let started = Instant::now();
        assert_eq!(exchange.run().identity(), Some("ann"));
        assert!(started.elapsed() >= DELAY);
    }
}
