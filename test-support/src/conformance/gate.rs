//! Rules on what stands between a mechanism's "yes" and the server's.

use std::sync::Arc;

use saslkit::mechanism::Feature;
use saslkit::prelude::*;
use saslkit::query::{Admit, Authorize, IsLocked};
use saslkit::store::{Scheme, Secrets, from_fn};
use saslkit::{Admission, Builder, ErrorKind, IdentityKind, NameSource, Refusal, Server};

use super::case::Case;
use crate::exchange::Exchange;

fn locking(case: &Case, name: &'static str) -> Builder<Server> {
    let is_locked = move |query: IsLocked| Ok(query.user().name() == name);
    case.server.clone().callback(is_locked)
}

fn cause(exchange: &Exchange) -> Option<Refusal> {
    exchange.server.error()?.find_cause().copied()
}

pub(super) fn a_locked_account_is_refused(case: &Case) {
    let control = case.open_with(&case.client, &locking(case, "bob")).run();
    assert_eq!(control.identity(), case.identity());
    if case.has(Feature::Anonymous) {
        return;
    }
    let exchange = case.open_with(&case.client, &locking(case, "ann")).run();
    assert_eq!(exchange.refusal(), ErrorKind::BadCredentials);
    assert_eq!(cause(&exchange), Some(Refusal::Disabled));
}

pub(super) fn a_user_whom_the_store_holds_as_locked_is_refused(case: &Case) {
    if case.has(Feature::Anonymous) {
        return;
    }
    let with_entry = |entry: Option<Secrets>| {
        let store = from_fn(&[Scheme::Plain], move |_| Ok(entry.clone()));
        case.open_with(&case.client, &case.server.clone().store(store))
            .run()
    };
    let password = case.accounts.as_ref().map_or("unused", |it| it.secret);
    let control = with_entry(Some(Secrets::password(password)));
    assert_eq!(control.identity(), Some("ann"));
    assert_eq!(
        with_entry(Some(Secrets::default())).refusal(),
        ErrorKind::BadCredentials
    );

    let needs_the_store = control.server.properties().user().unwrap().source() == NameSource::Typed;
    assert_eq!(with_entry(None).server.is_success(), !needs_the_store);
}

pub(super) fn a_locked_account_is_no_identity_to_act_as(case: &Case) {
    if !case.has(Feature::Authzid) {
        return;
    }
    let server = locking(case, "boss").answer::<Authorize>(true);
    let acting_as = |name| {
        case.open_with(&case.client.clone().authzid(name), &server)
            .run()
    };
    assert_eq!(acting_as("bob").identity(), Some("bob"));
    let exchange = acting_as("boss");
    assert_eq!(exchange.refusal(), ErrorKind::NotAuthorized);
    assert_eq!(cause(&exchange), Some(Refusal::Disabled));
}

pub(super) fn a_lock_that_cannot_be_read_is_a_temporary_failure(case: &Case) {
    if case.has(Feature::Anonymous) {
        return;
    }
    let server = case
        .server
        .clone()
        .callback(|_: IsLocked| Err("no database".into()));
    assert_eq!(
        case.open_with(&case.client, &server).run().refusal(),
        ErrorKind::Temporary
    );
}

pub(super) fn admit_sees_each_login_and_may_veto_it(case: &Case) {
    struct Open(bool);
    let kind = case.identity().map(|_| match case.has(Feature::External) {
        true => IdentityKind::Certificate,
        false => IdentityKind::Account,
    });
    let expected = (case.identity(), kind, case.info.name().to_owned());
    let server = case.server.clone().callback(move |query: Admit| {
        let context = query.context();
        assert_eq!(
            (
                query.identity(),
                query.identity_kind(),
                context.mechanism().into()
            ),
            expected
        );
        Ok(match context.connection().value().unwrap() {
            Open(true) => Admission::Allow,
            Open(false) => Admission::Refuse(Refusal::NotFromHere),
        })
    });
    let login = |connection| case.open_on(&connection, &case.client, &server).run();

    let admitted = login(case.connection.clone().with_value(Open(true)));
    assert_eq!(admitted.identity(), case.identity());
    assert_eq!(admitted.server.properties().identity_kind(), kind);

    let closed = case.connection.clone().with_value(Open(false));
    for connection in [closed.clone(), closed.with_success_data()] {
        let refused = login(connection);
        assert_eq!(refused.refusal(), ErrorKind::BadCredentials);
        assert_eq!(cause(&refused), Some(Refusal::NotFromHere));
    }
}

pub(super) fn admit_is_not_asked_after_a_wrong_secret(case: &Case) {
    let Some(accounts) = &case.accounts else {
        return;
    };
    let server = case
        .server
        .clone()
        .callback(|_: Admit| Err("it was asked".into()));
    let refusal = |client| case.open_with(client, &server).run().refusal();
    assert_eq!(refusal(&accounts.wrong), ErrorKind::BadCredentials);
    assert_eq!(refusal(&case.client), ErrorKind::Temporary);
}

pub(super) fn an_attached_value_comes_back_only_with_success(case: &Case) {
    for admission in [Admission::Allow, Admission::Refuse(Refusal::Expired)] {
        let record = Arc::new(7);
        let weak = Arc::downgrade(&record);
        let server = case.server.clone().callback(move |query: Admit| {
            query.context().attach(weak.upgrade().unwrap());
            Ok(admission)
        });
        let exchange = case.open_with(&case.client, &server).run();
        let admitted = admission == Admission::Allow;
        let found = exchange.server.properties().extension::<Arc<i32>>();
        assert_eq!(found, admitted.then_some(&record));
        assert_eq!(Arc::strong_count(&record), 1 + usize::from(admitted));
    }
}

pub(super) fn a_mechanism_hidden_on_a_connection_cannot_start(case: &Case) {
    let name = case.info.name();
    let server = case.server.clone().mechanisms(name).build().unwrap();
    let listing = |name| case.connection.clone().with_mechanisms([name]);
    assert!(server.session(&listing(name), name).is_ok());

    assert!(server.mechanisms(&listing("X-OTHER")).is_empty());
    let error = server.session(&listing("X-OTHER"), name).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::NoMechanism);
}

pub(super) fn no_login_ends_as_another_than_the_protocol_named(case: &Case) {
    let naming = |user| {
        let mut exchange = case.open();
        let server = case
            .server
            .clone()
            .mechanisms(case.info.name())
            .build()
            .unwrap();
        let connection = case.connection.clone().with_user(user);
        exchange.server = server.session(&connection, case.info.name()).unwrap();
        exchange.run()
    };
    naming("boss").refusal();
    // A certificate is no account, and acts as one only if `Authorize` allows it.
    let is_account = !case.has(Feature::Anonymous) && !case.has(Feature::External);
    assert_eq!(
        naming("ann").server.properties().account(),
        is_account.then_some("ann")
    );
}
